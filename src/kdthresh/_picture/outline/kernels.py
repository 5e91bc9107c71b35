"""The compiled loops that measure distances, and draw the surface voxel by voxel."""

import numpy as np

from kdthresh._jit import compiled, inner
from kdthresh._picture.outline.states import BESIDE, INSIDE, OUTSIDE
from kdthresh._voxels import Array

FAR = 1e12
TAKEN, AIR = 2, 3
"""While a slice is drawn, these flag the voxels that air may reach, and those that it has."""


@compiled
def lowest_parabolas(lines: Array, sources: Array, targets: Array, out: Array) -> None:
    """Do one pass of Felzenszwalb and Huttenlocher's distance transform. `out` is transposed."""
    apex, height = np.empty(sources.size), np.empty(sources.size)
    start = np.empty(sources.size + 1)
    for i in range(len(lines)):
        last = -1
        for j in range(sources.size):
            if lines[i, j] >= FAR / 2:
                continue
            at, crossing = sources[j], -FAR
            own = lines[i, j] + at * at
            while last >= 0:
                crossing = (own - height[last]) / (2 * (at - apex[last]))
                if crossing > start[last]:
                    break
                last -= 1
            last += 1
            apex[last], height[last], start[last] = at, own, crossing if last else -FAR
        start[last + 1], k = FAR, 0
        for j in range(targets.size):
            at = targets[j]
            while last >= 0 and start[k + 1] < at:
                k += 1
            out[j, i] = height[k] + at * (at - 2 * apex[k]) if last >= 0 else FAR


@inner
def _flag_matter(
    plane: Array, y: int, left: int, right: int, low: float, high: float, other: int, out: Array
) -> int:
    """Flag a run's matter with 1 and the rest with `other`. Return how much is matter."""
    up, own, down = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, len(plane) - 1)]
    x, count = max(left - 1, 0), 0
    before = np.float64(up[x]) + own[x] + down[x]
    middle = np.float64(up[left]) + own[left] + down[left]
    for x in range(left, right):
        k = min(x + 1, own.size - 1)
        after = np.float64(up[k]) + own[k] + down[k]
        total = before + middle + after
        is_matter = (total < 9 * low) | (total > 9 * high)
        out[x], count = 1 if is_matter else other, count + is_matter
        before, middle = middle, after
    return count


@compiled
def draw_surface(
    plane: Array,
    states: Array,
    is_open: Array,
    rows: Array,
    columns: Array,
    low: float,
    high: float,
    steps: int,
    flags: Array,
) -> None:
    """Flag a slice's voxels that are inside, in an array of zeros.

    Cell (i, j) begins at `rows[i]` and `columns[j]`. The surroundings, whose greys lie from `low`
    to `high`, spread into the surface's cells for a number of `steps`. They come from the side,
    or fill a cell that `is_open` and has no matter.
    """
    height, width = plane.shape
    surface, found, room = np.empty((states.size, 2), np.int32), 0, 0
    for i in range(len(states)):
        top, bottom = rows[i], rows[i + 1]
        if top == bottom:
            continue
        begin = 0
        for j in range(states.shape[1] + 1):
            if j == states.shape[1] or states[i, j] != INSIDE:
                for y in range(top, bottom if begin < j else top):
                    run = flags[y, columns[begin] : columns[j]]
                    for x in range(run.size):
                        run[x] = 1
                begin = j + 1
        for j in range(states.shape[1]):
            state, left, right, matter = states[i, j], columns[j], columns[j + 1], 0
            if state in (OUTSIDE, INSIDE) or left == right:
                continue
            for y in range(top, bottom):
                other = 0 if state == BESIDE else TAKEN
                matter += _flag_matter(plane, y, left, right, low, high, other, flags[y])
            if is_open[i, j] and not matter:
                flags[top:bottom, left:right] = 0
            elif state != BESIDE and matter < (bottom - top) * (right - left):
                surface[found, 0], surface[found, 1] = i, j
                found, room = found + 1, room + (bottom - top) * (right - left)

    # A breadth-first search, which begins at the voxels that touch the outside.
    queue, end = np.empty((room, 2), np.int32), 0
    for i, j in surface[:found]:
        for y in range(rows[i], rows[i + 1]):
            for x in range(columns[j], columns[j + 1]):
                if flags[y, x] == TAKEN and not (
                    flags[max(y - 1, 0), x]
                    and flags[min(y + 1, height - 1), x]
                    and flags[y, max(x - 1, 0)]
                    and flags[y, min(x + 1, width - 1)]
                ):
                    flags[y, x], queue[end, 0], queue[end, 1], end = AIR, y, x, end + 1
    begin = 0
    for _ in range(steps):
        front, begin = queue[begin:end], end
        for y, x in front:
            for v, u in ((y - 1, x + 0), (y + 1, x + 0), (y + 0, x - 1), (y + 0, x + 1)):
                if 0 <= v < height and 0 <= u < width and flags[v, u] == TAKEN:
                    flags[v, u], queue[end, 0], queue[end, 1], end = AIR, v, u, end + 1
    for i, j in surface[:found]:
        for y in range(rows[i], rows[i + 1]):
            for x in range(columns[j], columns[j + 1]):
                flags[y, x] = flags[y, x] != AIR and flags[y, x] != 0


