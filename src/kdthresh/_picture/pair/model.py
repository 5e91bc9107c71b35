"""The model that turns two scans into each voxel's gain in grey value. Recipes store all of it."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._voxels import Array

POWERS = 7
"""A field's polynomial has this many powers of y and of x, counted from 0."""


@dataclass(frozen=True, eq=False)
class Field:
    """The solid's grey value at each point of the dry scan's grid, and the grey value of air."""

    air: float
    middle: Array
    reach: Array
    """The polynomial's variables are (index − `middle`) / `reach`, along z, y and x."""
    terms: Array
    """The coefficients have the shape (2, POWERS, POWERS), by the powers of z, y and x."""
    knots: Array
    rises: Array
    """These offsets are added in the slices `knots`, and interpolated linearly between them."""
    limits: Array
    """The field is clipped to this range, which it spans where there was solid to measure."""

    def lifted(self, by: float) -> "Field":
        return replace(self, rises=self.rises + by, limits=self.limits + by)

    def normalised(self, greys: Array, z: int, rows: Array, columns: Array) -> Array:
        """Return a slice's grey values with air at 0 and the solid at 1."""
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
    """It takes a dry voxel's (z, y, x, 1) to its index in the saturated scan."""
    dry: Field
    wet: Field
    span: float
    """This is the contrast from air to solid in the dry scan, whose grey scale the gains use."""
    blank: float | None
    """The saturated scan has this grey value where nothing was measured."""
    unfilled: float
    diagnostics: tuple[Diagnostic, ...]
    fingerprints: tuple[str, ...] = ()
    """The dry scan's comes first."""
