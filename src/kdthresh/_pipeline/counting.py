"""Run the passes that count a scan: the survey, a pair's registration, and the count itself."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from kdthresh._picture.preparation.model import Preparation
from kdthresh._pipeline.inputs import Inputs
from kdthresh._recipe.recipe import Recipe
from kdthresh._segmentation.input_checks import coverage_warnings, value_warnings
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import for_sample, naming_sample
from kdthresh._settings import Settings, Steps
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.volume import count_volume
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.look.survey import SurveyCache, survey
from kdthresh._volume.machinery.parallel import Progress, no_progress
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
    cache: SurveyCache = field(default_factory=SurveyCache)
    """From an earlier count of the same voxels, region and steps."""
    on_survey: Callable[[CountedScan], None] = lambda _: None
    """Is handed the counts of a sample of the voxels, before all of them are counted."""

    def count(self, settings: Settings) -> CountedScan:
        inputs, recipe = self.inputs, self.inputs.recipe
        data = self._stored_gain() or inputs.scan.data
        region = checked_region(data.shape, settings, inputs.mask)
        if recipe:
            region = recipe.with_geometry(region, data)
        else:
            for point in settings.points:
                point.within(region.shape)  # refuse a stray point before the long pass
        is_stored = region.located

        def count(region: Region, settings: Settings, recipe: Recipe | None) -> CountedScan:
            stored = recipe.preparation if recipe and is_stored else None
            surveyed = self._survey(
                data if is_stored else inputs.scan.data, region, settings, stored
            )
            self.on_survey(CountedScan(surveyed, inputs.warnings))
            volume = count_volume(surveyed, self.stage("Measuring"), self.client)
            own, misfits = recipe.settings_for(volume) if recipe else (None, [])
            checks = (*value_warnings(volume), *coverage_warnings(volume), *misfits)
            return CountedScan(volume, (*inputs.warnings, *checks), recipe_settings=own)

        pooled, samples = count(region, settings, recipe), []
        regions = pooled.volume.region.samples if settings.per_sample else []
        for number, own in enumerate(regions, 1):
            with naming_sample(number):
                if recipe:
                    samples.append(count(own, settings, recipe.of_sample(number, is_stored)))
                else:
                    samples.append(count(own, for_sample(settings, own), None))
        return replace(pooled, samples=tuple(samples))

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
        self, data: ArrayLike, region: Region, settings: Settings, stored: Preparation | None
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
            cache=self.cache,
            points=() if self.inputs.recipe else settings.points,
        )
        if wet and not is_gain:
            return paired(surveyed, wet.data, (dry.voxel_size, wet.voxel_size), self.stage)
        return surveyed
