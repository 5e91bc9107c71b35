"""Say what the user's marks have changed, from a volume as it was counted before and after."""

from collections.abc import Iterator

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.corrections import MARKS_APPLIED
from kdthresh._settings import Settings
from kdthresh._text import listed
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.region import Region


def what_changed(
    before: CountedVolume, after: CountedVolume, region: Region | None = None
) -> Diagnostic | None:
    """The classes and the porosity are those that follow when nothing is set by hand.

    `region` is the one before the marks, where `before` was counted in another.
    """
    if not (changes := list(_changes(before, after, region or before.region))):
        return None
    effect = ""
    if before.counts.interpretations and after.counts.interpretations:
        old, new = (f"{_porosity(each):.3f}" for each in (before, after))
        effect = "" if old == new else f" That takes the automatic porosity from {old} to {new}."
    return MARKS_APPLIED(changes=listed(changes), effect=effect)


def _changes(before: CountedVolume, after: CountedVolume, region: Region) -> Iterator[str]:
    if region.outline is not after.region.outline:
        yield "the outline"
    elif len(region.alternatives) > len(after.region.alternatives):
        yield "which outlines are possible"
    if not (before.preparation and after.preparation and after.counts.interpretations):
        return
    widths = [max(each.filters.widths) for each in (before.preparation, after.preparation)]
    if widths[0] != widths[1]:
        yield f"the smoothing from {widths[0]:g} to {widths[1]:g} voxels"
    (old_greys, old_roles), (greys, roles) = _classes(before), _classes(after)
    if old_roles != roles:
        yield f"the classes from ({', '.join(old_roles)}) to ({', '.join(roles)})"
    elif not np.array_equal(old_greys, greys):
        yield "the thresholds" if greys.size > 1 else "the threshold"
    if _end_points(before) != _end_points(after):
        yield "the end points"


def _classes(volume: CountedVolume) -> tuple[np.ndarray, tuple[str, ...]]:
    counts = volume.counts
    best = counts.interpretations[counts.marks.best - 1]
    return (counts.guide or counts).classifier.usual_classes(best)


def _end_points(volume: CountedVolume) -> tuple[float, float]:
    best = volume.counts.interpretations[volume.marks.best - 1]
    return best.void.level.grey, best.solid.level.grey


def _porosity(volume: CountedVolume) -> float:
    counts = volume.counts
    best, (greys, roles) = counts.interpretations[counts.marks.best - 1], _classes(volume)
    settings = Settings(formula="gain" if counts.is_gain else "classes")
    formula, _ = (counts.guide or counts).classifier.formula(settings, best, greys, roles)
    return formula.total(counts.moments, greys)
