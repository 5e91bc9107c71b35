"""What the panel's workers do, away from the window's thread."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._method.settings import Settings
from kdthresh._pipeline import Job, write
from kdthresh._plugin.model.choices import UserChoices
from kdthresh._plugin.model.coverage import mask_advice
from kdthresh._plugin.model.outcome import Outcome, work_out
from kdthresh._results.export import Export
from kdthresh._results.tables import Source
from kdthresh._volume.blocks import as_array, read, whole
from kdthresh._volume.labels import Labels
from kdthresh._volume.measurement import Measurement, survey
from kdthresh._volume.parallel import Progress, cluster
from kdthresh._volume.region import checked_region
from kdthresh._volume.segmentation import Segmentation, analyse
from kdthresh._voxels import Array

PATIENCE = 0.4
"""Seconds of counting, with as much again to go, after which a provisional result is shown."""


def preview(data: Any, show: Callable[[Measurement], None]) -> None:
    """Count a few slices. That, and labelling a voxel, compiles the kernels that Segment needs."""
    data = as_array(data)
    sample = survey(data, checked_region(data.shape), advise=False)
    _ = sample.search  # worked out here, and not while the window draws
    show(sample)
    with suppress(ValueError):
        _compile_labels(analyse(sample, Settings()))


def segment(
    job: Job,
    warnings: tuple[str, ...],
    progress: Progress,
    provisional: Callable[[Measurement], None] | None,
) -> Segmentation:
    """Run the command's job, and hand out a sample's count meanwhile if that takes long.

    `warnings` are the reader's, which the job cannot know of: it is given the layer's array.
    """
    first: tuple[float, float] | None = None
    if job.choices.steps or job.options.region == "sample":
        provisional = None  # these need every slice before they can count any

    def advance(done: float) -> None:
        nonlocal first, provisional
        # The clock starts after the survey, which is no guide to the time that is left.
        first = first or (time.monotonic(), done)
        spent, gained = time.monotonic() - first[0], done - first[1]
        progress(done)
        if provisional and gained > 0 and min(spent, spent * (1 - done) / gained) > PATIENCE:
            if (sample := _sample(job)).voxels:
                provisional(replace(sample, advice=(*warnings, *sample.advice)))
            provisional = None

    found = job.run(lambda _: advance)._found
    advice = (*warnings, *found.measured.advice, *mask_advice(found.measured))
    return replace(found, measured=replace(found.measured, advice=advice))


def _sample(job: Job) -> Measurement:
    data, options = as_array(job.image), job.options
    where = options.region, options.mask, options.slices, options.margin
    return survey(data, checked_region(data.shape, *where), job.choices.settings.void)


def search(measured: Measurement, choices: UserChoices) -> Outcome:
    outcome = work_out(measured, choices)
    _compile_labels(outcome.found)
    return outcome


def _compile_labels(found: Segmentation) -> None:
    """Here, and not while the window paints."""
    found.labels().compute(read(np.zeros((1, 1), found.measured.data.dtype), whole((1, 1))), None)


def export(
    job: Export, outcome: Outcome, source: Source, scheduler: str | None, progress: Progress
) -> None:
    with cluster(scheduler) as client:
        write(job, outcome.found, source, outcome.style, progress, client)


def copy(labels: Labels, progress: Progress) -> Array:
    voxels = np.empty(labels.shape, labels.dtype)
    for index, plane in zip(np.ndindex(labels.shape[:-2]), labels.slices(progress), strict=True):
        voxels[index] = plane
    return voxels
