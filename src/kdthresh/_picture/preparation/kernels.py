"""The compiled pass that corrects, smooths and packs a block, in tiles that fit the CPU's cache.

Outside the region a grey value is NaN, and a neighbour that is NaN counts as the voxel itself.
Each voxel's sums are taken in one fixed order, so the result does not depend on the block.
All of its loops are in this file, since numba's cache misses a change to code inlined from another.
"""

import numpy as np

from kdthresh._jit import compiled, inner
from kdthresh._picture.preparation import packing
from kdthresh._voxels import Array

TILE_WIDTH = 256
F = np.float32


@inner
def _interpolate_cupping(
    field: Array, stride: float, top: int, left: int, cells: Array, lines: Array, out: Array
) -> None:
    """Interpolate one section's cupping over a tile. `cells` and `lines` are scratch space."""
    width, held, parts = cells.size, -1, lines[2]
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
        fraction = F(place - held)
        for x in range(width):
            row[x] = above[x] + (below[x] - above[x]) * fraction


@inner
def _remove_cupping(
    plane: Array, first: Array, second: Array, fraction: float, lift: float
) -> None:
    """Correct a plane that lies a `fraction` of the way from one section to the next."""
    for i in range(plane.size):
        rise = first[i] + (second[i] - first[i]) * F(fraction)
        plane[i] = (plane[i] - F(lift) * rise) / (F(1) + F(1 - lift) * rise)


@inner
def _blend(own: Array, a: Array, b: Array, weight: float, out: Array) -> None:
    """Add one more pair of neighbours to `out`."""
    for i in range(out.size):
        before, after = a[i] - own[i], b[i] - own[i]
        pull = (before if before == before else F(0)) + (after if after == after else F(0))
        out[i] += weight * pull


@inner
def _blend_two(own: Array, a: Array, b: Array, c: Array, d: Array, taps: Array, out: Array) -> None:
    """Write each voxel plus the pull of its two nearest pairs of neighbours."""
    near, far = taps[0], taps[1]
    for i in range(out.size):
        p, q, r, s = a[i] - own[i], b[i] - own[i], c[i] - own[i], d[i] - own[i]
        inner = (p if p == p else F(0)) + (q if q == q else F(0))
        outer = (r if r == r else F(0)) + (s if s == s else F(0))
        out[i] = own[i] + near * inner + far * outer


@inner
def _smooth_within(plane: Array, step: int, weights: Array, out: Array) -> None:
    """Smooth a flattened tile along the axis whose neighbours are `step` apart."""
    border = weights.size * step
    own, target = plane[border : plane.size - border], out[border : plane.size - border]
    if weights.size < 2:
        for i in range(target.size):
            target[i] = own[i]
    else:
        a, b = plane[border - step :], plane[border + step :]
        c, d = plane[border - 2 * step :], plane[border + 2 * step :]
        _blend_two(own, a, b, c, d, weights, target)
    for tap in range(1 if weights.size < 2 else 3, weights.size + 1):
        a, b = plane[border - tap * step :], plane[border + tap * step :]
        _blend(own, a, b, weights[tap - 1], target)


@inner
def _smooth_along(ring: Array, at: int, weights: Array, out: Array) -> None:
    """Smooth slice `at` of a ring buffer along z."""
    count = len(ring)
    own, a, b = ring[at % count], ring[(at - 1) % count], ring[(at + 1) % count]
    if weights.size < 2:
        for i in range(out.size):
            out[i] = own[i]
    else:
        _blend_two(own, a, b, ring[(at - 2) % count], ring[(at + 2) % count], weights, out)
    for tap in range(1 if weights.size < 2 else 3, weights.size + 1):
        a, b = ring[(at - tap) % count], ring[(at + tap) % count]
        _blend(own, a, b, weights[tap - 1], out)


@inner
def _range_along(own: Array, a: Array, b: Array, lows: Array, highs: Array) -> None:
    for i in range(lows.size):
        grey, before, after = own[i], a[i], b[i]
        low, high = before if before < grey else grey, before if before > grey else grey
        lows[i], highs[i] = after if after < low else low, after if after > high else high


@inner
def _least(own: Array, a: Array, b: Array, out: Array) -> None:
    for i in range(out.size):
        low = a[i] if a[i] < own[i] else own[i]
        out[i] = b[i] if b[i] < low else low


@inner
def _most(own: Array, a: Array, b: Array, out: Array) -> None:
    for i in range(out.size):
        high = a[i] if a[i] > own[i] else own[i]
        out[i] = b[i] if b[i] > high else high


@inner
def _extremes(ring: Array, at: int, reach: Array, width: int, spare: Array) -> int:
    """Put each neighbourhood's minimum and maximum in one pair of `spare`, and return its index."""
    count, size = ring.shape
    pair, tap = 0, min(reach[0], 1)
    a, b = ring[(at - tap) % count], ring[(at + tap) % count]
    _range_along(ring[at % count], a, b, spare[0, 0], spare[0, 1])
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


