"""Run the passes that count a scan: the survey, a pair's registration, and the count itself."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from kdthresh._picture.outline.fit import Finding
from kdthresh._picture.padding.model import Padding
from kdthresh._picture.preparation.model import Preparation
from kdthresh._pipeline.cropping import within_box
from kdthresh._pipeline.inputs import Inputs
from kdthresh._pipeline.label_counting import LabelCounter
from kdthresh._pipeline.marking import Marking
from kdthresh._pipeline.recounting import Cache, MarkedCounter
from kdthresh._recipe.recipe import Recipe
from kdthresh._segmentation.input_checks import coverage_warnings, value_warnings
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import naming_sample
from kdthresh._settings import Settings, Steps
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.volume import count_volume
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.look.survey import look_for_outlines, survey
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._volume.painted.grouping import Group, marked_groups
from kdthresh._volume.painted.reading import MarkReader
from kdthresh._volume.pair.pairing import gain_again, paired, require_volumes
from kdthresh._volume.region import Region, checked_region
from kdthresh._voxels import ArrayLike

Stage = Callable[[str], Progress]
"""Is given the name of each step as it begins, and returns where to report its progress."""


def no_stages(name: str) -> Progress:
    return no_progress


@dataclass(frozen=True)
class Counter:
    inputs: Inputs
    stage: Stage = no_stages
    client: Any = None
    cache: Cache = field(default_factory=Cache)
    on_survey: Callable[[CountedScan], None] | None = None
    """Is handed the counts of a sample of the voxels, before all of them are counted."""

    def count(self, settings: Settings) -> CountedScan:
        settings.edits.require_shape(self.inputs.scan.data.shape, "edits")
        inputs, settings = within_box(self.inputs, settings)
        return replace(self, inputs=inputs)._count(settings)

    def _count(self, settings: Settings) -> CountedScan:
        inputs = self.inputs
        labels = LabelCounter(inputs, self.stage, self.client, self.cache)
        if settings.values:
            return labels.count(settings, settings.values)
        if not (inputs.recipe or inputs.saturated) and labels.is_segmented():
            return labels.count_as_scan(settings, self._count_scan)
        return self._count_scan(settings)

    def _count_scan(self, settings: Settings, padding: Padding | None = None) -> CountedScan:
        inputs, recipe = self.inputs, self.inputs.recipe
        data = self._stored_gain() or inputs.scan.data
        region = replace(checked_region(data.shape, settings, inputs.mask), padding=padding)
        region = recipe.with_geometry(region, data) if recipe else region
        is_stored = region.located
        data = data if is_stored else inputs.scan.data
        has_marks = not recipe or fingerprint(data) == recipe.fingerprint
        groups = marked_groups(settings, region.shape) if has_marks else []

        def count(region: Region, recipe: Recipe | None, is_sample: bool) -> CountedScan:
            if recipe:
                volume = self._repeated(data, region, settings, recipe, is_stored)
                volume = _with_stored_marks(volume, recipe, groups, is_sample) if groups else volume
            else:
                volume = self._marked(region, settings, groups, is_sample)
            own, misfits = recipe.settings_for(volume) if recipe else (None, [])
            values = self.cache.get(("values", region.outline), partial(value_warnings, volume))
            checks = (*values, *coverage_warnings(volume), *misfits)
            return CountedScan(volume, (*inputs.warnings, *checks), recipe_settings=own)

        pooled, samples = count(region, recipe, False), []
        regions = pooled.volume.region.samples if settings.per_sample else []
        for number, own in enumerate(regions, 1):
            with naming_sample(number):
                samples.append(count(own, recipe and recipe.of_sample(number, is_stored), True))
        return replace(pooled, samples=tuple(samples))

    def _repeated(
        self, data: ArrayLike, region: Region, settings: Settings, recipe: Recipe, is_stored: bool
    ) -> CountedVolume:
        """A preparation that must be fitted anew keeps the smoothing that marks had chosen."""
        first = recipe.preparation
        surveyed = self._survey(data, region, settings, first if is_stored else None, None)
        if not is_stored and first and first.is_marked and (made := surveyed.preparation):
            surveyed = surveyed.with_preparation(made.for_marks(first.filters.widths))
        return count_volume(surveyed, self.stage("Measuring"), self.client)

    def _marked(
        self, region: Region, settings: Settings, groups: Sequence[Group], is_sample: bool
    ) -> CountedVolume:
        data, has_outline = self.inputs.scan.data, region.kind == "sample" and not is_sample
        if groups and has_outline:
            arguments = self.cache.survey, self.stage("Surveying"), self.client
            look_for_outlines(data, region, settings.void, settings.steps, *arguments)
        counter = MarkedCounter(
            self.cache,
            (region.outline, region.radius, region.drawn, settings.void),
            partial(self._survey, data, region, settings, None),
            lambda surveyed: count_volume(surveyed, self.stage("Measuring"), self.client),
            groups,
            has_outline,
            is_sample,
            is_pair=self.inputs.saturated is not None,
            radius=region.radius,
        )
        if self.on_survey and not (settings.per_sample or self.inputs.saturated):
            with suppress(ValueError):  # a sample may miss the region, or hold only one material
                if (early := counter.count(is_whole=False)).summaries is None:
                    self.on_survey(CountedScan(early, self.inputs.warnings))
        return counter.count(is_whole=True)

    def _stored_gain(self) -> ArrayLike | None:
        """A recipe that was made on this very pair has its registration already."""
        dry, wet, recipe = self.inputs.scan, self.inputs.saturated, self.inputs.recipe
        if not wet:
            return None
        require_volumes(dry.data, wet.data)
        prints = fingerprint(dry.data), fingerprint(wet.data)
        if recipe and recipe.pair and recipe.pair.fingerprints == prints:
            return gain_again(dry.data, wet.data, recipe.pair, recipe.region, self.stage)
        return None

    def _survey(
        self,
        data: ArrayLike,
        region: Region,
        settings: Settings,
        stored: Preparation | None,
        found: Finding | None,
    ) -> CountedVolume:
        dry, wet = self.inputs.scan, self.inputs.saturated
        is_gain = data is not dry.data
        steps = (settings.steps or Steps()) if wet else settings.steps
        surveyed = survey(
            data,
            region,
            "bright" if is_gain else settings.void,
            advise=not is_gain,
            steps=steps,
            preparation=stored,
            voxel_size=dry.voxel_size,
            progress=self.stage("Surveying") if steps or region.kind == "sample" else no_progress,
            client=self.client,
            cache=self.cache.survey,
            found=found,
        )
        if wet and not is_gain:
            return paired(surveyed, wet.data, (dry.voxel_size, wet.voxel_size), self.stage)
        return surveyed


def _with_stored_marks(
    volume: CountedVolume, recipe: Recipe, groups: Sequence[Group], is_sample: bool
) -> CountedVolume:
    """A recipe has stored what its marks decided, so they are only checked."""
    reader = MarkReader(volume.data, volume.region)
    marking = Marking(groups, lambda _: reader, lambda _: volume, is_sample)
    return marking.checked(volume, recipe.marks_for(volume))
