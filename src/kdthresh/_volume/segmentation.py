"""A measured image with its thresholds: what the panel, the command and `segment` all hold."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import (
    Porosity,
    class_moments,
    find_levels,
    measure_porosity,
    porosity_map,
)
from kdthresh._method.settings import Settings
from kdthresh._method.thresholds import Thresholds, find_thresholds, require_greys
from kdthresh._volume.labels import Labels, PorosityMap
from kdthresh._volume.measurement import Measurement
from kdthresh._volume.profile import Profile, porosity_profile
from kdthresh._voxels import ArrayLike, box_shape


@dataclass(frozen=True, eq=False)
class Segmentation:
    measured: Measurement
    settings: Settings
    thresholds: Thresholds
    roles: tuple[str, ...]
    levels: tuple[Level, Level]
    counts: Floats
    porosity: Porosity
    warnings: list[str]

    @property
    def provisional(self) -> bool:
        return self.measured.summaries is None

    @property
    def fractions(self) -> Floats:
        return self.counts / self.counts.sum()

    @property
    def line(self) -> tuple[Floats, Floats]:
        return porosity_map(self.roles, self.porosity.void_level, self.porosity.solid_level)

    def labels(self, level: ArrayLike | None = None) -> Labels:
        return Labels(*self._voxels(level), self.thresholds.greys)

    def porosity_map(self, level: ArrayLike | None = None) -> PorosityMap:
        return PorosityMap(*self._voxels(level), self.thresholds.greys, self.line)

    def _voxels(self, level: ArrayLike | None) -> tuple[ArrayLike, Any]:
        return self.measured.data if level is None else level, self.measured.region

    def profile(self) -> Profile:
        is_void = (np.array(self.roles) == "void").astype(float)
        return porosity_profile(self.measured, self.thresholds.greys, self.line, is_void)

    @property
    def notes(self) -> list[str]:
        """What the region left out."""
        region, notes = self.measured.region, []
        if padding := region.padding:
            notes.append(f"Left out padding of grey {padding.value:g} round the field of view.")
        if cylinder := region.cylinder:
            notes.append(
                f"Kept a cylinder of radius {cylinder.radius - region.margin:.1f} voxels, "
                f"whose axis moves {math.hypot(*cylinder.tilt):.2f} a slice."
            )
        if notes and not self.provisional:
            share = self.measured.voxels / math.prod(box_shape(region.box))
            notes.append(f"The region holds {share:.1%} of the slices' voxels.")
        return notes


def analyse(
    measured: Measurement, settings: Settings, thresholds: Thresholds | None = None
) -> Segmentation:
    """Segment from the histogram alone. Given `thresholds`, this is quick enough for dragging."""
    if thresholds is None:
        if settings.thresholds is None:
            require_greys(measured.histogram, settings.classes)
        thresholds = find_thresholds(measured.search, settings)
    search, greys = measured.search, thresholds.greys
    roles = settings.roles_for(thresholds.classes)
    void, solid, level_doubts = find_levels(search, greys, roles, settings)
    porosity, doubts = measure_porosity(search, greys, roles, void, solid)
    counts, _ = class_moments(search, greys)
    warnings = [*measured.warnings, *thresholds.warnings, *level_doubts, *doubts]
    warnings += _threshold_doubts(measured, greys, counts)
    return Segmentation(
        measured, settings, thresholds, roles, (void, solid), counts, porosity, warnings
    )


def _threshold_doubts(measured: Measurement, greys: Floats, counts: Floats) -> list[str]:
    """Thresholds that were not searched for may miss the greys, or cut through a bin."""
    doubts = []
    if empty := ", ".join(map(str, np.flatnonzero(counts == 0) + 1)):
        doubts.append(f"No voxel is in class {empty}. Check the thresholds against the greys.")
    grid = measured.tally.grid
    if not grid.exact and (grid.dtype.kind == "f" or grid.width > 1):
        for grey in greys:
            index = grid.index(grey)
            share = measured.tally.counts[index] / measured.voxels
            if share > 1e-3 and (grey / grid.width) % 0.5:
                doubts.append(
                    f"{share:.1%} of the voxels are too near the threshold {grey:g} for the "
                    "histogram to tell their side, so the shares may differ from the labels by "
                    "that much. Move the threshold between two greys."
                )
    return doubts