@inner
def _pack(even: Array, smooth: Array, low: Array, high: Array, numbers: Array, out: Array) -> None:
    """Move edge voxels towards the nearer extreme of their neighbourhood, and pack all voxels."""
    edge, begins, ramp, darker, denser = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
    bin_scale, bin_shift, grey_scale, grey_shift = numbers[5], numbers[6], numbers[7], numbers[8]
    steepness = F(1) / ramp
    for i in range(out.size):
        grey, span = smooth[i], high[i] - low[i]
        nearer = low[i] if grey - low[i] < high[i] - grey else high[i]
        pull = (span - begins) * steepness
        grey = nearer if pull >= 1 else grey + (nearer - grey) * (pull if pull > 0 else F(0))
        code, before = grey * bin_scale + bin_shift, even[i] * grey_scale + grey_shift
        code, before = code if code > 0 else F(0), before if before > 0 else F(0)
        code = code if code < F(packing.LAST_BIN) else F(packing.LAST_BIN)
        before = before if before < F(packing.LAST_GREY) else F(packing.LAST_GREY)
        is_pore_edge = (low[i] < darker) & (high[i] < denser)
        kind = np.uint32(packing.EDGE) if is_pore_edge else np.uint32(packing.OTHER_EDGE)
        kind = kind if span > edge else np.uint32(packing.FLAT)
        packed = np.uint32(np.int32(code) << packing.BIN_SHIFT)
        packed |= np.uint32(np.int32(before) << packing.KIND_BITS)
        out[i] = np.uint32(packed | kind) if grey == grey else np.uint32(0)


@inner
def _load(greys: Array, flags: Array, void: float, gain: float, out: Array) -> None:
    for i in range(greys.size):
        grey = F(greys[i] - void) * gain
        is_finite = grey - grey == 0
        out[i] = grey if (flags[i] != 0) & is_finite else F(np.nan)


@inner
def _fill(values: Array, value: float) -> None:
    for i in range(values.size):
        values[i] = value


@inner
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
    cupping: Array,
    places: Array,
    stride: float,
    lift: float,
    weights: tuple[Array, Array, Array],
    reach: Array,
    numbers: Array,
    out: Array,
) -> None:
    """Write packed voxels for the part of a block that begins at `skip`. The rest is its halo.

    `corner` is the block's row and column in the stack. Everything beyond the block is outside.
    """
    radius = weights[0].size
    halo_z = radius + reach[0]
    halo_y, halo_x = weights[1].size + reach[1], weights[2].size + reach[2]
    depth, height = out.shape[0], out.shape[1] + 2 * halo_y
    tiles = -(-out.shape[2] // TILE_WIDTH)
    side = -(-out.shape[2] // tiles)
    width, top = side + 2 * halo_x, skip[1] - halo_y
    size = height * width
    # Ring buffers hold the last few slices of the tile, before and after smoothing.
    evens = np.empty((radius + max(radius, reach[0]) + 1, size), F)
    smooths, spare = np.empty((2 * reach[0] + 1, size), F), np.empty((2, 2, size), F)
    rises = np.empty((2, size), F)
    lines, cells = np.empty((3, width), F), np.empty(width, np.uint32)
    _fill(smooths.ravel(), 0.0)
    _fill(spare.ravel(), 0.0)
    for start in range(0, out.shape[2], side):
        length, left = min(side, out.shape[2] - start), skip[2] + start - halo_x
        if _is_empty(flags, skip[1], skip[1] + out.shape[1], left + halo_x, left + halo_x + length):
            for z in range(depth):
                for y in range(out.shape[1]):
                    _fill(out[z, y, start : start + length], 0)
            continue
        first, last = max(left, 0), min(left + width, greys.shape[2])
        tile_y, tile_x = corner[0] + top, corner[1] + left
        held = -2  # `rises` holds the cupping of this section and the next: none so far.
        _fill(evens.ravel(), np.nan)
        for at in range(depth + 2 * halo_z):
            z, even = skip[0] + at - halo_z, evens[at % len(evens)]
            if 0 <= z < len(greys):
                for y in range(max(top, 0), min(top + height, greys.shape[1])):
                    row = even[(y - top) * width + first - left :]
                    inside = flags[z % len(flags), y, first:last]
                    _load(greys[z, y, first:last], inside, voids[z], gains[z], row)
                if cupping.size:
                    section = int(places[z])
                    for other in range(section, section + 2):
                        if not held <= other <= held + 1:
                            field, rise = cupping[min(other, len(cupping) - 1)], rises[other % 2]
                            _interpolate_cupping(field, stride, tile_y, tile_x, cells, lines, rise)
                    held = section
                    before, after = rises[section % 2], rises[1 - section % 2]
                    _remove_cupping(even, before, after, places[z] - section, lift)
            else:
                _fill(even, np.nan)
            if at < 2 * radius:
                continue
            _smooth_along(evens, at - radius, weights[0], spare[0, 0])
            _smooth_within(spare[0, 0], width, weights[1], spare[0, 1])
            smooth = smooths[(at - radius) % len(smooths)]
            _smooth_within(spare[0, 1], np.int64(1), weights[2], smooth)
            if at < 2 * halo_z:
                continue
            pair = _extremes(smooths, at - halo_z, reach, width, spare)
            even, smooth = evens[(at - halo_z) % len(evens)], smooths[(at - halo_z) % len(smooths)]
            for y in range(out.shape[1]):
                i = (y + halo_y) * width + halo_x
                target = out[at - 2 * halo_z, y, start : start + length]
                _pack(even[i:], smooth[i:], spare[pair, 0, i:], spare[pair, 1, i:], numbers, target)
