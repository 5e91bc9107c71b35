"""What the panel's workers do, away from the window's thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdthresh._method.settings import Settings
from kdthresh._method.thresholds import Thresholds
from kdthresh._results.recipe import Recipe
from kdthresh._volume.blocks import as_array, read, whole
from kdthresh._volume.labels import Labels
from kdthresh._volume.measurement import Measurement, measure, survey
from kdthresh._volume.parallel import Progress
from kdthresh._volume.region import checked_region
from kdthresh._volume.segmentation import Segmentation, analyse
from kdthresh._voxels import Array

PATIENCE = 0.4
"""Seconds of counting, with as much again to go, after which a provisional result is shown."""


@dataclass(frozen=True)
class RegionChoice:
    kind: str = "auto"
    margin: float = 0.0
    slices: tuple[int, int] | None = None


def measure_anew(
    data: Any,
    mask: Any,
    choice: RegionChoice,
    void: str,
    progress: Progress,
    provisional: Callable[[Measurement], None],
) -> Measurement:
    """Count the stack, and hand out its sample meanwhile if that takes long."""
    margin = choice.margin if choice.kind == "cylinder" else 0
    region = checked_region(as_array(data).shape, choice.kind, mask, choice.slices, margin)
    surveyed = survey(data, region, void)
    start, offer = time.monotonic(), bool(surveyed.voxels)

    def advance(done: float) -> None:
        nonlocal offer
        spent = time.monotonic() - start
        if offer and min(spent, spent * (1 - done) / done) > PATIENCE:
            offer = False
            provisional(surveyed)
        progress(done)

    return measure(surveyed, advance)


def repeat(recipe: Recipe, data: Any, mask: Any, progress: Progress) -> Segmentation:
    region = recipe.region_for(as_array(data), mask)
    return recipe.apply(measure(survey(data, region, recipe.settings.void), progress))


def search(measured: Measurement, settings: Settings, held: Thresholds | None) -> Segmentation:
    """Roles that were chosen for another class count give way to the defaults."""
    found = analyse(measured, replace(settings, roles=None), held)
    if settings.roles and len(settings.roles) == found.thresholds.classes:
        found = analyse(measured, settings, found.thresholds)
    # Compiles the labels' kernel here, and not while the window paints.
    found.labels().compute(read(np.zeros((1, 1), measured.data.dtype), whole((1, 1))), None)
    return found


def copy(labels: Labels, progress: Progress) -> Array:
    voxels = np.empty(labels.shape, labels.dtype)
    for index, plane in zip(np.ndindex(labels.shape[:-2]), labels.slices(progress), strict=True):
        voxels[index] = plane
    return voxels
