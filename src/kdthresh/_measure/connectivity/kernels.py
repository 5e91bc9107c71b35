"""The compiled loops of connectivity. Most take a step for each run, and not for each voxel."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._measure.connectivity import columns as c
from kdthresh._measure.connectivity.representative import CELL
from kdthresh._voxels import Array

LARGEST = np.iinfo(np.int64).max


@compiled
def find_runs(rows: Array) -> tuple[Array, Array]:
    """Return the first run of each row of zeros and ones, and each run's start and stop."""
    first, width = np.zeros(len(rows) + 1, np.int64), rows.shape[1]
    for r in range(len(rows)):
        row, number = rows[r], np.int32(rows[r, 0])
        for x in range(width - 1):
            number = np.int32(number + (row[x + 1] > row[x]))
        first[r + 1] = first[r] + number
    edges = np.empty(2 * first[-1] + 1, np.int32)
    for r in range(len(rows)):
        if first[r] < first[r + 1]:
            row, at, before = rows[r], np.uint64(2 * first[r]), np.uint8(0)
            for x in range(width):
                # Always write, and advance only at an edge: a branch would be mispredicted.
                edges[at] = x
                at += np.uint64(row[x] ^ before)
                before = row[x]
            edges[at] = width
    return first, edges[:-1].reshape(-1, 2)


@compiled
def contacts(
    first: Array,
    spans: Array,
    other_first: Array,
    other_spans: Array,
    height: int,
    dz: int,
    dy: int,
    reach: int,
) -> Array:
    """Pair each run with the other runs, offset by dz and dy, that come within `reach` along x."""
    pairs, found = np.empty((len(spans) + len(other_spans), 2), np.int32), 0
    depth = (len(first) - 1) // height
    for z in range(max(0, -dz), min(depth, depth - dz)):
        for y in range(max(0, -dy), min(height, height - dy)):
            row, other = z * height + y, (z + dz) * height + y + dy
            i, j = first[row], other_first[other]
            while i < first[row + 1] and j < other_first[other + 1]:
                pairs[found, 0], pairs[found, 1] = i, j
                start, stop = max(spans[i, 0], other_spans[j, 0]), spans[i, 1]
                found += start < min(stop, other_spans[j, 1]) + reach
                ends_first = stop < other_spans[j, 1]
                i, j = i + ends_first, j + (not ends_first)
    return pairs[:found]


@compiled
def _blank(count: int) -> Array:
    sums = np.zeros((count, c.COLUMNS), np.int64)
    for piece in range(count):
        for column in range(*c.MINIMA):
            sums[piece, column] = LARGEST
    return sums


@compiled
def sum_runs(
    first: Array, spans: Array, pieces: Array, count: int, top: int, height: int, width: int
) -> Array:
    """Return each piece's sums, for a block that begins at slice `top`."""
    sums = _blank(count)
    for row in range(len(first) - 1):
        z, y = top + row // height, row % height
        origin = (z * height + y) * width
        for run in range(first[row], first[row + 1]):
            start, stop = np.int64(spans[run, 0]), np.int64(spans[run, 1])
            own, length = sums[pieces[run]], stop - start
            own[c.VOXELS] += length
            own[c.MOMENT] += length * z
            own[c.MOMENT + 1] += length * y
            own[c.MOMENT + 2] += length * (start + stop - 1) // 2
            own[c.START] = min(own[c.START], z)
            own[c.START + 1] = min(own[c.START + 1], y)
            own[c.START + 2] = min(own[c.START + 2], start)
            own[c.STOP] = z + 1
            own[c.STOP + 1] = max(own[c.STOP + 1], y + 1)
            own[c.STOP + 2] = max(own[c.STOP + 2], stop)
            own[c.LAST] = origin + stop - 1
            middle = origin + start + length // 2
            chord = (np.minimum(length, c.LONGEST_CHORD) << c.INDEX_BITS) + middle
            own[c.CHORD] = max(own[c.CHORD], chord)
    return sums


@compiled
def count_cells(first: Array, spans: Array, height: int, skipped: int, cells: Array) -> None:
    """Add the runs to their cells. Earlier blocks held `skipped` slices of the first cells."""
    for row in range(len(first) - 1):
        line = cells[(row // height + skipped) // CELL, row % height // CELL]
        for run in range(first[row], first[row + 1]):
            start, last = spans[run, 0], spans[run, 1] - 1
            for cell in range(start // CELL, last // CELL):
                line[cell] += CELL
            line[start // CELL] -= start % CELL
            line[last // CELL] += last % CELL + 1


@compiled
def paint(first: Array, spans: Array, values: Array, rows: Array) -> None:
    for row in range(len(rows)):
        for run in range(first[row], first[row + 1]):
            rows[row, spans[run, 0] : spans[run, 1]] = values[run]


@compiled
def merge(sums: Array, groups: Array, count: int) -> Array:
    """Return the sums of each group of pieces."""
    merged = _blank(count)
    for piece in range(len(sums)):
        own, total = sums[piece], merged[groups[piece]]
        for column in range(*c.SUMS):
            total[column] += own[column]
        for column in range(*c.MINIMA):
            total[column] = min(total[column], own[column])
        for column in range(*c.MAXIMA):
            total[column] = max(total[column], own[column])
    return merged


@compiled
def largest_rectangle(flags: Array) -> tuple[int, int, int, int]:
    """Return the start and stop of the rows, then of the columns, of the largest true rectangle."""
    width, most, found = flags.shape[1], 0, (0, 0, 0, 0)
    heights, rising = np.zeros(width + 1, np.int64), np.zeros(width + 1, np.int64)
    for y in range(len(flags)):
        count = 0
        for x in range(width + 1):
            heights[x] = heights[x] + 1 if x < width and flags[y, x] else 0
            while count and heights[rising[count - 1]] >= heights[x]:
                count -= 1
                height, left = heights[rising[count]], rising[count - 1] + 1 if count else 0
                if height * (x - left) > most:
                    most, found = height * (x - left), (y + 1 - height, y + 1, left, x)
            rising[count] = x
            count += 1
    return found
