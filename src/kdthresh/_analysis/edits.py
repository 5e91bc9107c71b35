"""Voxels that the user has set by hand, and how they change the figures."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats, Ints
from kdthresh._method.porosity import Porosity, reference_classes
from kdthresh._painting import OUTSIDE, PORE, SOLID


@dataclass(frozen=True, eq=False)
class Edited:
    """Each entry stands for the edited voxels that are alike in all of the first four fields."""

    slices: Ints
    values: Ints
    """What they were set to: PORE, SOLID or OUTSIDE."""
    greys: Floats
    """Their bin's prepared grey value, or NaN if they lay outside the region."""
    kinds: Ints
    """Whether they are flat or on an edge, as in `Moments`."""
    counts: Floats
    sums: Floats
    """The sums of their grey values before smoothing."""

    def labels(self, thresholds: Floats) -> Ints:
        """Return the labels that they would have without the edits."""
        return np.where(np.isnan(self.greys), 0, 1 + np.searchsorted(thresholds, self.greys))

    def porosities(self, thresholds: Floats, line: Line) -> Floats:
        """Return the sums of the porosities that they would have without the edits."""
        offsets, slopes = (np.pad(np.atleast_2d(part), [(0, 0), (1, 0)]) for part in line)
        at = self.kinds % len(offsets), self.labels(thresholds)  # one row may serve all kinds
        return offsets[at] * self.counts + slopes[at] * self.sums

    def changes(self, thresholds: Floats, roles: tuple[str, ...], line: Line) -> Floats:
        """Return what each entry adds to the region's voxels, pore volume and void voxels."""
        before = self.labels(thresholds)
        pores = self.counts * (self.values == PORE)
        voids = self.counts * np.isin(before, 1 + np.flatnonzero(np.array(roles) == "void"))
        voxels = self.counts * (self.values != OUTSIDE) - self.counts * (before > 0)
        return np.array([voxels, pores - self.porosities(thresholds, line), pores - voids])

    def class_voxels(self, unedited: Floats, thresholds: Floats, roles: tuple[str, ...]) -> Floats:
        before = self.labels(thresholds)
        after = edited_labels(roles)[self.values, before]
        gained, lost = (np.bincount(own, self.counts, len(roles) + 1) for own in (after, before))
        return unedited + (gained - lost)[1:]


def edited_labels(roles: tuple[str, ...]) -> np.ndarray:
    """Return the label for each edit (a row) of each label (a column). Row 0 is for no edit.

    A voxel keeps its class if that has the right role. Otherwise it joins the end point's.
    """
    table = np.tile(np.arange(len(roles) + 1, dtype=np.uint8), (4, 1))
    own = np.array(["", *roles])
    for value, role, index in zip(
        (PORE, SOLID), ("void", "solid"), reference_classes(roles), strict=True
    ):
        table[value, own != role] = index + 1
    table[OUTSIDE] = 0
    return table


def edited_porosity(porosity: Porosity, voxels: float, edited: Edited, changes: Floats) -> Porosity:
    """`voxels` is the unedited region's. An edited voxel is certain, so it adds no range."""
    more, pores, voids = changes.sum(axis=1)
    if (now := voxels + more) <= 0:
        raise ValueError("The edits put every voxel outside. Undo some of them.")
    total = float((porosity.total * voxels + pores) / now)
    resolved = float((round(porosity.resolved * voxels) + voids) / now)
    unedited = (voxels - edited.counts[~np.isnan(edited.greys)].sum()) / now
    low = max(total - (porosity.total - porosity.low) * unedited, min(total, 0.0))
    high = min(total + (porosity.high - porosity.total) * unedited, max(total, 1.0))
    figures = {"unresolved": total - resolved, "low": float(low), "high": float(high)}
    return replace(porosity, total=total, resolved=resolved, **figures)
