"""The compiled loops that make and measure the coarse view."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array

FAR = 1e12
"""This squared distance means that there is no seed."""


@compiled
def patches(plane: Array, inside: Array, stride: int, greys: Array, slopes: Array) -> None:
    """Take the mean and the gradient of 3 × 3 patches. A patch partly outside gives NaN."""
    height, width = plane.shape
    for i in range(greys.shape[0]):
        y = min(i * stride, height - 1)
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        for j in range(greys.shape[1]):
            x = min(j * stride, width - 1)
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            total, along, across, whole = 0.0, 0.0, 0.0, True
            for row in (up, y, down):
                total += np.float64(plane[row, left]) + plane[row, x] + plane[row, right]
                across += np.float64(plane[row, right]) - plane[row, left]
                if inside.size:
                    whole &= (inside[row, left] != 0) & (inside[row, right] != 0)
            for column in (left, x, right):
                along += np.float64(plane[down, column]) - plane[up, column]
            greys[i, j] = total / 9 if whole and np.isfinite(total) else np.nan
            slopes[i, j] = np.sqrt(along**2 + across**2) / 6


@compiled
def column_distances(seeds: Array, out: Array) -> None:
    """Write the squared distance to the nearest seed in the same column of a section."""
    for z in range(seeds.shape[0]):
        run = np.full(seeds.shape[2], np.float32(FAR**0.5))
        for y in range(seeds.shape[1]):
            for x in range(run.size):
                run[x] = np.float32(0) if seeds[z, y, x] else run[x] + np.float32(1)
                out[z, y, x] = run[x]
        for y in range(seeds.shape[1] - 1, -1, -1):
            for x in range(run.size):
                run[x] = min(out[z, y, x], run[x] + np.float32(1))
                out[z, y, x] = run[x] * run[x]


@compiled
def row_distances(rows: Array) -> None:
    """Do the row pass of Felzenszwalb and Huttenlocher's squared distance transform, in place."""
    length = rows.shape[1]
    apex, height, start = np.empty(length), np.empty(length), np.empty(length + 1)
    for row in rows:
        last = -1
        for x in range(length):
            # Only the ends of a run of seeds matter.
            if row[x] >= FAR / 2 or (0 < x < length - 1 and row[x - 1] + row[x] + row[x + 1] == 0):
                continue
            crossing, own = -FAR, row[x] + float(x * x)
            while last >= 0:
                crossing = (own - height[last] - apex[last] ** 2) / (2 * (x - apex[last]))
                if crossing > start[last]:
                    break
                last -= 1
            last += 1
            apex[last], height[last], start[last] = x, row[x], crossing
        if last < 0:
            continue
        start[last + 1] = FAR
        at = 0
        for x in range(length):
            while start[at + 1] < x:
                at += 1
            row[x] = min(row[x], height[at] + (x - apex[at]) ** 2)
