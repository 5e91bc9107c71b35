"""All that turns two scans into each voxel's gain in grey. A recipe stores it whole."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._voxels import Array

POWERS = 7
"""Of y and of x, from 0."""


@dataclass(frozen=True, eq=False)
class Field:
    """The solid's grey at each place of the dry scan's grid, and the grey of air."""

    air: float
    middle: Array
    reach: Array
    """The polynomial is of (index − `middle`) / `reach`, along z, y and x."""
    terms: Array
    """Shape (2, POWERS, POWERS): by the powers of z, y and x."""
    knots: Array
    rises: Array
    """What is added in each of the slices `knots`; linear between them."""
    limits: Array
    """The least and the greatest grey where there was solid to measure."""

    def lifted(self, by: float) -> "Field":
        return replace(self, rises=self.rises + by, limits=self.limits + by)

    def shares(self, greys: Array, z: int, rows: Array, columns: Array) -> Array:
        """Return a slice's greys with air at 0 and the solid at 1."""
        height, y, x = (
            (at - self.middle[i]) / self.reach[i] for i, at in enumerate((z, rows, columns))
        )
        terms = self.terms[0] + height * self.terms[1]
        terms[0, 0] += np.interp(z, self.knots, self.rises) - self.air
        down, across = (np.vander(each, POWERS, True).astype(np.float32) for each in (y, x))
        spans = down @ terms.astype(np.float32) @ across.T
        spans.clip(*(self.limits - self.air).astype(np.float32), out=spans)
        return np.divide(greys - np.float32(self.air), spans, out=spans, casting="same_kind")


@dataclass(frozen=True, eq=False)
class Pair:
    matrix: Array
    """Takes a dry voxel's (z, y, x, 1) to its index in the saturated scan."""
    dry: Field
    wet: Field
    span: float
    """From air to solid in the dry scan. Gains are in its greys."""
    blank: float | None
    """The saturated scan's grey where nothing was measured."""
    unfilled: float
    diagnostics: tuple[Diagnostic, ...]
    fingerprints: tuple[str, ...] = ()
    """Of the dry and of the saturated scan."""

    def sentences(self, severity: str) -> list[str]:
        return [str(each) for each in self.diagnostics if each.severity == severity]
