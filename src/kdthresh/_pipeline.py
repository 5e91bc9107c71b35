"""From an input and its options to a result and its files, for `segment` and the command."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from kdthresh._choices import METHOD_OPTIONS, STEP_OPTIONS, Choices, checked_choices, spelled_out
from kdthresh._diagnostics import not_answered_by
from kdthresh._formats.space.units import parse_voxel_size, ratio
from kdthresh._inputs import Inputs, open_inputs
from kdthresh._measure.connectivity.pores import checked_connectivity, find_pores
from kdthresh._measure.sizes.thickness import find_sizes
from kdthresh._measure.stack import require_one_volume
from kdthresh._options import Options, Voxels
from kdthresh._recipe.recipe import Recipe
from kdthresh._recipe.recipe_file import load_recipe
from kdthresh._results.export import Export, Morphology, export
from kdthresh._results.report import write_report
from kdthresh._results.result import EmptyFrame, Result
from kdthresh._results.tables import Source, Style
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume, measure
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.frames import segment_frames
from kdthresh._volume.input_doubts import grey_doubts
from kdthresh._volume.look.survey import SurveyCache, survey
from kdthresh._volume.machinery.parallel import Progress, cluster, no_progress
from kdthresh._volume.pair.pairing import gain_again, paired, require_volumes
from kdthresh._volume.region import Region, checked_region
from kdthresh._volume.segmentation import Segmentation, analyse

PRODUCTS = {
    "output": "labels",
    **{name: name for name in ("pore_mask", "porosity_map", "prepared", "size_map")},
    **{name: name for name in ("class_table", "profile", "pore_table", "size_table", "report")},
}


def write(
    job: Export,
    found: Segmentation,
    source: Source,
    style: Style,
    progress: Progress = no_progress,
    client: Any = None,
    more: Morphology = Morphology(),
) -> None:
    if job.product == "report":
        write_report(job, found, source, style, more)
    else:
        export(job, found, source, style, progress, client, more)


@dataclass(frozen=True)
class Job:
    image: Voxels
    options: Options
    choices: Choices
    recipe: Recipe | None
    exports: list[Export]
    seen: SurveyCache | None = None
    """From an earlier run on the same voxels, region and steps."""
    surveyed: Callable[[CountedVolume], None] = lambda _: None
    """Is handed the count of a sample, before every voxel is counted."""

    @classmethod
    def checked(cls, image: Voxels, options: Options) -> "Job":
        """Check all that can be checked before the image is read."""
        options, recipe = spelled_out(options), None
        choices = checked_choices(replace(options, auto=False))
        if options.recipe is not None and options.like is not None:
            raise ValueError("Give either --recipe, which repeats exactly, or --like.")
        if given := options.recipe or options.like:
            recipe = load_recipe(given).for_others() if options.like else load_recipe(given)
            choices = Choices(recipe.settings, recipe.steps)
            _refuse_clash(options, recipe)
        if options.per_sample and options.match_porosity is not None:
            raise ValueError("A given porosity is one sample's. Pick that one with a mask.")
        if options.per_sample and options.per_frame:
            raise ValueError("Give either --per-sample or --per-frame. A mask can pick one sample.")
        is_paired = options.saturated is not None or (recipe and recipe.pair)
        if is_paired and (options.per_sample or options.per_frame):
            raise ValueError("A pair of scans is of one sample at one time. A mask can pick one.")
        checked_connectivity(options.connectivity)
        if options.connectivity is not None and not _wants_pores(options):
            raise ValueError("The connectivity belongs to the pore space. Add --pore-space.")
        if options.voxel_size is not None:
            parse_voxel_size(options.voxel_size)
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
        inputs = open_inputs(self.image, options, recipe, protected)
        source = inputs.source
        for job in self.exports:
            job.check(source.files)

        style = recipe.style if recipe else Style()
        is_flat = len(np.shape(cast(Any, self.image))) == 1
        with cluster(options.scheduler) as client:
            found = self._segment(inputs, stage, client)

            def morphology(part: Segmentation) -> Morphology:
                pores = sizes = None
                if _wants_pores(options):
                    progress = stage("Connecting pores")
                    pores = find_pores(part, options.connectivity, progress, client)
                if _wants_sizes(options):
                    sizes = find_sizes(part, source.voxel_size, stage("Measuring sizes"), client)
                return Morphology(pores, sizes)

            def result_of(part: Segmentation) -> Result:
                own = more if part is found and _wants_one_volume(options) else morphology(part)
                return Result(part, source, style, is_flat, own)

            more = morphology(found) if _wants_one_volume(options) else Morphology()
            frames = segment_frames(found, stage("Frames"), client) if options.per_frame else ()
            samples = (found.samples or (found,)) if options.per_sample else ()
            by_frame = [EmptyFrame([f]) if isinstance(f, str) else result_of(f) for f in frames]
            by_sample = list(map(result_of, samples))
            for job in self.exports:
                write(job, found, source, style, stage(f"Writing {job.path.name}"), client, more)
        return Result(found, source, style, is_flat, more, by_frame, by_sample)

    def _segment(
        self, inputs: Inputs, stage: Callable[[str], Progress], client: Any
    ) -> Segmentation:
        data, inside, recipe = inputs.data, inputs.mask, inputs.recipe
        kind, slices, margin = self.options.region, self.options.slices, self.options.margin
        wet, known = inputs.saturated, None
        if wet:
            require_volumes(data, wet.data)
            prints = fingerprint(data), fingerprint(wet.data)
            if recipe and recipe.pair and recipe.pair.fingerprints == prints:
                known = gain_again(data, wet.data, recipe.pair, recipe.region, stage)
        if recipe:
            region = recipe.region_for(known or data, inside, kind, slices, margin)
        else:
            region = checked_region(data.shape, kind, inside, slices, margin)
        if _wants_one_volume(self.options):
            require_one_volume(region.box)
        if self.options.per_sample and region.kind != "sample":
            raise ValueError("--per-sample needs the samples' outlines. Use the region 'sample'.")
        settings, steps, seen = (
            self.choices.settings,
            self.choices.steps,
            self.seen or SurveyCache(),
        )
        for point in () if recipe else settings.points:
            point.within(region.shape)
        is_stored, void = region.located, settings.void
        if known and is_stored:
            data, void = known, "bright"

        def segmented(region: Region, recipe: Recipe | None, settings: Settings) -> Segmentation:
            surveyed = survey(
                data,
                region,
                void,
                advise=data is not known,
                steps=steps,
                preparation=recipe.preparation if recipe and is_stored else None,
                voxel_size=inputs.source.voxel_size,
                progress=stage("Looking") if steps or region.kind == "sample" else no_progress,
                client=client,
                seen=seen,
                points=() if recipe else settings.points,
            )
            if wet and not surveyed.pair:
                size = wet.voxel_size and tuple(
                    each * ratio(wet.unit, inputs.source.unit) for each in wet.voxel_size
                )
                surveyed = paired(surveyed, wet.data, (inputs.source.voxel_size, size), stage)
            self.surveyed(surveyed)
            if self.options.per_sample:
                doubts = not_answered_by("per_sample", surveyed.region.diagnostics)
                surveyed = replace(surveyed, region=replace(surveyed.region, diagnostics=doubts))
            measured = measure(surveyed, stage("Measuring"), client)
            odd = grey_doubts(measured)
            measured = replace(measured, advice=(*inputs.warnings, *odd, *measured.advice))
            try:
                return recipe.apply(measured) if recipe else analyse(measured, settings)
            except ValueError as error:
                error.args = (" ".join([*odd, str(error)]),) if odd else error.args
                raise

        found, samples = segmented(region, recipe, settings), []
        regions = found.measured.region.samples if self.options.per_sample else []
        for number, each in enumerate(regions, 1):
            try:
                own = recipe and recipe.of_sample(number, is_stored)
                points = tuple(p for p in settings.points if p.kind != "outside" and each.holds(p))
                samples.append(segmented(each, own, replace(settings, reading=None, points=points)))
            except ValueError as error:
                raise ValueError(f"Sample {number}: {error}") from error
        return replace(found, samples=tuple(samples))


def _wants_pores(options: Options) -> bool:
    return bool(options.pore_space) or options.pore_table is not None


def _wants_sizes(options: Options) -> bool:
    return bool(options.sizes or options.size_table or options.size_map)


def _wants_one_volume(options: Options) -> bool:
    """Frames are measured one by one, but a table or a map is of one volume."""
    has_file = bool(options.pore_table or options.size_table or options.size_map)
    return has_file or ((_wants_pores(options) or _wants_sizes(options)) and not options.per_frame)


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
