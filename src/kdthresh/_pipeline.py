"""From an input and its options to a result and its files, for `segment` and the command."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from kdthresh._choices import METHOD_OPTIONS, STEP_OPTIONS, Choices, checked_choices, spelled_out
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import Scan
from kdthresh._options import Options, Voxels
from kdthresh._results.export import Export, export
from kdthresh._results.recipe import Recipe, load_recipe
from kdthresh._results.report import write_report
from kdthresh._results.result import Result
from kdthresh._results.tables import Source, Style
from kdthresh._volume.blocks import as_array
from kdthresh._volume.measurement import measure, survey
from kdthresh._volume.parallel import Progress, cluster, no_progress
from kdthresh._volume.pores.connectivity import Pores, checked_connectivity, find_pores
from kdthresh._volume.pores.stack import require_one_volume
from kdthresh._volume.region import checked_region
from kdthresh._volume.segmentation import Segmentation, analyse

PRODUCTS = {
    "output": "labels",
    **{name: name for name in ("pore_mask", "porosity_map", "prepared")},
    **{name: name for name in ("class_table", "profile", "pore_table", "report")},
}


def open_image(image: Voxels, options: Options | None = None) -> Scan:
    if isinstance(image, str | os.PathLike):
        o = options or Options()
        return open_scan(
            image, shape=o.shape, dtype=o.dtype, offset=o.offset or 0, dataset=o.dataset
        )
    data, doubts = as_array(image), []
    if len(data.shape) > 2 and data.shape[-1] in (3, 4) and min(data.shape[-3:-1]) >= 16:
        doubts = [f"The shape {data.shape} looks like colour, which is pooled. Pass one channel."]
    return Scan(data, Path("image"), (), warnings=tuple(doubts))


def open_mask(mask: Voxels) -> Scan:
    if isinstance(mask, str | os.PathLike):
        return open_scan(mask)
    return Scan(as_array(mask, "mask"), Path("mask"), ())


def write(
    job: Export,
    found: Segmentation,
    source: Source,
    style: Style,
    progress: Progress = no_progress,
    client: Any = None,
    pores: Pores | None = None,
) -> None:
    if job.product == "report":
        write_report(job, found, source, style, pores)
    else:
        export(job, found, source, style, progress, client, pores)


@dataclass(frozen=True)
class Job:
    image: Voxels
    options: Options
    choices: Choices
    recipe: Recipe | None
    exports: list[Export]

    @classmethod
    def checked(cls, image: Voxels, options: Options) -> "Job":
        """Check all that can be checked before the image is read."""
        options, recipe = spelled_out(options), None
        choices = checked_choices(replace(options, auto=False))
        if options.recipe is not None:
            recipe = load_recipe(options.recipe)
            choices = Choices(recipe.settings, recipe.steps)
            _refuse_clash(options, recipe)
        checked_connectivity(options.connectivity)
        if options.connectivity is not None and not _wants_pores(options):
            raise ValueError("The connectivity belongs to the pore space. Add --pore-space.")
        exports = []
        for option, product in PRODUCTS.items():
            if (file := getattr(options, option)) is not None:
                path = Path(file)
                is_recipe = option == "output" and path.suffix.lower() == ".json"
                overwrite, pore_class = bool(options.overwrite), options.pore_class
                exports.append(
                    Export("recipe" if is_recipe else product, path, overwrite, pore_class)
                )
        require_distinct(exports)
        return cls(image, options, choices, recipe, exports)

    def run(
        self,
        stage: Callable[[str], Progress] = lambda _: no_progress,
        protected: tuple[Path, ...] = (),
    ) -> Result:
        """`stage` is told each step's name. No export may replace a `protected` file."""
        options, recipe = self.options, self.recipe
        scan = open_image(self.image, options)
        given = recipe.mask_file() if recipe and options.mask is None else options.mask
        mask = None if given is None else open_mask(given)
        files = (*scan.files, *(mask.files if mask else ()), *protected)
        mask_file = mask.path if mask and mask.files else None
        source = Source(scan.path.name, files, scan.voxel_size, scan.unit, mask_file)
        for job in self.exports:
            job.check(files)

        style = recipe.style if recipe else Style()
        with cluster(options.scheduler) as client:
            found, pores = self._segment(scan, mask, stage, client), None
            if _wants_pores(options):
                pores = find_pores(found, options.connectivity, stage("Connecting pores"), client)
            for job in self.exports:
                write(job, found, source, style, stage(f"Writing {job.path.name}"), client, pores)
        is_flat = not scan.files and len(np.shape(cast(Any, self.image))) == 1
        return Result(found, source, style, is_flat, pores)

    def _segment(
        self, scan: Scan, mask: Scan | None, stage: Callable[[str], Progress], client: Any
    ) -> Segmentation:
        data, recipe = scan.data, self.recipe
        kind, slices, margin = self.options.region, self.options.slices, self.options.margin
        inside = mask and mask.data
        if recipe:
            region = recipe.region_for(data, inside, kind, slices, margin)
        else:
            region = checked_region(data.shape, kind, inside, slices, margin)
        if _wants_pores(self.options):
            require_one_volume(region.box)
        settings, steps = self.choices.settings, self.choices.steps
        surveyed = survey(
            data,
            region,
            settings.void,
            steps=steps,
            preparation=recipe.preparation_for(region) if recipe else None,
            voxel_size=scan.voxel_size,
            progress=stage("Looking") if steps or region.kind == "sample" else no_progress,
            client=client,
        )
        measured = measure(surveyed, stage("Measuring"), client)
        measured = replace(measured, advice=(*scan.warnings, *measured.advice))
        return recipe.apply(measured) if recipe else analyse(measured, settings)


def _wants_pores(options: Options) -> bool:
    return bool(options.pore_space) or options.pore_table is not None


def _refuse_clash(options: Options, recipe: Recipe) -> None:
    for name in (*METHOD_OPTIONS, *STEP_OPTIONS):
        value = getattr(options, name)
        if value is not None and (name != "classes" or value != recipe.settings.classes):
            raise ValueError(
                f"The recipe sets the thresholds, levels and roles, and how the greys are "
                f"prepared. Leave out {name}."
            )


def require_distinct(exports: list[Export]) -> None:
    seen = set()
    for job in exports:
        # Either name of a MetaImage pair writes both.
        path = job.path.with_suffix(".mhd") if job.path.suffix.lower() == ".raw" else job.path
        if path.resolve() in seen:
            raise ValueError(f"Two results would be written to {job.path}. Give each its own name.")
        seen.add(path.resolve())
