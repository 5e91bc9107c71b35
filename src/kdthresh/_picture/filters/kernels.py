"""The compiled loops that smooth a tile, and find the extremes round each voxel."""

import numpy as np

from kdthresh._jit import inner
from kdthresh._voxels import Array

F = np.float32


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
def smooth_within(plane: Array, step: int, weights: Array, out: Array) -> None:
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
def smooth_along(ring: Array, at: int, weights: Array, out: Array) -> None:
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
def extremes(ring: Array, at: int, reach: Array, width: int, spare: Array) -> int:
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
