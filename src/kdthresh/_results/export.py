"""Write one product of a segmentation, whole or not at all, with its recipe."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._diagnostics.corrections import EDITED
from kdthresh._formats.export_layout import Layout
from kdthresh._formats.painting import write_painting
from kdthresh._formats.space.geometry import Place
from kdthresh._formats.write import volume_format, write_mask, write_volume
from kdthresh._measure.csv_table import write_table
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._method.search import MAX_CLASSES
from kdthresh._recipe.writing import SUFFIX, recipe_text
from kdthresh._results.findings import Findings
from kdthresh._results.report import report_page
from kdthresh._results.staging import Stage, check_target, staged
from kdthresh._results.tables import class_rows, profile_rows, table_rows, write_csv
from kdthresh._volume.crop import whole_of
from kdthresh._volume.label.labels import ClassMask, Labels
from kdthresh._volume.machinery.blocks import box_at, read, usable, whole
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._volume.machinery.streamed import Streamed
from kdthresh._voxels import Box

EDITS_SUFFIX = ".edits.tif"
MADE_BY = {product: row for row in MEASUREMENTS for product in row.products}
VOLUMES = ("pore_mask", "porosity_map", "prepared", *(n for row in MEASUREMENTS for n in row.maps))
TABLES = ("class_table", "profile", *(name for row in MEASUREMENTS for name in row.tables))
PRODUCTS = {"output": "labels", **{name: name for name in (*VOLUMES, *TABLES, "report")}}
"""The product that each option writes."""
SUFFIXES = {
    **dict.fromkeys(TABLES, (".csv",)),
    "report": (".html", ".htm"),
    "summary": (".csv", ".html", ".htm"),
    "recipe": (".json",),
}
"""The suffixes of each product that is not a volume."""


@dataclass(frozen=True)
class Export:
    product: str
    path: Path
    overwrite: bool = False
    pore_class: int | None = None
    """The label of the pore mask's class; by default it holds every void class."""

    def check(self, inputs: tuple[Path, ...], classes: int = MAX_CLASSES) -> None:
        """Refuse now what would fail after a long read."""
        if self.pore_class not in (None, *range(1, classes + 1)):
            raise ValueError(f"The pore class must be a label from 1 to {classes}.")
        if not (suffixes := SUFFIXES.get(self.product)):
            volume_format(self.path)
        elif self.path.suffix.lower() not in suffixes:
            raise ValueError(f"Cannot write {self.path}: end its name in {suffixes[0]}.")
        for path in (self.path, *self.companions):
            check_target(path, overwrite=self.overwrite, inputs=inputs)

    @property
    def companions(self) -> list[Path]:
        has_own = self.product in ("recipe", "report", "summary")
        return [] if has_own else [self.path.with_name(self.path.name + SUFFIX)]


def export(
    job: Export, findings: Findings, progress: Progress = no_progress, client: Any = None
) -> None:
    found, source, style = findings.found, findings.source, findings.style
    job.check(source.files, found.thresholds.classes)
    with staged(job.path, overwrite=job.overwrite, inputs=source.files) as stage:
        recipe = _staged_recipe(stage, job, findings)
        if job.product not in SUFFIXES:
            volume, colours = _volume(job, findings)
            place, offset = source.place, found.volume.crop.offset
            if any(offset):
                place = (place or Place()).moved_to(offset, source.voxel_size)
            described = source.voxel_size, source.unit, colours, recipe, place
            layout = Layout(volume.shape, volume.dtype, *described)
            client = usable(client, found.volume.data, found.volume.region.mask)
            _write_volume(stage, volume, layout, progress, client)
        elif row := MADE_BY.get(job.product):
            runs = findings.measured[row].table(row.tables[job.product])
            write_table(stage.path, runs, progress, EDITED if found.edited else "")
        elif job.product == "class_table":
            rows = table_rows(found, lambda each: class_rows(each, source, style))
            write_csv(stage.path, [{"image": source.name} | each for each in rows])
        elif job.product == "profile":
            write_csv(stage.path, table_rows(found, profile_rows))
        elif job.product == "report":
            stage.path.write_text(report_page(findings, recipe), encoding="utf-8", errors="replace")
        else:
            stage.path.write_text(recipe, encoding="ascii")


def _staged_recipe(stage: Stage, job: Export, findings: Findings) -> str:
    """Return the recipe, after staging it, the edits, and any mask that has no file."""
    found, source = findings.found, findings.source
    mask, folder = found.volume.region.mask, job.path.absolute().parent
    if mask is not None and source.mask_file is None and job.product != "report":
        mask = whole_of(mask)
        name, plane = job.path.name + ".mask.tif", whole(mask.shape)[-2:]
        planes = (
            read(mask, (*box_at(index), *plane)).reshape(mask.shape[-2:])
            for index in np.ndindex(mask.shape[:-2])
        )
        write_mask(stage.beside(name), tuple(mask.shape), planes)
        source = replace(source, mask_file=folder / name)
    edits, kept = found.settings.edits, folder / (job.path.name + EDITS_SUFFIX)
    if edits and job.product != "report":
        if not (source.edits_file and source.edits_file.resolve() == kept.resolve()):
            write_painting(stage.beside(kept.name), edits)
        source = replace(source, edits_file=kept)
    recipe = recipe_text(found, source, findings.style, job.product, folder)
    for path in job.companions:
        stage.beside(path.name).write_text(recipe, encoding="ascii")
    return recipe


def _write_volume(
    stage: Stage, volume: Streamed, layout: Layout, progress: Progress, client: Any
) -> None:
    if client is None or not isinstance(volume, Labels) or volume_format(stage.path).name != "Zarr":
        with closing(volume.slices(progress)) as slices:
            write_volume(stage, layout, slices)
        return
    from kdthresh._formats.zarr.write import create_zarr

    slabs = volume.slabs()
    writer = _SlabWriter(volume, create_zarr(stage.path, layout), stage.path)
    with closing(run(writer, slabs, client)) as outcomes:
        for done, _ in enumerate(outcomes, 1):
            progress(done / len(slabs))
    # A worker that was killed while writing leaves its temporary file.
    for leftover in stage.path.rglob("*.partial"):
        leftover.unlink()


@dataclass(frozen=True)
class _SlabWriter:
    volume: Labels
    array: Any
    store: Path

    def __call__(self, slab: Box) -> None:
        if not self.store.exists():
            raise ValueError(f"A worker cannot see {self.store.name}. Write to a shared disk.")
        self.array[slab] = self.volume.read(slab)


def _volume(job: Export, findings: Findings) -> tuple[Streamed, Any]:
    """Return the voxels to write, and their colours if they are labels."""
    found = findings.found
    if row := MADE_BY.get(job.product):
        return findings.measured[row].map(job.product), None
    if job.product == "porosity_map":
        return found.porosity_map(), None
    if job.product == "prepared":
        return found.prepared(), None
    if job.product == "labels":
        return found.labels(), findings.style.palette(found.roles)
    chosen = [job.pore_class] if job.pore_class else list(found.voids)
    return ClassMask(found.labels(), chosen), ((0, 0, 0), (255, 255, 255))
