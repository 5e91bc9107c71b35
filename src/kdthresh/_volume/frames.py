"""The time points of a series, each measured with the thresholds and levels of the whole."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._volume.count.measurement import Measurement, measure
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._volume.segmentation import Segmentation, analyse
from kdthresh._voxels import Array, Box, LazyArray


def frame_count(shape: tuple[int, ...]) -> int:
    """Every axis before z, y and x counts as time, in C order."""
    return math.prod(shape[:-3])


def frame_warnings(shape: tuple[int, ...], per_frame: bool) -> list[str]:
    if per_frame and len(shape) < 4:
        return ["The image has no axis before z, y and x, so it is one frame."]
    if not per_frame and (count := frame_count(shape)) > 1:
        return [f"The {count} frames of this time series are pooled. --per-frame measures each."]
    return []


def analyse_frame(pooled: Segmentation, measured: Measurement) -> Segmentation:
    """Apply the series' thresholds, roles and levels to a frame that is counted already."""
    void, solid = pooled.levels
    levels = void.grey, solid.grey
    settings = replace(pooled.settings, roles=pooled.roles, levels=levels, stored=pooled.stored)
    return analyse(measured, settings, pooled.thresholds)


def segment_frame(
    pooled: Segmentation, frame: int, progress: Progress = no_progress, client: Any = None
) -> Segmentation:
    """Count one frame in the series' region. Only that frame is read."""
    measured = pooled.measured
    index = tuple(map(int, np.unravel_index(frame, measured.data.shape[:-3])))
    try:
        own = replace(measured, region=replace(measured.region, frame=index), rival_of=None)
        found = analyse_frame(pooled, measure(own, progress, client))
    except ValueError as error:
        raise ValueError(f"Frame {frame}: {error}") from error
    # What casts doubt on the shared thresholds and levels holds for every frame.
    shared = [doubt for doubt in pooled.warnings if doubt not in measured.warnings]
    return replace(found, warnings=list(dict.fromkeys([*found.warnings, *shared])))


def segment_frames(
    pooled: Segmentation, progress: Progress = no_progress, client: Any = None
) -> list[Segmentation]:
    shape = pooled.measured.data.shape
    if len(shape) < 4:
        return [pooled]
    count = frame_count(shape)

    def one(frame: int) -> Segmentation:
        return segment_frame(pooled, frame, lambda done: progress((frame + done) / count), client)

    return list(map(one, range(count)))


class FrameOf(LazyArray):
    """One frame of a lazy series, without its time axes."""

    def __init__(self, series: LazyArray, index: tuple[int, ...]) -> None:
        self.series, self.index = series, index
        self.shape, self.dtype = series.shape[len(index) :], series.dtype

    def read(self, box: Box) -> Array:
        block = self.series.read((*(slice(i, i + 1, 1) for i in self.index), *box))
        return block.reshape(block.shape[len(self.index) :])
