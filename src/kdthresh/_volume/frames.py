"""The time points of a series, each measured with the thresholds and levels of the whole."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._analysis.matching import GIVEN
from kdthresh._volume.count.counted import CountedVolume, EmptyRegionError, measure
from kdthresh._volume.look.sections import take_sample
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._volume.segmentation import Segmentation, analyse
from kdthresh._voxels import Array, Box, LazyArray


class EmptyFrameError(ValueError):
    """As where a time point was never reconstructed."""


def frame_count(shape: tuple[int, ...]) -> int:
    """Every axis before z, y and x counts as time, in C order."""
    return math.prod(shape[:-3])


def frame_warnings(shape: tuple[int, ...], per_frame: bool) -> list[str]:
    if per_frame and len(shape) < 4:
        return ["The image has no axis before z, y and x, so it is one frame."]
    if not per_frame and (count := frame_count(shape)) > 1:
        return [f"The {count} frames of this time series are pooled. --per-frame measures each."]
    return []


def analyse_frame(pooled: Segmentation, measured: CountedVolume) -> Segmentation:
    """Apply the series' thresholds, roles and levels to a frame that is counted already."""
    void, solid = pooled.levels
    levels = void.grey, solid.grey
    settings = replace(pooled.settings, roles=pooled.roles, levels=levels, stored=pooled.stored)
    # The points and a given total belong to the whole series.
    settings = replace(settings, formula=pooled.formula.name, points=(), match_porosity=None)
    if pooled.settings.points and pooled.taken != 1:
        settings = replace(settings, reading=pooled.taken or 1)
    return analyse(measured, settings, pooled.thresholds)


def segment_frame(
    pooled: Segmentation, frame: int, progress: Progress = no_progress, client: Any = None
) -> Segmentation:
    """Count one frame in the series' region. Only that frame is read."""
    measured = pooled.measured
    index = tuple(map(int, np.unravel_index(frame, measured.data.shape[:-3])))
    own = replace(measured, region=replace(measured.region, frame=index), rival_of=None)
    try:
        counted = measure(own, progress, client)
    except EmptyRegionError as error:
        raise EmptyFrameError(f"Frame {frame} is empty, so it has no porosity.") from error
    except ValueError as error:
        raise ValueError(f"Frame {frame}: {error}") from error
    if np.count_nonzero(counted.histogram.counts) < 2 or _is_blank(counted):
        raise EmptyFrameError(f"Frame {frame} is empty, so it has no porosity: it has one grey.")
    found = analyse_frame(pooled, counted)
    # What casts doubt on the shared thresholds and levels holds for every frame.
    shared = [doubt for doubt in pooled.warnings if doubt not in measured.warnings]
    shared += [GIVEN + " That is the series'; this frame shares its levels."] * pooled.is_given
    return replace(found, warnings=list(dict.fromkeys([*found.warnings, *shared])))


def _is_blank(measured: CountedVolume) -> bool:
    """Shading that is taken out of one grey makes many, so look at the scan's own."""
    if not measured.preparation:
        return False
    planes = take_sample(measured.data, measured.region.box, 5).planes
    return bool(np.all(planes == planes.flat[0]))


def segment_frames(
    pooled: Segmentation, progress: Progress = no_progress, client: Any = None
) -> list[Segmentation | str]:
    """A frame with nothing to measure gives the reason instead."""
    shape = pooled.measured.data.shape
    if len(shape) < 4:
        return [pooled]
    count = frame_count(shape)

    def one(frame: int) -> Segmentation | str:
        try:
            return segment_frame(pooled, frame, lambda at: progress((frame + at) / count), client)
        except EmptyFrameError as error:
            return str(error)

    return list(map(one, range(count)))


class FrameOf(LazyArray):
    """One frame of a lazy series, without its time axes."""

    def __init__(self, series: LazyArray, index: tuple[int, ...]) -> None:
        self.series, self.index = series, index
        self.shape, self.dtype = series.shape[len(index) :], series.dtype

    def read(self, box: Box) -> Array:
        block = self.series.read((*(slice(i, i + 1, 1) for i in self.index), *box))
        return block.reshape(block.shape[len(self.index) :])
