"""Refine a registration by the Gauss-Newton method, and estimate its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from kdthresh._picture.pair.binned import Binned, affine, transformed
from kdthresh._voxels import Array

TILE = 6
"""A tile this many cells wide seldom holds over two materials, so the scans are linear in it."""
MAX_TILES, MIN_POINTS = 1200, 300
ROUNDS = 10
CONVERGED = 0.02
"""Iteration stops at a step of less than this many cells."""
RIGID, SCALED = 6, 7
"""The unknowns are three shifts and three angles, and the scale may be a seventh."""


@dataclass(frozen=True, eq=False)
class Registration:
    matrix: Array
    explained: float = 0.0
    """The dry scan explains this fraction of the variance within the saturated scan's tiles."""
    error: float = np.inf
    """This is the standard error at the furthest point, in the dry voxel's shortest side."""
    scale_error: float = np.inf


def _in_tiles(cells: Array) -> Array:
    """Return one row a tile, for the last three axes. The outermost cells are left out."""
    counts = (np.array(cells.shape[-3:]) - 2) // TILE
    kept = cells[:, *(slice(1, 1 + count * TILE) for count in counts)]
    split = kept.reshape(len(cells), *np.column_stack([counts, [TILE] * 3]).ravel())
    return split.transpose(1, 3, 5, 2, 4, 6, 0).reshape(-1, TILE**3, len(cells))


class Refiner:
    """Matches tiles of the dry scan to the other scan. Each tile has its own gain and offset."""

    def __init__(self, pieces: Sequence[tuple[Binned, Binned]], sides: Array) -> None:
        self._sides, self._wets = sides, [wet for _, wet in pieces]
        self._cell = float(np.max(pieces[0][0].factors * sides))
        parts = []
        for dry, _ in pieces:
            greys = dry.channels[0]
            slopes = np.gradient(greys, *(dry.factors * sides))
            tiles = _in_tiles(np.array([greys, *slopes, *np.indices(greys.shape, np.float32)]))
            tiles = tiles[np.isfinite(tiles).all(axis=2).mean(axis=1) > 1 / 3].astype(float)
            tiles[..., 4:] = dry.indices(tiles[..., 4:])
            # Keep the tiles with the strongest edges, which constrain the fit most.
            order = np.argsort(-np.nansum(tiles[..., 1:4] ** 2, axis=(1, 2)))
            parts.append(tiles[order[: MAX_TILES // len(pieces)]])
        self._pieces = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        self._greys, self._indices = np.split(np.concatenate(parts), [4], axis=2)
        self._known = np.isfinite(self._greys).all(axis=2)
        self._greys = np.nan_to_num(self._greys)

    def grown(self, matrix: Array, seed: Array, radius: float) -> Registration:
        """Fit the tiles near the seed, where the matrix is known to hold, and then ever more."""
        offsets = (self._indices.mean(axis=1) - seed) * self._sides
        distances = np.linalg.norm(offsets, axis=1) / self._cell
        while radius < distances.max(initial=0):
            matrix = self.refined(matrix, RIGID, distances < radius, ROUNDS // 2).matrix
            radius *= 1.6
        return self.refined(matrix)

    def refined(
        self, matrix: Array, unknowns: int = SCALED, chosen: Any = True, rounds: int = ROUNDS
    ) -> Registration:
        found = Registration(matrix)
        for _ in range(rounds):
            wet = np.full(self._known.shape, np.nan)
            for number, each in enumerate(self._wets):
                own = self._known & ((self._pieces == number) & chosen)[:, None]
                wet[own] = each.at(transformed(found.matrix, self._indices[own]))
            kept = np.isfinite(wet).mean(axis=1) > 1 / 3
            if np.isfinite(wet[kept]).sum() < MIN_POINTS or np.nanmin(wet) == np.nanmax(wet):
                return Registration(matrix)
            found, step = self._step(found.matrix, kept, wet[kept], unknowns)
            if step < CONVERGED * self._cell:
                break
        return found

    def _step(self, matrix: Array, kept: Array, wet: Array, n: int) -> tuple[Registration, float]:
        """Return the improved registration and the size of the step. There are `n` unknowns."""
        known, greys = np.isfinite(wet)[..., None], self._greys[kept]
        counts, middle = known.sum(axis=1, keepdims=True), self._indices[kept].mean(axis=(0, 1))
        places, slopes = (self._indices[kept] - middle) * self._sides, greys[..., 1:]
        moves = slopes, np.cross(places, slopes), (places * slopes).sum(axis=2, keepdims=True)
        columns = known * np.concatenate([greys[..., :1], np.nan_to_num(wet)[..., None], *moves], 2)
        columns = columns[..., : 2 + n]
        columns -= known * (columns.sum(axis=1, keepdims=True) / counts)
        products = columns.transpose(0, 2, 1) @ columns
        dry, detail = products[:, 0, 0] + 1e-30, products[:, 1, 1] + 1e-30
        gains = products[:, 0, 1] / dry
        # Project out the part that each tile's dry grey values explain.
        products -= products[:, :, :1] * products[:, :1] / dry[:, None, None]
        misfit = products[:, 1, 1] / counts.ravel()
        weights = 1 / (misfit + np.quantile(misfit, 0.25) + 1e-3 * np.mean(detail / counts.ravel()))
        normals = (weights * gains**2)[:, None, None] * products[:, 2:, 2:]
        gradients = (weights * gains)[:, None] * products[:, 2:, 1]
        inverse = np.linalg.pinv(normals.sum(axis=0))
        change = np.append(inverse @ gradients.sum(axis=0), 0)
        linear = (1 + change[6]) * Rotation.from_rotvec(change[3:6]).as_matrix()
        linear *= self._sides / self._sides[:, None]
        matrix = matrix @ np.linalg.inv(affine(linear, middle, middle + change[:3] / self._sides))

        # The error grows where tiles disagree, which reveals a chance match or a deformed sample.
        gradients = (gradients - normals @ change[:n]) @ inverse
        errors = np.sqrt((gradients**2).sum(axis=0) * len(wet) / max(len(wet) - n, 0.5))
        errors, reach = np.append(errors, 0), np.linalg.norm(places, axis=2).max()
        step, error = (
            float(np.hypot(np.linalg.norm(each[:3]), reach * np.linalg.norm(each[3:])))
            for each in (change, errors)
        )
        explained = float(1 - products[:, 1, 1].sum() / detail.sum())
        return Registration(matrix, explained, float(np.hypot(error, step)), errors[6]), step
