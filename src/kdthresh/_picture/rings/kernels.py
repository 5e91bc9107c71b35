"""The compiled loops that measure a slice's rings along rays, and subtract them."""

from typing import Any

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array

F = np.float32
NEAR, FAR = 6, 14
"""A voxel is compared with those this many half voxels along its ray, which ignores steps."""
WIDTHS = (1.2, 0.6, 0.6)
"""In each round, a voxel counts if it stands out by less than this multiple of the limit."""
CHANCE = 3.0
"""Points on one arc may agree by chance up to this squared z-score."""
WHOLE, PARTIAL = 2.0, 3.0
"""A ring, and a sector's difference from its ring, must exceed this many standard errors."""


@compiled
def rays(centre: Any, shape: Any, stride: int, extent: Any, voxels: Array, cells: Array) -> None:
    """Of the four voxels round each point, take the nearest in radius, or -1 beyond the view."""
    (y, x), (height, width) = centre, shape
    first, start, span = extent
    across = (width + stride - 2) // stride + 1
    for ray in range(len(voxels)):
        angle = start + span * (ray + 0.5) / len(voxels)
        sine, cosine = np.sin(angle), np.cos(angle)
        for i in range(voxels.shape[1]):
            radius, least = (first + i) / 2, 9.0
            top, left = int(np.floor(y + radius * sine)), int(np.floor(x + radius * cosine))
            voxels[ray, i], cells[ray, i] = -1, 0
            for row in range(max(top, 0), min(top + 2, height)):
                for column in range(max(left, 0), min(left + 2, width)):
                    miss = abs(np.sqrt((row - y) ** 2 + (column - x) ** 2) - radius)
                    if miss < least:
                        least, voxels[ray, i] = miss, row * width + column
                        cell = (row + stride // 2) // stride, (column + stride // 2) // stride
                        cells[ray, i] = cell[0] * across + cell[1]


@compiled
def places(
    y: float, x: float, first: int, count: int, start: float, span: float, sectors: int, out: Array
) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            half = int(2 * np.sqrt((row - y) ** 2 + (column - x) ** 2) + 0.5) - first
            turn = (np.arctan2(row - y, column - x) - start) % (2 * np.pi)
            out[row, column] = min(int(turn / span * sectors), sectors - 1) * count + half


@compiled
def gather(
    plane: Array, voxels: Array, depths: Array, cells: Array, least: int, out: Array
) -> None:
    """Sample a slice along the rays, with NaN outside the sample."""
    for ray in range(len(out)):
        for i in range(out.shape[1]):
            voxel = voxels[ray, i]
            is_in = voxel >= 0 and (depths.size == 0 or depths[np.uint32(cells[ray, i])] > least)
            out[ray, i] = F(plane[np.uint32(voxel)]) if is_in else F(np.nan)


@compiled
def _add_ray(ray: Array, width: float, noise: float, sums: Array, weights: Array) -> None:
    """Add up how far each voxel stands out from the median along its ray, which is padded."""
    far_in, near_in, own = ray, ray[FAR - NEAR :], ray[FAR:]
    near_out, far_out = ray[FAR + NEAR :], ray[2 * FAR :]
    scale, steepness = F(1) / width, F(0.5) / noise
    for i in range(sums.size):
        e, a, b, c, d = own[i], far_in[i], near_in[i], near_out[i], far_out[i]
        # Just under the surface only one side is seen, and a bright edge would pass for a ring.
        is_seen = (b == b) & (c == c)
        a, d = a if a == a else b, d if d == d else c
        first, second = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        low, high = min(first, second), max(first, second)
        rise, slope = e - max(low, min(high, e)), (high - low) * steepness
        # Tukey's biweight: a pore stands out by far more than a ring, and an edge hides one.
        near = F(1) - (rise * scale) * (rise * scale)
        weight, is_used = near * near / (F(1) + slope * slope), is_seen & (near > 0)
        sums[i] += weight * rise if is_used else F(0)
        weights[i] += weight if is_used else F(0)


@compiled
def _shrunk(mean: Any, variance: Any, errors: float) -> Any:
    """Shrink to 0 what noise could have made, and leave the rest nearly whole."""
    uncertainty = F(errors * errors) * variance / (mean * mean)
    return mean * (F(1) - uncertainty * uncertainty) if uncertainty < 1 else F(0)


@compiled
def _pool(values: Array, out: Array) -> None:
    """Sum over the neighbouring radii and sectors. `values` has a column more on each side."""
    sectors, row = len(values), np.empty(values.shape[1], F)
    for s in range(sectors):
        a, b, c = values[s - 2], values[s - 1], values[s]
        d, e, pooled = values[(s + 1) % sectors], values[(s + 2) % sectors], out[s]
        for i in range(row.size):
            row[i] = F(0.5) * (a[i] + e[i]) + b[i] + c[i] + d[i]
        before, own, after = row, row[1:], row[2:]
        for i in range(pooled.size):
            pooled[i] = F(0.5) * (before[i] + after[i]) + own[i]


@compiled
def measure(polar: Array, distinct: Array, noise: float, limit: float, offsets: Array) -> None:
    """Write each sector's ring at each radius. Rings bias their neighbours, so this iterates."""
    sectors, count = offsets.shape
    ray, each = np.full(count + 2 * FAR, np.nan, F), len(polar) // sectors
    sums, weights = np.empty((sectors, count + 2), F), np.empty((sectors, count + 2), F)
    pooled, held = np.empty((sectors, count), F), np.empty((sectors, count), F)
    inner, variance = ray[FAR:], noise * noise
    for width in WIDTHS:
        sums[:], weights[:] = 0, 0
        total, support = np.zeros(count, F), np.zeros(count, F)
        for s in range(sectors):
            own, weight, known = sums[s, 1:-1], weights[s, 1:-1], offsets[s]
            for number in range(s * each, (s + 1) * each):
                greys = polar[number]
                for i in range(count):
                    inner[i] = greys[i] - known[i]
                _add_ray(ray, max(F(width) * limit, F(4) * noise), noise, own, weight)
            for i in range(count):
                own[i] += known[i] * weight[i]
                total[i] += own[i]
                support[i] += weight[i]
        for i in range(count):
            uncertainty = variance / (support[i] * distinct[i] + F(0.1))
            total[i] = _shrunk(total[i] / (support[i] + F(0.5)), uncertainty, WHOLE)
        _pool(sums, pooled)
        _pool(weights, held)
        for s in range(sectors):
            own, weight, out = pooled[s], held[s], offsets[s]
            for i in range(count):
                apart = (own[i] - total[i] * weight[i]) / (weight[i] + F(1))
                uncertainty = variance / (weight[i] * distinct[i] * F(0.8) + F(0.1))
                ring = total[i] + _shrunk(apart, uncertainty, PARTIAL)
                out[i] = ring if (abs(ring) < limit) & (weight[i] > 0) else F(0)


@compiled
def subtract(
    plane: Array, places: Array, offsets: Array, low: float, high: float, out: Array
) -> None:
    for i in range(plane.size):
        grey = plane[i] - offsets[places[i]]
        out[i] = low if grey < low else high if grey > high else grey


@compiled
def agreement(
    points: Array, stops: Array, y: float, x: float, nearest: int, count: int, parts: int
) -> float:
    """Return how far beyond chance the points at one radius agree, within each run of points.

    A point is its row, its column and its rise, whose variance is 1. Radii are rounded to
    `parts` of a voxel.
    """
    sums, sizes = np.zeros(count, F), np.zeros(count, F)
    radii = np.empty(points.shape[1], np.uint32)
    for i in range(radii.size):
        radius = np.sqrt((points[0, i] - F(y)) ** 2 + (points[1, i] - F(x)) ** 2)
        index = np.int32((radius - F(nearest)) * F(parts))
        radii[i] = min(max(index, np.int32(0)), np.int32(count - 1))
    excess, start = 0.0, 0
    for stop in stops:
        low, high = np.uint32(count), np.uint32(0)
        for i in range(start, stop):
            sums[radii[i]] += points[2, i]
            sizes[radii[i]] += 1
            low, high = min(low, radii[i]), max(high, radii[i])
        for j in range(low, high + 1):
            if sizes[j]:
                # Rings are few, so the many radii that agree only slightly are ignored.
                excess += max(sums[j] * sums[j] / sizes[j] - CHANCE, 0)
                sums[j], sizes[j] = 0, 0
        start = stop
    return excess
