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
def raise_peaks(
    plane: Array, at: int, sign: int, rows: Array, columns: Array, peaks: Array, crests: Array
) -> None:
    """Raise each cell's peak to the brightest 3 × 3 mean in it, and note the slice `at` if so.

    Cell (i, j) begins at `rows[i]` and `columns[j]`.
    """
    height, width = plane.shape
    sums, best = np.empty(width + 2, np.float32), np.empty(width, np.float32)
    middle, right, scale = sums[1:], sums[2:], np.float32(sign / 9)
    for i in range(len(peaks)):
        for x in range(width):
            best[x] = -np.inf
        for y in range(rows[i], rows[i + 1]):
            up, own, down = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, height - 1)]
            for x in range(width):
                middle[x] = np.float32(up[x]) + np.float32(own[x]) + np.float32(down[x])
            sums[0], sums[-1] = sums[1], sums[-2]
            for x in range(width):
                mean = (sums[x] + middle[x] + right[x]) * scale
                best[x] = mean if mean > best[x] else best[x]
        for j in range(peaks.shape[1]):
            peak = peaks[i, j]
            for x in range(np.uint64(columns[j]), np.uint64(columns[j + 1])):
                peak = max(peak, best[x])
            crests[i, j] = at if peak > peaks[i, j] else crests[i, j]
            peaks[i, j] = peak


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


@compiled
def flag_deeper(
    depths: Array, rows: Array, columns: Array, starts: Array, stride: int, least: int, out: Array
) -> None:
    """Flag a slice's voxels that are deeper than `least`. Cell j begins at `columns[starts[j]]`."""
    height, width = depths.shape
    sure, unsure = np.empty(columns.size, np.bool_), np.empty(width, np.int64)
    held, count = -1, 0
    for i in range(rows.size):
        cell, down = divmod(rows[i], stride)
        above, below = depths[min(cell, height - 1)], depths[min(cell + 1, height - 1)]
        if cell != held:
            # Only cells that the surface runs through need their voxels looked at.
            held, count = cell, 0
            begun, is_in = 0, False
            for j in range(width):
                k = min(j + 1, width - 1)
                low = min(min(above[j], above[k]), min(below[j], below[k]))
                if low <= least < max(max(above[j], above[k]), max(below[j], below[k])):
                    unsure[count] = j
                    count += 1
                if (low > least) != is_in:
                    sure[begun : starts[j]] = is_in
                    begun, is_in = starts[j], not is_in
            sure[begun:] = is_in
        flags = out[i]
        for x in range(flags.size):
            flags[x] = sure[x]
        for j in unsure[:count]:
            k = min(j + 1, width - 1)
            left = np.int64(above[j]) * (stride - down) + np.int64(below[j]) * down
            right = np.int64(above[k]) * (stride - down) + np.int64(below[k]) * down
            for x in range(starts[j], starts[j + 1]):
                along = columns[x] - j * stride
                flags[x] = left * (stride - along) + right * along > least * stride * stride
