"""What the panel's workers do, away from the window's thread."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._options import Options
from kdthresh._pipeline import Job, write
from kdthresh._plugin.model.choices import UserChoices
from kdthresh._segmentation.coverage import mask_advice
from kdthresh._plugin.model.outcome import Outcome, work_out
from kdthresh._results.export import Export, Morphology
from kdthresh._segmentation.source import Source
from kdthresh._sample import whole_scan
from kdthresh._settings import Point, Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.label.labels import Labels
from kdthresh._volume.look.survey import SurveyCache, survey
from kdthresh._volume.machinery.blocks import as_array, read, slice_range, whole
from kdthresh._volume.machinery.parallel import Progress, cluster
from kdthresh._volume.region import checked_region
from kdthresh._segmentation.segmentation import Segmentation, analyse
from kdthresh._voxels import Array

PATIENCE = 0.4
"""Seconds of a pass, with as much again to go, after which a provisional result is shown."""
TRIAL_SLICES, TRIAL_SHARE = 12, 1 / 8
"""An automatic run is tried on so many slices first, if they are no more of the stack than this."""

Stage = Callable[[str], Progress]
_rehearsed: set[np.dtype[Any]] = set()


def preview(data: Any, show: Callable[[CountedVolume], None]) -> None:
    """Count a few slices. That, and labelling a voxel, compiles the plain method's kernels."""
    data = as_array(data)
    sample = survey(data, checked_region(data.shape), advise=False)
    _ = sample.search  # worked out here, and not while the window draws
    show(sample)
    with suppress(ValueError):
        _compile_labels(analyse(sample, Settings()))


def rehearse(dtype: Any, progress: Progress) -> None:
    """Compile the automatic mode's kernels for this type, on a tiny scan."""
    if (dtype := np.dtype(dtype)) not in _rehearsed:
        greys = (whole_scan((8, 96, 96)).image // 512).astype(dtype)
        _compile_labels(Job.checked(greys, Options(auto=True)).run(lambda _: progress)._found)
        _rehearsed.add(dtype)


def segment(
    job: Job,
    warnings: tuple[str, ...],
    stage: Stage,
    provisional: Callable[[CountedVolume], None] | None,
) -> Segmentation:
    """Run the command's job, and hand out a sample's count meanwhile if that takes long.

    `warnings` are those that the job cannot know of: it is given the layers' arrays.
    """
    if not job.recipe:
        # The classes are sought afterwards, so that asking for too many does not waste the pass.
        fewest = Settings(2, void=job.choices.settings.void, points=job.choices.settings.points)
        job = replace(job, choices=replace(job.choices, settings=fewest))

    def timed(name: str) -> Progress:
        progress = stage(name)
        first: tuple[float, float] | None = None

        def advance(done: float) -> None:
            nonlocal first, provisional
            # The clock starts after the survey, which is no guide to the time that is left.
            first = first or (time.monotonic(), done)
            spent, gained = time.monotonic() - first[0], done - first[1]
            progress(done)
            if provisional and gained > 0 and min(spent, spent * (1 - done) / gained) > PATIENCE:
                if (sample := _sample(job, lambda _: progress(done))) and sample.voxels:
                    provisional(replace(sample, advice=(*warnings, *sample.advice)))
                provisional = None

        return advance

    found = job.run(timed)._found
    best = found.measured.best
    advice = (*warnings, *best.advice, *mask_advice(best))
    return replace(found, measured=replace(best, advice=advice))


def _sample(job: Job, progress: Progress) -> CountedVolume | None:
    data, options = as_array(job.image), job.options
    if options.saturated is not None:
        return None
    region = checked_region(
        data.shape, options.region, options.mask, options.slices, options.margin
    )
    if not job.choices.steps and region.kind != "sample":
        return survey(data, region, job.choices.settings.void)
    # The steps need neighbouring slices, and fitting them to the whole is half of the work.
    slices = slice_range(region.box)
    if TRIAL_SHARE * len(slices) < TRIAL_SLICES:
        return None
    start = slices[(len(slices) - TRIAL_SLICES) // 2]
    middle = replace(
        options, slices=(start, start + TRIAL_SLICES), scheduler=None, per_sample=False
    )
    choices = replace(job.choices, settings=replace(job.choices.settings, points=()))
    try:
        found = Job(job.image, middle, choices, job.recipe, []).run(lambda _: progress)._found
    except ValueError:  # the other slices may yet hold a sample
        return None
    return replace(found.measured.best, summaries=None, alternatives=())


def search(measured: CountedVolume, samples: list[CountedVolume], choices: UserChoices) -> Outcome:
    outcome = work_out(measured, choices)
    _compile_labels(outcome.found)
    settings = replace(choices.settings, reading=None, points=(), match_porosity=None)
    own = tuple(analyse(each, settings) for each in samples)
    return replace(outcome, found=replace(outcome.found, samples=own))


def fits_outline(measured: CountedVolume, seen: SurveyCache, points: tuple[Point, ...]) -> bool:
    """Whether these points would lead to the outline that was measured in."""
    region = measured.region
    if region.kind != "sample" or measured.summaries is None:
        return True
    if seen.outlines:
        return seen.finding(points, region.shape).envelope is region.envelope
    # A recipe's outline was never looked for, and holds until a point speaks against it.
    regions = [region, *(each.region for each in measured.others)]
    return any(all(own.holds(p) != (p.kind == "outside") for p in points) for own in regions)


def _compile_labels(found: Segmentation) -> None:
    """Here, and not while the window paints."""
    labels = found.labels()
    labels.compute(read(np.zeros((1, 1), labels.prepared.dtype), whole((1, 1))), None)


def export(
    job: Export,
    outcome: Outcome,
    source: Source,
    more: Morphology,
    scheduler: str | None,
    progress: Progress,
) -> None:
    with cluster(scheduler) as client:
        write(job, outcome.found, source, outcome.style, progress, client, more)


def copy(labels: Labels, progress: Progress) -> Array:
    voxels = np.empty(labels.shape, labels.dtype)
    for index, plane in zip(np.ndindex(labels.shape[:-2]), labels.slices(progress), strict=True):
        voxels[index] = plane
    return voxels
