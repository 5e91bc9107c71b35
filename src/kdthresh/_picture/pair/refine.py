"""Refine a motion by Gauss and Newton's method, and tell how far it may be off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from kdthresh._picture.pair.binned import Binned, about, moved
from kdthresh._voxels import Array

TILE = 6
"""Cells. A tile seldom holds more than two materials, whose greys then lie on one line."""
MOST_TILES, LEAST_POINTS = 1200, 300
ROUNDS = 10
SETTLED = 0.02
"""In cells."""


@dataclass(frozen=True, eq=False)
class Motion:
    matrix: Array
    explained: float = 0.0
    """The share of the saturated scan's detail that follows from the dry scan's."""
    error: float = np.inf
    """The standard error at the furthest point, in the dry voxel's shortest side."""
    scale_error: float = np.inf


def _in_tiles(cells: Array) -> Array:
    """Return one row a tile, for the last three axes. The outermost cells are left out."""
    counts = (np.array(cells.shape[-3:]) - 2) // TILE
    kept = cells[:, *(slice(1, 1 + count * TILE) for count in counts)]
    split = kept.reshape(len(cells), *np.column_stack([counts, [TILE] * 3]).ravel())
    return split.transpose(1, 3, 5, 2, 4, 6, 0).reshape(-1, TILE**3, len(cells))


class Tiles:
    """Tiles of the dry scan, and the other scan round them. Each has its own gain and offset."""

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
            # Those with the most edges tell the most.
            order = np.argsort(-np.nansum(tiles[..., 1:4] ** 2, axis=(1, 2)))
            parts.append(tiles[order[: MOST_TILES // len(pieces)]])
        self._pieces = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        self._greys, self._indices = np.split(np.concatenate(parts), [4], axis=2)
        self._known = np.isfinite(self._greys).all(axis=2)
        self._greys = np.nan_to_num(self._greys)

    def grown(self, matrix: Array, seed: Array, radius: float) -> Motion:
        """Begin where the motion is known, and let it reach ever further."""
        offsets = (self._indices.mean(axis=1) - seed) * self._sides
        distances = np.linalg.norm(offsets, axis=1) / self._cell
        while radius < distances.max(initial=0):
            matrix = self.refined(matrix, 6, distances < radius, ROUNDS // 2).matrix
            radius *= 1.6
        return self.refined(matrix)

    def refined(
        self, matrix: Array, unknowns: int = 7, chosen: Array | bool = True, rounds: int = ROUNDS
    ) -> Motion:
        """The seventh unknown is the scale."""
        found = Motion(matrix)
        for _ in range(rounds):
            wet = np.full(self._known.shape, np.nan)
            for number, each in enumerate(self._wets):
                own = self._known & ((self._pieces == number) & chosen)[:, None]
                wet[own] = each.at(moved(found.matrix, self._indices[own]))
            kept = np.isfinite(wet).mean(axis=1) > 1 / 3
            if np.isfinite(wet[kept]).sum() < LEAST_POINTS or np.nanmin(wet) == np.nanmax(wet):
                return Motion(matrix)
            found, step = self._step(found.matrix, kept, wet[kept], unknowns)
            if step < SETTLED * self._cell:
                break
        return found

    def _step(self, matrix: Array, kept: Array, wet: Array, unknowns: int) -> tuple[Motion, float]:
        known, greys = np.isfinite(wet)[..., None], self._greys[kept]
        counts, middle = known.sum(axis=1, keepdims=True), self._indices[kept].mean(axis=(0, 1))
        places, slopes = (self._indices[kept] - middle) * self._sides, greys[..., 1:]
        moves = slopes, np.cross(places, slopes), (places * slopes).sum(axis=2, keepdims=True)
        columns = known * np.concatenate([greys[..., :1], np.nan_to_num(wet)[..., None], *moves], 2)
        columns = columns[..., : 2 + unknowns]
        columns -= known * (columns.sum(axis=1, keepdims=True) / counts)
        products = columns.transpose(0, 2, 1) @ columns
        dry, detail = products[:, 0, 0] + 1e-30, products[:, 1, 1] + 1e-30
        gains = products[:, 0, 1] / dry
        # What is left when each tile's dry greys have explained what they can.
        products -= products[:, :, :1] * products[:, :1] / dry[:, None, None]
        rest = products[:, 1, 1] / counts.ravel()
        weights = 1 / (rest + np.quantile(rest, 0.25) + 1e-3 * np.mean(detail / counts.ravel()))
        normals = (weights * gains**2)[:, None, None] * products[:, 2:, 2:]
        pulls = (weights * gains)[:, None] * products[:, 2:, 1]
        inverse = np.linalg.pinv(normals.sum(axis=0))
        change = np.append(inverse @ pulls.sum(axis=0), 0)
        linear = (1 + change[6]) * Rotation.from_rotvec(change[3:6]).as_matrix()
        linear *= self._sides / self._sides[:, None]
        matrix = matrix @ np.linalg.inv(about(linear, middle, middle + change[:3] / self._sides))

        # Tiles that pull different ways widen this, so a chance match or a deformed sample shows.
        pulls = (pulls - normals @ change[:unknowns]) @ inverse
        errors = np.sqrt((pulls**2).sum(axis=0) * len(wet) / max(len(wet) - unknowns, 0.5))
        errors, reach = np.append(errors, 0), np.linalg.norm(places, axis=2).max()
        step, error = (
            float(np.hypot(np.linalg.norm(each[:3]), reach * np.linalg.norm(each[3:])))
            for each in (change, errors)
        )
        explained = float(1 - products[:, 1, 1].sum() / detail.sum())
        return Motion(matrix, explained, float(np.hypot(error, step)), errors[6]), step
