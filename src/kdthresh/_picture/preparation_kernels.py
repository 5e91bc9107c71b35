"""The compiled pass that evens, smooths and snaps a block, tile by tile within the cache.

Outside the region a grey is NaN, and a neighbour that is NaN counts as the voxel itself. Each
voxel's sums are taken in one fixed order, so the result does not depend on the block.
"""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._picture.words import (
    BIN_SHIFT,
    EDGE,
    FLAT,
    KIND_BITS,
    LAST_BIN,
    LAST_GREY,
    OTHER_EDGE,
)
from kdthresh._voxels import Array

TILE_WIDTH = 256
F = np.float32


@compiled
def _spread(field: Array, stride: float, top: int, left: int, width: int, out: Array) -> None:
    """Interpolate a section of the bowl over a tile."""
    lines, held = np.empty((2, width), F), -1
    cells, parts = np.empty(width, np.uint32), np.empty(width, F)
    for x in range(width):
        place = min(max(left + x, 0) / stride, field.shape[1] - 1)
        cells[x], parts[x] = place, place - int(place)
    last = np.uint32(field.shape[1] - 1)
    for y in range(out.size // width):
        place = max(top + y, 0) / stride
        if int(place) != held:
            held = int(place)
            for side in range(2):
                coarse, line = field[min(held + side, len(field) - 1)], lines[side]
                for x in range(width):
                    a, b = coarse[cells[x]], coarse[min(np.uint32(cells[x] + 1), last)]
                    line[x] = a + (b - a) * parts[x]
        row, above, below = out[y * width : (y + 1) * width], lines[0], lines[1]
        share = F(place - held)
        for x in range(width):
            row[x] = above[x] + (below[x] - above[x]) * share


@compiled
def _even(plane: Array, first: Array, second: Array, share: float, lift: float) -> None:
    for i in range(plane.size):
        rise = first[i] + (second[i] - first[i]) * F(share)
        plane[i] = (plane[i] - F(lift) * rise) / (F(1) + F(1 - lift) * rise)


@compiled
def _blend(base: Array, own: Array, a: Array, b: Array, weight: float, out: Array) -> None:
    for i in range(out.size):
        before, after = a[i] - own[i], b[i] - own[i]
        pull = (before if before == before else F(0)) + (after if after == after else F(0))
        out[i] = base[i] + weight * pull


@compiled
def _blend_twice(
    own: Array, a: Array, b: Array, c: Array, d: Array, weights: Array, out: Array
) -> None:
    near, far = weights[0], weights[1]
    for i in range(out.size):
        p, q, r, s = a[i] - own[i], b[i] - own[i], c[i] - own[i], d[i] - own[i]
        inner = (p if p == p else F(0)) + (q if q == q else F(0))
        outer = (r if r == r else F(0)) + (s if s == s else F(0))
        out[i] = own[i] + near * inner + far * outer


@compiled
def _smooth_within(plane: Array, step: int, weights: Array, out: Array) -> None:
    """Smooth a flattened tile along the axis whose neighbours are `step` apart."""
    rim = weights.size * step
    own, target = plane[rim : plane.size - rim], out[rim : plane.size - rim]
    if weights.size == 0:
        for i in range(target.size):
            target[i] = own[i]
    elif weights.size == 1:
        _blend(own, own, plane, plane[2 * step :], weights[0], target)
    else:
        a, b, c, d = (
            plane[rim - step :],
            plane[rim + step :],
            plane[rim - 2 * step :],
            plane[rim + 2 * step :],
        )
        _blend_twice(own, a, b, c, d, weights, target)
    for tap in range(3, weights.size + 1):
        a, b = plane[rim - tap * step :], plane[rim + tap * step :]
        _blend(target.copy(), own, a, b, weights[tap - 1], target)


@compiled
def _smooth_along(ring: Array, at: int, weights: Array, out: Array) -> None:
    count = len(ring)
    own, a, b = ring[at % count], ring[(at - 1) % count], ring[(at + 1) % count]
    if weights.size < 2:
        _blend(own, own, a, b, weights[0] if weights.size else F(0), out)
    else:
        _blend_twice(own, a, b, ring[(at - 2) % count], ring[(at + 2) % count], weights, out)
    for tap in range(3, weights.size + 1):
        a, b = ring[(at - tap) % count], ring[(at + tap) % count]
        _blend(out.copy(), own, a, b, weights[tap - 1], out)


@compiled
def _range_along(own: Array, a: Array, b: Array, lows: Array, highs: Array) -> None:
    for i in range(lows.size):
        grey, before, after = own[i], a[i], b[i]
        low, high = before if before < grey else grey, before if before > grey else grey
        lows[i], highs[i] = after if after < low else low, after if after > high else high


@compiled
def _least(own: Array, a: Array, b: Array, out: Array) -> None:
    for i in range(out.size):
        low = a[i] if a[i] < own[i] else own[i]
        out[i] = b[i] if b[i] < low else low


@compiled
def _most(own: Array, a: Array, b: Array, out: Array) -> None:
    for i in range(out.size):
        high = a[i] if a[i] > own[i] else own[i]
        out[i] = b[i] if b[i] > high else high


@compiled
def _extremes(ring: Array, at: int, reach: Array, width: int, spare: Array) -> int:
    """Put each neighbourhood's least and greatest grey in a pair of `spare`; return which."""
    count, size = ring.shape
    pair, tap = 0, min(reach[0], 1)
    _range_along(
        ring[at % count],
        ring[(at - tap) % count],
        ring[(at + tap) % count],
        spare[0, 0],
        spare[0, 1],
    )
    for tap in range(2, reach[0] + 1):
        a, b = ring[(at - tap) % count], ring[(at + tap) % count]
        _least(spare[pair, 0], a, b, spare[1 - pair, 0])
        _most(spare[pair, 1], a, b, spare[1 - pair, 1])
        pair = 1 - pair
    for turn in range(reach[1] + reach[2]):
        step = width if turn < reach[1] else 1
        low, high = spare[pair, 0], spare[pair, 1]
        _least(low[step:], low, low[2 * step :], spare[1 - pair, 0, step : size - step])
        _most(high[step:], high, high[2 * step :], spare[1 - pair, 1, step : size - step])
        pair = 1 - pair
    return pair


@compiled
def _pack(even: Array, smooth: Array, low: Array, high: Array, numbers: Array, out: Array) -> None:
    edge, rim, ramp, darker, denser, bin_scale, bin_shift, grey_scale, grey_shift = numbers
    steepness = F(1) / ramp
    for i in range(out.size):
        grey, span = smooth[i], high[i] - low[i]
        nearer = low[i] if grey - low[i] < high[i] - grey else high[i]
        pull = (span - rim) * steepness
        grey = nearer if pull >= 1 else grey + (nearer - grey) * (pull if pull > 0 else F(0))
        code, before = grey * bin_scale + bin_shift, even[i] * grey_scale + grey_shift
        code, before = code if code > 0 else F(0), before if before > 0 else F(0)
        code = code if code < F(LAST_BIN) else F(LAST_BIN)
        before = before if before < F(LAST_GREY) else F(LAST_GREY)
        kind = np.uint32(EDGE) if (low[i] < darker) & (high[i] < denser) else np.uint32(OTHER_EDGE)
        kind = kind if span > edge else np.uint32(FLAT)
        word = np.uint32(np.int32(code) << BIN_SHIFT) | np.uint32(np.int32(before) << KIND_BITS)
        out[i] = np.uint32(word | kind) if grey == grey else np.uint32(0)


@compiled
def _load(greys: Array, flags: Array, void: float, gain: float, out: Array) -> None:
    for i in range(greys.size):
        share = F(greys[i] - void) * gain
        out[i] = share if (flags[i] != 0) & (share - share == 0) else F(np.nan)


@compiled
def _is_empty(flags: Array, top: int, bottom: int, left: int, right: int) -> bool:
    for z in range(len(flags)):
        for y in range(top, bottom):
            row, seen = flags[z, y, left:right], np.uint8(0)
            for x in range(row.size):
                seen |= row[x]
            if seen:
                return False
    return True


@compiled
def prepare(
    greys: Array,
    flags: Array,
    corner: Array,
    skip: Array,
    voids: Array,
    gains: Array,
    bowl: Array,
    places: Array,
    stride: float,
    lift: float,
    weights: tuple[Array, Array, Array],
    reach: Array,
    numbers: Array,
    out: Array,
) -> None:
    """Write the words of the part of a block that begins at `skip`; the rest is its halo.

    `corner` is where the block lies in the stack. Beyond the block all is outside.
    """
    radius = weights[0].size
    halo_z, halo_y, halo_x = (
        radius + reach[0],
        weights[1].size + reach[1],
        weights[2].size + reach[2],
    )
    depth, height = out.shape[0], out.shape[1] + 2 * halo_y
    tiles = -(-out.shape[2] // TILE_WIDTH)
    side = -(-out.shape[2] // tiles)
    width, top = side + 2 * halo_x, skip[1] - halo_y
    size = height * width
    evens = np.empty((radius + max(radius, reach[0]) + 1, size), F)
    smooths, spare = np.zeros((2 * reach[0] + 1, size), F), np.zeros((2, 2, size), F)
    rises = np.empty((2, size), F)
    for start in range(0, out.shape[2], side):
        length, left, held = min(side, out.shape[2] - start), skip[2] + start - halo_x, -2
        if _is_empty(flags, skip[1], skip[1] + out.shape[1], left + halo_x, left + halo_x + length):
            out[:, :, start : start + length] = 0
            continue
        first, last = max(left, 0), min(left + width, greys.shape[2])
        evens[:] = np.nan
        for at in range(depth + 2 * halo_z):
            z, even = skip[0] + at - halo_z, evens[at % len(evens)]
            if 0 <= z < len(greys):
                for y in range(max(top, 0), min(top + height, greys.shape[1])):
                    row = even[(y - top) * width + first - left :]
                    inside = flags[z % len(flags), y, first:last]
                    _load(greys[z, y, first:last], inside, voids[z], gains[z], row)
                if bowl.size:
                    section = int(places[z])
                    for other in range(
                        section + (section == held + 1), section + 2 * (section != held)
                    ):
                        field = bowl[min(other, len(bowl) - 1)]
                        _spread(
                            field,
                            stride,
                            corner[0] + top,
                            corner[1] + left,
                            width,
                            rises[other % 2],
                        )
                    held = section
                    _even(
                        even, rises[section % 2], rises[1 - section % 2], places[z] - section, lift
                    )
            else:
                even[:] = np.nan
            if at < 2 * radius:
                continue
            _smooth_along(evens, at - radius, weights[0], spare[0, 0])
            _smooth_within(spare[0, 0], width, weights[1], spare[0, 1])
            _smooth_within(spare[0, 1], 1, weights[2], smooths[(at - radius) % len(smooths)])
            if at < 2 * halo_z:
                continue
            pair = _extremes(smooths, at - halo_z, reach, width, spare)
            even, smooth = evens[(at - halo_z) % len(evens)], smooths[(at - halo_z) % len(smooths)]
            for y in range(out.shape[1]):
                i = (y + halo_y) * width + halo_x
                words = out[at - 2 * halo_z, y, start : start + length]
                _pack(even[i:], smooth[i:], spare[pair, 0, i:], spare[pair, 1, i:], numbers, words)
