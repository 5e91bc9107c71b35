"""Fit the solid's grey as it varies with place."""

from dataclasses import replace

import numpy as np

from kdthresh._picture.filters.fit import MAD_TO_SIGMA
from kdthresh._picture.pair.model import POWERS, Field
from kdthresh._voxels import Array

KNOTS = 16
STIFFNESS = 3e-5
"""Keeps the field level where there is no solid to measure it."""
BAND = 3.0
"""In σ: greys that are further from the field are of something else."""


def _shapes() -> Array:
    """Any polynomial of degree 4 in the slice, a steep rim, and a lean along the stack."""
    powers = [(0, y, x) for y in range(5) for x in range(5 - y)]
    powers += [(1, y, x) for y in range(3) for x in range(3 - y) if y + x]
    shapes = np.zeros((len(powers) + 1, 2, POWERS, POWERS))
    shapes[np.arange(len(powers)), *np.transpose(powers)] = 1
    shapes[-1, 0, [6, 4, 2, 0], [0, 2, 4, 6]] = 1, 3, 3, 1
    return shapes[1:]


class Fitter:
    """For the probes at these indices, one a row."""

    def __init__(self, places: Array) -> None:
        low, high, shapes = places.min(axis=0), places.max(axis=0), _shapes()
        middle, reach = (low + high) / 2, ((high - low) / 2).clip(1)
        knots = np.linspace(low[0], high[0] + 1e-3, min(np.unique(places[:, 0]).size, KNOTS))
        self._blank = Field(0.0, middle, reach, shapes, knots, knots, low)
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
        """Return the field, its grey at each probe, and which of those chosen lie near it.

        Fluid only brightens, so of two groups the darker is followed.
        """
        design, own = self._design[chosen], greys[chosen]
        kept = np.ones(own.size, bool)
        for share in (0.75, 0.75, 0.75, 1, 1, 1, 1, 1):
            part = design[kept]
            normal = part.T @ part + self._penalty * len(part)
            weights = np.linalg.lstsq(normal, part.T @ own[kept])[0]
            rest = own - design @ weights
            spread = MAD_TO_SIGMA * np.median(np.abs(rest[kept])) + 1e-6 * np.abs(own).max()
            is_darker = rest <= np.quantile(rest[kept], share)
            kept = is_darker if share < 1 else np.abs(rest) <= BAND * spread
        levels, count = self._design @ weights, self._blank.knots.size
        held = np.zeros(greys.size, bool)
        held[np.flatnonzero(chosen)[kept]] = True
        limits = np.array([levels[held].min(), levels[held].max()])
        terms = np.tensordot(weights[count:], self._blank.terms, 1)
        field = replace(self._blank, terms=terms, rises=weights[:count], limits=limits)
        return field, levels.clip(*limits), held
