"""The compiled pass that corrects, smooths and packs a block, in tiles that fit the CPU's cache.

Outside the region a grey value is NaN, and a neighbour that is NaN counts as the voxel itself.
Each voxel's sums are taken in one fixed order, so the result does not depend on the block.
"""

import numpy as np

from kdthresh._jit import compiled, inner
from kdthresh._picture.filters.kernels import extremes, smooth_along, smooth_within
from kdthresh._picture.hardening.kernels import interpolate_cupping, remove_cupping
from kdthresh._picture.preparation import packing
from kdthresh._voxels import Array

TILE_WIDTH = 256
F = np.float32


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
                            interpolate_cupping(field, stride, tile_y, tile_x, cells, lines, rise)
                    held = section
                    before, after = rises[section % 2], rises[1 - section % 2]
                    remove_cupping(even, before, after, places[z] - section, lift)
            else:
                _fill(even, np.nan)
            if at < 2 * radius:
                continue
            smooth_along(evens, at - radius, weights[0], spare[0, 0])
            smooth_within(spare[0, 0], width, weights[1], spare[0, 1])
            smooth = smooths[(at - radius) % len(smooths)]
            smooth_within(spare[0, 1], np.int64(1), weights[2], smooth)
            if at < 2 * halo_z:
                continue
            pair = extremes(smooths, at - halo_z, reach, width, spare)
            even, smooth = evens[(at - halo_z) % len(evens)], smooths[(at - halo_z) % len(smooths)]
            for y in range(out.shape[1]):
                i = (y + halo_y) * width + halo_x
                target = out[at - 2 * halo_z, y, start : start + length]
                _pack(even[i:], smooth[i:], spare[pair, 0, i:], spare[pair, 1, i:], numbers, target)
