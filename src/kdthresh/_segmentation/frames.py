"""The time points of a series, each measured with the thresholds and end points of the whole."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._diagnostics.inputs import FRAME_EMPTY, SERIES_GIVEN
from kdthresh._segmentation.scan import scan_warnings
from kdthresh._segmentation.segmentation import Segmentation, segment_pooled
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.volume import EmptyRegionError, count_volume
from kdthresh._volume.look.samples import take_sample
from kdthresh._volume.machinery.parallel import Progress, no_progress


class EmptyFrameError(ValueError):
    """As where a time point was never reconstructed."""


def frame_count(shape: tuple[int, ...]) -> int:
    """Every axis before z, y and x counts as time, in C order."""
    return math.prod(shape[:-3])


def count_frame(
    pooled: Segmentation, frame: int, progress: Progress = no_progress, client: Any = None
) -> CountedVolume:
    """Count one frame in the series' region. Only that frame is read."""
    volume = pooled.volume
    index = tuple(map(int, np.unravel_index(frame, volume.data.shape[:-3])))
    region, marks = replace(volume.region, frame=index), replace(volume.marks, strokes=())
    own = replace(volume, region=region, marks=marks, guide=None)
    try:
        counted = count_volume(own, progress, client)
    except EmptyRegionError as error:
        raise EmptyFrameError(FRAME_EMPTY(frame=frame)) from error
    except ValueError as error:
        raise ValueError(f"Frame {frame}: {error}") from error
    is_constant = np.count_nonzero(counted.counts.histogram.counts) < 2
    if (is_constant and not pooled.is_of_labels) or _is_blank(counted):
        raise EmptyFrameError(FRAME_EMPTY(frame=frame))
    return counted


def segment_frame(pooled: Segmentation, frame: CountedVolume) -> Segmentation:
    """Apply the series' thresholds, roles and end points to a frame."""
    # A given total belongs to the whole series.
    settings = replace(pooled.fixed(pooled.formula), match_porosity=None)
    found = segment_pooled(replace(pooled.scan, volume=frame, samples=()), settings)
    # A warning about the shared thresholds or end points holds for every frame.
    about_scan = set(scan_warnings(pooled.scan, pooled.volume, pooled.settings))
    shared = [each for each in pooled.warnings if each not in about_scan]
    if pooled.is_given:
        shared.append(SERIES_GIVEN())
    return replace(found, warnings=list(dict.fromkeys([*found.warnings, *shared])))


def _is_blank(volume: CountedVolume) -> bool:
    """Correcting the drift of a blank frame makes many grey values, so look at the scan's own."""
    if not volume.preparation:
        return False
    planes = take_sample(volume.data, volume.region.box, 5).planes
    return bool(np.all(planes == planes.flat[0]))


def segment_frames(
    pooled: Segmentation, progress: Progress = no_progress, client: Any = None
) -> list[Segmentation | None]:
    """None stands for a frame with nothing to measure."""
    shape = pooled.volume.data.shape
    if len(shape) < 4:
        return [pooled]
    frames: list[Segmentation | None] = []

    def advance(done: float) -> None:
        progress((len(frames) + done) / frame_count(shape))

    for number in range(frame_count(shape)):
        try:
            frames.append(segment_frame(pooled, count_frame(pooled, number, advance, client)))
        except EmptyFrameError:
            frames.append(None)
    return frames
