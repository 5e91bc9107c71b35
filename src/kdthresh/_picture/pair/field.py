"""Fit the solid's grey value as a smooth function of position."""

import numpy as np

from kdthresh._picture.filters.fit import MAD_TO_SIGMA
from kdthresh._picture.pair.model import POWERS, Field
from kdthresh._voxels import Array

KNOTS = 16
STIFFNESS = 3e-5
"""This penalty keeps the field flat where there is no solid to measure it."""
OUTLIER = 3.0
"""A grey value more than this many standard deviations from the field is another material's."""


def _shapes() -> Array:
    """Return the basis: degree 4 within a slice, degree 2 times z, and r⁶ for steep cupping."""
    powers = [(0, y, x) for y in range(5) for x in range(5 - y)]
    powers += [(1, y, x) for y in range(3) for x in range(3 - y) if y + x]
    shapes = np.zeros((len(powers) + 1, 2, POWERS, POWERS))
    shapes[np.arange(len(powers)), *np.transpose(powers)] = 1
    shapes[-1, 0, [6, 4, 2, 0], [0, 2, 4, 6]] = 1, 3, 3, 1
    return shapes[1:]


class FieldFitter:
    """Fits fields to probes at the given voxel indices, one a row."""

    def __init__(self, places: Array) -> None:
        shapes = _shapes()
        low, high = places.min(axis=0), places.max(axis=0)
        middle, reach = (low + high) / 2, ((high - low) / 2).clip(1)
        knots = np.linspace(low[0], high[0] + 1e-3, min(np.unique(places[:, 0]).size, KNOTS))
        self._shapes, self._middle, self._reach, self._knots = shapes, middle, reach, knots
        z, y, x = (np.vander(each, POWERS, True) for each in ((places - middle) / reach).T)
        columns = [np.interp(places[:, 0], knots, row) for row in np.eye(knots.size)]
        for shape in shapes:
            used = zip(*np.nonzero(shape), strict=True)
            terms = [shape[k, j, i] * z[:, k] * y[:, j] * x[:, i] for k, j, i in used]
            columns.append(np.sum(terms, axis=0))
        self._design = np.column_stack(columns)
        rough = np.eye(len(columns))
        rough = np.vstack([np.diff(rough[: knots.size], axis=0), rough[knots.size :]])
        self._penalty = STIFFNESS * rough.T @ rough

    def fit(self, greys: Array, chosen: Array) -> tuple[Field, Array, Array]:
        """Return the field, its value at each probe, and which of the chosen probes lie near it.

        Fluid only brightens, so the first rounds keep the darkest three quarters of the probes.
        """
        design, own = self._design[chosen], greys[chosen]
        kept = np.ones(own.size, bool)
        for iteration in range(8):
            part = design[kept]
            normal = part.T @ part + self._penalty * len(part)
            weights = np.linalg.lstsq(normal, part.T @ own[kept])[0]
            residuals = own - design @ weights
            if iteration < 3:
                kept = residuals <= np.quantile(residuals[kept], 0.75)
            else:
                sigma = MAD_TO_SIGMA * np.median(np.abs(residuals[kept])) + 1e-6 * np.abs(own).max()
                kept = np.abs(residuals) <= OUTLIER * sigma
        fitted = self._design @ weights
        inliers = chosen.copy()
        inliers[chosen] = kept
        limits = np.array([fitted[inliers].min(), fitted[inliers].max()])
        rises, coefficients = np.split(weights, [self._knots.size])
        terms = np.tensordot(coefficients, self._shapes, 1)
        field = Field(0.0, self._middle, self._reach, terms, self._knots, rises, limits)
        return field, fitted.clip(*limits), inliers