@inner
def _fill_line(
    greys: Array,
    flags: Array,
    first: int,
    step: int,
    depth: int,
    sign: int,
    least: float,
    out: Array,
) -> None:
    """Fill the line of voxels that enters the sample at `first`."""
    before, deep, rise = np.float64(greys[first - step]), 0, 0.0
    while deep < depth and flags[first + (deep + 1) * step]:
        deep += 1
        rise = max(rise, sign * (greys[first + deep * step] - before))
    if sign == 0:
        for at in range(first, first + deep * step, step):
            out[at] = greys[first + deep * step]
        return
    if sign * (greys[first] - before) <= least * rise:
        return  # The matter does not begin here: the region ends in a pore, or at a mask.
    densest = greys[first + deep * step]
    for at in range(first + (deep - 1) * step, first - step, -step):
        if greys[at] > densest if sign > 0 else greys[at] < densest:
            densest = greys[at]
        elif out[at] < densest if sign > 0 else out[at] > densest:
            out[at] = densest


@compiled
def fill_skin(
    greys: Array, flags: Array, depths: Array, sign: int, least: float, out: Array
) -> None:
    """Along each axis, give the voxels under the surface the densest grey value behind them.

    The first of them must make over the `least` fraction of the rise from outside. With a `sign`
    of 0, they take the value just behind the skin instead.
    """
    values, inside, filled = greys.reshape(-1), flags.reshape(-1), out.reshape(-1)
    lengths, width = greys.shape, greys.shape[2]
    steps = lengths[1] * width, width, 1
    # Few voxels lie on the surface, so they are searched for eight at a time.
    words = np.zeros(width // 8 + 1, np.uint64)
    differs = words.view(np.uint8)
    for z in range(lengths[0]):
        for y in range(lengths[1]):
            own, right = flags[z, y], flags[z, y, 1:]
            behind, below = (
                flags[min(z + 1, lengths[0] - 1), y],
                flags[z, min(y + 1, lengths[1] - 1)],
            )
            for x in range(width):
                differs[x] = (own[x] ^ behind[x]) | (own[x] ^ below[x])
            for x in range(width - 1):
                differs[x] |= own[x] ^ right[x]
            for word in range(words.size):
                for x in range(8 * word, 8 * word + 8 if words[word] else 0):
                    at = (z * lengths[1] + y) * width + x
                    for axis in range(3 if differs[x] else 0):
                        step, place = steps[axis], (z, y, x)[axis]
                        room = lengths[axis] - place - 2
                        if room < 0 or (inside[at] == 0) == (inside[at + step] == 0):
                            continue
                        first, way, room = (
                            (at, -step, place) if inside[at] else (at + step, step, room)
                        )
                        _fill_line(
                            values, inside, first, way, min(depths[axis], room), sign, least, filled
                        )
