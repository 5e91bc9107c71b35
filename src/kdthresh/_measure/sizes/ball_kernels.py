"""Find the balls that fit in a phase, and paint their sizes."""

import math

import numpy as np

from kdthresh._jit import compiled, inner
from kdthresh._measure.sizes import ball as b
from kdthresh._measure.sizes.ball import COLUMN, LARGEST, OPEN, ROW, RUN
from kdthresh._voxels import Array

STRETCH = 128
"""This many voxels of a row are searched together, until no distance among them can fall."""


@inner
def _lower(best: Array, one: Array, other: Array, cost: np.float32) -> bool:
    """Lower `best` by the distances at one offset. Return whether a larger offset could too."""
    may_fall = np.int32(0)
    for x in range(best.size):
        nearer = (one[x] if one[x] < other[x] else other[x]) + cost
        nearer = nearer if nearer < best[x] else best[x]
        best[x] = nearer
        may_fall = np.int32(may_fall | np.int32(nearer > cost))
    return bool(may_fall)


@compiled
def squared_distances(steps: Array, weights: Array, out: Array) -> None:
    """Turn a slice's distances along z to the nearest target into squared distances in 3D.

    Trying every offset vectorises, so at the sizes of pores it beats the lower-envelope method.
    """
    height, width = steps.shape
    most = np.float32(LARGEST * LARGEST)
    along, row = np.empty((height, width), np.float32), np.empty(width + 2 * LARGEST, np.float32)
    for x in range(row.size):
        row[x] = most
    weight = np.float32(weights[0])
    for y in range(height):
        own, given = along[y], steps[y]
        for x in range(width):
            square = weight * np.float32(given[x]) * np.float32(given[x])
            own[x] = square if square < most else most
    for y in range(height):
        for start in range(0, width, STRETCH):
            stop = min(start + STRETCH, width)
            best, own = row[LARGEST + start : LARGEST + stop], along[y, start:stop]
            for x in range(best.size):
                best[x] = own[x]
            for step in range(1, min(LARGEST, height)):
                one, other = along[max(y - step, 0)], along[min(y + step, height - 1)]
                cost = np.float32(weights[1] * step * step)
                if not _lower(best, one[start:stop], other[start:stop], cost):
                    break
        for start in range(LARGEST, LARGEST + width, STRETCH):
            stop = min(start + STRETCH, LARGEST + width)
            best, own = out[y, start - LARGEST : stop - LARGEST], row[start:stop]
            for x in range(best.size):
                best[x] = own[x]
            for step in range(1, min(LARGEST, width)):
                one, other = row[start - step : stop - step], row[start + step : stop + step]
                if not _lower(best, one, other, np.float32(weights[2] * step * step)):
                    break


@inner
def _kept(own: np.float32, neighbour: np.float32, half: np.float32) -> np.float32:
    """Return the last offset towards a neighbour at which its ball does not cover this one.

    Squared radii are signed by phase. `half` is half the inverse of the step's squared length.
    """
    zero = np.float32(0)
    gain = neighbour - own if own > zero else own - neighbour
    last = np.ceil(np.float32(0.5) - gain * half) - np.float32(1)
    return last if gain >= zero else np.float32(LARGEST)


@inner
def _reach(room: float, weight: float) -> int:
    return int(math.sqrt(max(room, 0.0) / weight))


@compiled
def find_balls(
    above: Array, radii: Array, below: Array, weights: Array, balls: Array, squares: Array
) -> int:
    """List the middle slice's balls that no neighbour covers. The planes have a border of zeros."""
    width, count, zero = radii.shape[1] - 2, 0, np.float32(0)
    wz, wy, wx = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    hz, hy, hx = np.float32(0.5) / wz, np.float32(0.5) / wy, np.float32(0.5) / wx
    rooms, left = np.empty(width, np.float32), np.empty(width, np.int64)
    for y in range(1, radii.shape[0] - 1):
        row, up, down = radii[y, 1:], above[y, 1:], below[y, 1:]
        north, south, west, east = radii[y - 1, 1:], radii[y + 1, 1:], radii[y], radii[y, 2:]
        for x in range(width):
            own = row[x]
            z0 = min(_kept(own, up[x], hz), _kept(own, down[x], hz), zero)
            y0 = min(_kept(own, north[x], hy), _kept(own, south[x], hy), zero)
            x0 = min(_kept(own, west[x], hx), _kept(own, east[x], hx), zero)
            rooms[x] = abs(own) * np.float32(OPEN) - wz * z0 * z0 - wy * y0 * y0 - wx * x0 * x0
        kept = 0
        for x in range(width):
            left[np.uint64(kept)] = x
            kept += rooms[x] > 0
        for x in left[:kept]:
            own, ball, is_empty = row[x], balls[count], False
            sides = (up[x], down[x], hz), (north[x], south[x], hy), (west[x], east[x], hx)
            for axis in range(3):
                before, after, half = sides[axis]
                low, high = int(_kept(own, before, half)), int(_kept(own, after, half))
                near = min(low, high, 0)
                reach = _reach(rooms[x] + weights[axis] * near * near, weights[axis])
                ball[b.Z_LOW + 2 * axis] = -min(low, reach)
                ball[b.Z_HIGH + 2 * axis] = min(high, reach)
                is_empty |= low + high < 0
            if is_empty:
                continue
            ball[ROW], ball[COLUMN], ball[RUN], squares[count] = y - 1, x, 0, abs(own)
            last = balls[max(count - 1, 0)]
            is_run = count > 0 and ball[b.X_LOW] == 0 and ball[b.X_HIGH] == 0 and own == west[x]
            is_run = is_run and last[ROW] == y - 1 and last[COLUMN] + last[RUN] == x - 1
            for field in range(b.Z_LOW, b.X_HIGH + 1):
                is_run = is_run and last[field] == ball[field]
            if is_run:
                last[RUN] += 1
            else:
                count += 1
    return count


