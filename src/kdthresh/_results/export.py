"""Write one product of a segmentation, whole or not at all, with its recipe."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.export_layout import Layout
from kdthresh._formats.write import volume_format, write_mask, write_volume
from kdthresh._measure.connectivity.pores import Pores
from kdthresh._measure.sizes.size_map import SizeMap
from kdthresh._measure.sizes.thickness import Sizes
from kdthresh._method.search import MAX_CLASSES
from kdthresh._recipe.recipe_file import SUFFIX, recipe_text
from kdthresh._results.pore_table import write_pore_table
from kdthresh._results.sizes import size_rows
from kdthresh._results.staging import Stage, check_target, staged
from kdthresh._results.tables import (
    Source,
    Style,
    class_rows,
    profile_rows,
    rgb,
    table_rows,
    write_csv,
)
from kdthresh._volume.label.labels import ClassMask, Labels
from kdthresh._volume.machinery.blocks import read, usable, whole
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._volume.segmentation import Segmentation
from kdthresh._voxels import Box

VOLUMES = ("labels", "pore_mask", "porosity_map", "prepared", "size_map")
SUFFIXES = dict.fromkeys(("class_table", "profile", "pore_table", "size_table", "summary"), ".csv")
SUFFIXES |= {"report": ".html", "recipe": ".json"}


@dataclass(frozen=True)
class Morphology:
    """What further passes have found of a result's pores."""

    pores: Pores | None = None
    sizes: Sizes | None = None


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
        if self.product in VOLUMES:
            volume_format(self.path)
        elif not self.path.suffix.lower().startswith(
            (SUFFIXES[self.product][:4], *[".htm"] * (self.product == "summary"))
        ):
            raise ValueError(f"Cannot write {self.path}: end its name in {SUFFIXES[self.product]}.")
        for path in (self.path, *self.companions):
            check_target(path, overwrite=self.overwrite, inputs=inputs)

    @property
    def companions(self) -> list[Path]:
        has_own = self.product in ("recipe", "report", "summary")
        return [] if has_own else [self.path.with_name(self.path.name + SUFFIX)]


def export(
    job: Export,
    result: Segmentation,
    source: Source,
    style: Style,
    progress: Progress = no_progress,
    client: Any = None,
    more: Morphology = Morphology(),
) -> None:
    """Write any product but the report."""
    job.check(source.files, result.thresholds.classes)
    with staged(job.path, overwrite=job.overwrite, inputs=source.files) as stage:
        recipe = staged_recipe(stage, job, result, source, style)
        if job.product in VOLUMES:
            volume, colours = _volume(job, result, style, more)
            described = source.voxel_size, source.unit, colours, recipe, source.place
            client = usable(client, result.measured.data, result.measured.region)
            _write_volume(
                stage, volume, Layout(volume.shape, volume.dtype, *described), progress, client
            )
        elif job.product == "size_table":
            assert more.sizes
            write_csv(stage.path, size_rows(more.sizes, source))
        elif job.product == "class_table":
            rows = table_rows(result, lambda each: class_rows(each, source, style))
            write_csv(stage.path, ({"image": source.name} | row for row in rows))
        elif job.product == "pore_table":
            assert more.pores
            write_pore_table(stage.path, more.pores, source, progress)
        elif job.product == "profile":
            write_csv(stage.path, table_rows(result, profile_rows))
        else:
            stage.path.write_text(recipe, encoding="ascii")


def staged_recipe(
    stage: Stage, job: Export, result: Segmentation, source: Source, style: Style
) -> str:
    """Return the recipe, after staging it and any mask that has no file beside the export."""
    mask, folder = result.measured.region.mask, job.path.absolute().parent
    if mask is not None and source.mask_file is None and job.product != "report":
        name, plane = job.path.name + ".mask.tif", whole(mask.shape)[-2:]
        planes = (
            read(mask, (*(slice(i, i + 1, 1) for i in index), *plane)).reshape(mask.shape[-2:])
            for index in np.ndindex(mask.shape[:-2])
        )
        write_mask(stage.beside(name), tuple(mask.shape), planes)
        source = replace(source, mask_file=folder / name)
    recipe = recipe_text(result, source, style, job.product, folder)
    for path in job.companions:
        stage.beside(path.name).write_text(recipe, encoding="ascii")
    return recipe


def _write_volume(
    stage: Stage, volume: Labels | SizeMap, layout: Layout, progress: Progress, client: Any
) -> None:
    if client is None or isinstance(volume, SizeMap) or volume_format(stage.path).name != "Zarr":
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


def _volume(
    job: Export, result: Segmentation, style: Style, more: Morphology
) -> tuple[Labels | SizeMap, Any]:
    classes = result.thresholds.classes
    if job.product == "size_map":
        assert more.sizes
        return more.sizes.map, None
    if job.product == "porosity_map":
        return result.porosity_map(), None
    if job.product == "prepared":
        return result.prepared(), None
    if job.product == "labels":
        return result.labels(), ((0, 0, 0), *(rgb(style.colour(i)) for i in range(classes)))
    chosen = [job.pore_class] if job.pore_class else list(result.voids)
    return ClassMask(result.labels(), chosen), ((0, 0, 0), (255, 255, 255))
