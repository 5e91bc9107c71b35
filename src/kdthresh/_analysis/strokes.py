"""The grey values under the user's marks, and whether a set of classes obeys them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._diagnostics import Diagnostic
from kdthresh._method.histogram import Floats

OBEYED = 0.95
"""At least this fraction of all marked voxels must end with their role."""
OBEYED_STROKE = 0.85
"""So must this fraction of each stroke. It is lower, since a hand strays over edges."""
NEAR_MISS = 0.15
"""A click is obeyed if this fraction of the voxels round it has its role."""


@dataclass(frozen=True, eq=False)
class Stroke:
    """Marked voxels of one kind that belong together. A lone one is a click."""

    kind: str
    voxels: np.ndarray
    """Their indices, one to a row. A long stroke has only a sample."""
    all_greys: Floats
    """Their prepared grey values, with NaN outside the region."""
    around: Floats
    """For a click, those of the voxels round it that are in the region. Otherwise it is empty."""
    corner: tuple[int, ...] | int = 0
    """The whole stack's index of the voxel that `voxels` count from."""

    def __str__(self) -> str:
        at = ",".join(map(str, self.middle))
        return f"the {self.kind} {'point' if len(self.voxels) == 1 else 'stroke'} at {at}"

    @property
    def middle(self) -> tuple[int, ...]:
        """It is an index into the whole stack."""
        return tuple((self.voxels[len(self.voxels) // 2] + self.corner).tolist())

    @property
    def role(self) -> str:
        return "void" if self.kind == "pore" else self.kind

    @cached_property
    def greys(self) -> Floats:
        return self.all_greys[np.isfinite(self.all_greys)]

    @property
    def is_click(self) -> bool:
        return bool(self.around.size)

    @property
    def fits_region(self) -> bool:
        inside = self.greys.size / self.all_greys.size
        return (1 - inside if self.kind == "outside" else inside) >= OBEYED_STROKE

    def has_role(self, greys: Floats, thresholds: Floats, roles: Sequence[str]) -> np.ndarray:
        return np.array(roles)[np.searchsorted(thresholds, greys)] == self.role

    def obeyed(self, thresholds: Floats, roles: Sequence[str]) -> float:
        """Return the fraction that has its role. A click forgives noise and a near miss."""
        if self.is_click and self.has_role(self.around, thresholds, roles).mean() >= NEAR_MISS:
            return 1.0
        return float(self.has_role(self.greys, thresholds, roles).mean())


@dataclass(frozen=True, eq=False)
class Marks:
    """The strokes, and what they made of a scan's interpretations. A recipe stores the latter."""

    strokes: tuple[Stroke, ...] = ()
    interpretations: tuple[Interpretation, ...] = ()
    """Each of the scan's, changed as far as the marks demand. Empty if none had to change."""
    best: int = 1
    """The number of the one to use."""
    changes: Diagnostic | None = None
    """The note on what the marks changed, if anything."""
    # Only the points of a recipe of format 3 lead to these two.
    is_older: bool = False
    unlisted: Interpretation | None = None
    """The interpretation to use instead of the best."""

    @property
    def for_outlines(self) -> int:
        """The number of the interpretation that is used inside an alternative outline."""
        return 1 if self.is_older else self.best

    @property
    def phases(self) -> list[Stroke]:
        """The pore and solid strokes that lie in the region."""
        return [each for each in self.strokes if each.kind != "outside" and each.greys.size]


def obeyed_fraction(strokes: Sequence[Stroke], thresholds: Floats, roles: Sequence[str]) -> float:
    """Return the fraction of all marked voxels that have their role."""
    fractions = [each.obeyed(thresholds, roles) for each in strokes]
    return float(np.average(fractions, weights=[each.greys.size for each in strokes]))


def disobeyed(strokes: Sequence[Stroke], thresholds: Floats, roles: Sequence[str]) -> list[Stroke]:
    """Return the strokes that these classes contradict, the worst first."""
    if not strokes:
        return []
    limit = OBEYED_STROKE if obeyed_fraction(strokes, thresholds, roles) >= OBEYED else OBEYED
    fractions = {each: each.obeyed(thresholds, roles) for each in strokes}
    return sorted((each for each in strokes if fractions[each] < limit), key=fractions.__getitem__)