@inner
def _settle(table: Array, out: Array) -> None:
    """Pass each stretch's value down to its two halves, and leave the table empty."""
    for level in range(len(table) - 1, 0, -1):
        wide, half = table[level], 1 << (level - 1)
        for narrow in (table[level - 1], table[level - 1][half:]):
            for x in range(narrow.size):
                narrow[x] = wide[x] if wide[x] > narrow[x] else narrow[x]
        for x in range(wide.size):
            wide[x] = 0
    voxels = table[0]
    for x in range(out.size):
        out[x], voxels[x] = voxels[x], 0


@compiled
def paint(
    balls: Array, squares: Array, slices: Array, z: int, weights: Array, table: Array, out: Array
) -> None:
    """Give each voxel of slice `z` the squared radius of the largest ball that holds it.

    The balls are sorted by their first row, and `slices` has their middle, first and last slices.
    `table` is a ring buffer of rows, in which level k stands for stretches of 2**k voxels. Any
    chord is two such stretches, whatever its length.
    """
    height, width = out.shape
    ring, top, done = len(table) - 1, table.shape[1] - 1, 0
    cells, pitch, u = table.ravel(), table[0].size, np.uint32
    wz, wy, wx = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    inverse, per_row = np.float32(1 / weights[2]), np.float32(1 / weights[1])
    # For each length of a chord: where its level begins, and where its second stretch does.
    levels, seconds, level = np.zeros(width + 1, u), np.zeros(width + 1, u), 0
    for long in range(1, width + 1):
        level += level < top and long == 2 << level
        levels[long], seconds[long] = level * width, level * width + long - (1 << level)
    picked, count, firsts, lasts = np.empty(len(balls) + 1, u), 0, slices[1], slices[2]
    for n in range(len(balls)):
        picked[u(count)] = n
        count += (firsts[n] <= z) & (lasts[n] >= z)
    for i in picked[:count]:
        y, x, square, dz = balls[i, ROW], balls[i, COLUMN], squares[i], z - slices[0, i]
        while done < min(y + balls[i, b.Y_LOW], height):
            _settle(table[done & ring], out[done])
            done += 1
        left, right, run = max(balls[i, b.X_LOW], -x), balls[i, b.X_HIGH], balls[i, RUN]
        right, near = min(right, width - 1 - x - run), max(left, -right, 0)
        disc = square * np.float32(OPEN) - wz * np.float32(dz * dz)
        room = disc - wx * np.float32(near * near)
        if room <= 0 or left > right:
            continue
        reach = int(np.sqrt(room * per_row))
        first = max(balls[i, b.Y_LOW], -reach, -y)
        for dy in range(first, min(balls[i, b.Y_HIGH], reach, height - 1 - y) + 1):
            half = max(int(np.sqrt(abs(disc - wy * np.float32(dy * dy)) * inverse)), near)
            start = max(left, -half)
            length, row = u(min(right, half) - start + run + 1), ((y + dy) & ring) * pitch + x
            one, other = u(row + start + levels[length]), u(row + start + seconds[length])
            cells[one] = cells[one] if cells[one] > square else square
            cells[other] = cells[other] if cells[other] > square else square
            if run:
                for at in range(one, other, 1 << top):
                    cells[at] = max(cells[at], square)
    for y in range(done, height):
        _settle(table[y & ring], out[y])


@compiled
def count_sizes(bins: Array, phases: Array, counts: Array) -> None:
    """Add a slice's voxels to the row of their phase."""
    start = 0
    for at in range(1, bins.size + 1):
        if at == bins.size or bins[at] != bins[start] or phases[at] != phases[start]:
            if phases[start]:
                counts[int(phases[start] < 0), bins[start]] += at - start
            start = at
