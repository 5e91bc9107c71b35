"""What the panel's workers do, away from the window's thread."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._painting import Painting
from kdthresh._pipeline.choices import AUTO
from kdthresh._pipeline.counting import Counter, Stage
from kdthresh._pipeline.cropping import within_box
from kdthresh._pipeline.inputs import Inputs, open_image
from kdthresh._plugin.model.choices import PanelChoices
from kdthresh._plugin.model.outcome import Outcome, work_out
from kdthresh._results.batch import blended
from kdthresh._results.report import slice_pictures
from kdthresh._sample import whole_scan
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import Segmentation, segment_pooled
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.volume import observed_along_stack
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.blocks import as_array, box_at, read, slice_range
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.region import checked_region
from kdthresh._voxels import Array, box_shape

PATIENCE = 0.4
"""A provisional result is shown once a pass has taken this many seconds, and has as many to go."""
TRIAL_SLICES, TRIAL_FRACTION = 12, 1 / 8
"""The automatic steps are tried on this many slices first, if that is a small part of the stack."""

PICTURE_SIDE = 220
"""The picture of an interpretation has at most this many pixels a side."""
ROLE_COLOURS = {"void": "#0072b2", "porous": "#e69f00", "solid": "#009e73"}
"""Those pictures are coloured by role, not by class, so that they can be compared."""

_compiled: set[np.dtype[Any]] = set()


def preview(data: Any, show: Callable[[CountedVolume], None]) -> None:
    """Count a few slices to show, and compile the kernels of the paper's method."""
    data = as_array(data)
    sample = survey(data, checked_region(data.shape, Settings()), advise=False)
    _ = sample.counts.search  # worked out here, and not while the window draws
    show(sample)
    with suppress(ValueError):
        _compile_labels(segment_pooled(CountedScan(sample), Settings()))


def precompile(dtype: Any, progress: Progress) -> None:
    """Compile the automatic mode's kernels for this type, on a tiny scan."""
    if (dtype := np.dtype(dtype)) not in _compiled:
        tiny = open_image((whole_scan((8, 96, 96)).image // 512).astype(dtype))
        _compile_labels(segment_pooled(Counter(Inputs(tiny), lambda _: progress).count(AUTO), AUTO))
        _compiled.add(dtype)


def with_provisional(
    stage: Stage, inputs: Inputs, settings: Settings, show: Callable[[CountedScan], None]
) -> Stage:
    """Wrap a count's stages, so that a sample of the slices is shown if one of them takes long."""
    is_waiting = True

    def timed(name: str) -> Progress:
        progress = stage(name)
        first: tuple[float, float] | None = None

        def advance(done: float) -> None:
            nonlocal first, is_waiting
            # The clock starts at the first report, as what came before says nothing of the rest.
            first = first or (time.monotonic(), done)
            spent, gained = time.monotonic() - first[0], done - first[1]
            progress(done)
            if is_waiting and gained > 0 and min(spent, spent * (1 - done) / gained) > PATIENCE:
                is_waiting = False
                sample = _sample(inputs, settings, lambda _: progress(done))
                if sample and sample.voxels:
                    show(CountedScan(sample, inputs.warnings))

        return advance

    return timed


def _sample(inputs: Inputs, settings: Settings, progress: Progress) -> CountedVolume | None:
    if inputs.saturated or settings.values:
        return None
    inputs, settings = within_box(inputs, settings)
    region = checked_region(inputs.scan.data.shape, settings, inputs.mask)
    if not settings.steps and region.kind != "sample":
        return survey(inputs.scan.data, region, settings.void)
    # The steps need neighbouring slices, and fitting them to the whole is half of the work.
    slices = slice_range(region.box)
    if TRIAL_FRACTION * len(slices) < TRIAL_SLICES:
        return None
    start = slices[(len(slices) - TRIAL_SLICES) // 2]
    middle = replace(settings, slices=(start, start + TRIAL_SLICES), per_sample=False)
    middle = replace(middle, points=(), marks=Painting())
    try:
        volume = Counter(inputs, lambda _: progress).count(middle).volume
    except ValueError:  # the other slices may yet hold a sample
        return None
    return replace(volume, summaries=None, alternatives=())


def search(scan: CountedScan, choices: PanelChoices) -> Outcome:
    volume, void = scan.volume, choices.settings.void
    if not (volume.preparation or volume.counts.label_roles) and volume.sign != (
        1 if void == "dark" else -1
    ):
        # The plain counts hold for either polarity. Only the check for artefacts is repeated.
        sample = survey(volume.data, replace(volume.region, located=False), void)
        volume = replace(volume, observed=sample.observed, sign=sample.sign)
        scan = replace(scan, volume=observed_along_stack(volume))
    outcome = work_out(scan, choices)
    _compile_labels(outcome.found)
    return outcome


def _compile_labels(found: Segmentation) -> None:
    """Label one voxel, so that the kernel is compiled here and not while the window draws."""
    labels = found.labels()
    box = box_at([0] * labels.ndim)
    labels.compute(box, read(np.zeros(box_shape(box), labels.prepared.dtype), box), None)


def interpretation_pictures(result: Segmentation, number: int, progress: Progress) -> list[Array]:
    """Draw slice `number` as each interpretation would label it."""
    pictures = []
    for index, each in enumerate(result.candidates):
        progress(index / len(result.candidates))
        settings = replace(AUTO, void=result.settings.void, interpretation=each.number)
        found = segment_pooled(CountedScan(result.scan.volume), settings)
        style = Style(colours=tuple(ROLE_COLOURS[role] for role in found.roles))
        pictures.append(blended(*slice_pictures(found, style, number, PICTURE_SIDE)))
    return pictures
