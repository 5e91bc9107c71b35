"""The compiled loops that count.

Arrays are C-contiguous. An empty `inside` means that every voxel counts.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from kdthresh._jit import compiled, inner
from kdthresh._picture.preparation.packing import BIN_SHIFT, KIND_BITS, KINDS, LAST_GREY
from kdthresh._volume.count.grid import ABOVE, BELOW, CODES, NOT_FINITE
from kdthresh._voxels import Array

RUN = 16
"""This many 16-bit values are counted together, as most such runs are all inside or all outside."""
BATCH = 4096
"""This many voxels stay in the first-level cache between two loops."""
SUM_BITS = 38
"""These bits hold the sum of 2²⁴ grey values, far more than one slice of a strip has."""
AHEAD = 2048
"""Memory is prefetched this many bytes ahead, as gaps in a mask defeat the hardware prefetcher."""


def _prefetch_code(_: Any, address: Any) -> Any:
    """Prefetch the memory at an address. An address that is not mapped does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        prefetch = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The flags ask for data that will be read, in every level of the cache.
        builder.call(prefetch, [builder.inttoptr(arguments[0], pointer), *map(flag, (0, 3, 1))])

    return numba.void(address), emit


_prefetch: Any = intrinsic(_prefetch_code)


@compiled
def _tally(codes: Array, inside: Array, table16: Array, by_code: Array) -> None:
    """Count 16 bits at a time. Two 8-bit codes share a count, which halves the increments."""
    codes_per_count = 2 // codes.itemsize
    length = RUN * codes_per_count
    runs = codes.size // length
    quads = codes[: runs * length].view(np.uint64)
    one, low = np.uint32(1), np.uint64(0xFFFF)
    for run in range(runs):
        start = np.uint64(run * length)
        _prefetch(codes.ctypes.data + np.uint64(2 * RUN * run + AHEAD))
        if inside.size:
            _prefetch(inside.ctypes.data + start + np.uint64(AHEAD))
            least, most = np.uint8(255), np.uint8(0)
            for i in range(length):
                flag = inside[start + np.uint64(i)]
                least, most = min(least, flag), max(most, flag)
            if most == 0:
                continue
            if least == 0:
                for i in range(length):
                    at = start + np.uint64(i)
                    by_code[codes[at]] += np.uint32(inside[at] != 0)
                continue
        at = np.uint64(run * 4)
        a, b = quads[at], quads[at + np.uint64(1)]
        c, d = quads[at + np.uint64(2)], quads[at + np.uint64(3)]
        # A constant run is added at once, since increments of one counter wait for each other.
        if a == d and a == b and a == c and a == (a & low) * np.uint64(0x0001_0001_0001_0001):
            table16[a & low] += np.uint32(RUN)
            continue
        for quad in (a, b, c, d):
            table16[quad & low] += one
            table16[(quad >> np.uint64(16)) & low] += one
            table16[(quad >> np.uint64(32)) & low] += one
            table16[quad >> np.uint64(48)] += one
    for i in range(runs * length, codes.size):
        if not inside.size or inside[i]:
            by_code[codes[i]] += np.uint32(1)


@inner
def _flush(table: Array, flip: int, edges: Array, counts: Array, summary: Array) -> None:
    """Move one slice's table into the histogram, and add its coarse counts and sum of bins."""
    for coarse in range(edges.size - 1):
        start, stop = edges[coarse], edges[coarse + 1]
        source = table[start ^ flip : (start ^ flip) + stop - start]
        target = counts[start:stop]
        number, moment = 0, 0
        for i in range(source.size):
            target[i] += source[i]
            number += source[i]
            moment += source[i] * np.uint32(i)
        summary[coarse] += number
        summary[-1] += moment + number * start
    table[:] = 0


@compiled
def count_integers(
    slices: Array, inside: Array, flip: int, edges: Array, counts: Array, summaries: Array
) -> None:
    """Count 8- or 16-bit voxels, with a row for each slice. `flip` is the sign bit, if any."""
    table16 = np.zeros(CODES, np.uint32)
    by_code = table16 if slices.itemsize == 2 else np.zeros(256, np.uint32)
    for z in range(len(slices)):
        _tally(slices[z], inside[z % len(inside)], table16, by_code)
        if slices.itemsize == 1:
            for high in range(256):
                row, total = table16[high * 256 : high * 256 + 256], np.uint32(0)
                for low in range(256):
                    by_code[low] += row[low]
                    total += row[low]
                by_code[high] += total
            table16[:] = 0
        _flush(by_code, flip, edges, counts, summaries[z])


@compiled
def count_binned(
    slices: Array,
    inside: Array,
    width: float,
    first: float,
    edges: Array,
    counts: Array,
    summaries: Array,
    off_grid: Array,
) -> None:
    """Count voxels of any other type, and sum the values below and above the grid in `off_grid`."""
    table = np.zeros(CODES, np.uint32)
    codes = np.empty(BATCH, np.uint16)
    scale, origin = 2 / width, 2 * first
    for z in range(len(slices)):
        mask = inside[z % len(inside)]
        for start in range(0, slices.shape[1], BATCH):
            greys, flags = slices[z, start : start + BATCH], mask[start : start + BATCH]
            for i in range(greys.size):
                # Rounding up in half bins is exact, and puts a value on an edge in the darker bin.
                half = np.ceil(greys[i] * scale) - origin
                half = half if half > 0 else 0.0
                half = half if half < 2.0 * ABOVE else 2.0 * ABOVE
                half = half if greys[i] - greys[i] == 0 else 2.0 * NOT_FINITE
                codes[i] = np.int32(half) >> 1
            before = table[BELOW] + table[ABOVE]
            _tally(codes[: greys.size], flags, table, table)
            if table[BELOW] + table[ABOVE] != before:
                for i in range(greys.size):
                    if codes[i] in (BELOW, ABOVE) and (not flags.size or flags[i]):
                        off_grid[int(codes[i] == ABOVE)] += greys[i]
        _flush(table, 0, edges, counts, summaries[z])


@compiled
def count_packed(slices: Array, edges: Array, summaries: Array) -> tuple[int, Array]:
    """Count packed values, with a row for each slice. Return the first bin, and a table from it."""
    least, most = np.uint32(0xFFFFFFFF), np.uint32(0)
    for values in slices:
        for i in range(values.size):
            # Subtracting 1 wraps the 0 of outside voxels round, so it is never the least.
            least, most = min(least, np.uint32(values[i] - np.uint32(1))), max(most, values[i])
    first = np.int64(min(least, most) >> BIN_SHIFT)
    bins = np.int64(most >> BIN_SHIFT) + 1 - first
    table = np.zeros((bins, KINDS, 2), np.int64)
    # One addition both counts a voxel and sums its grey value.
    packed, offset = np.zeros(4 * bins, np.uint64), np.uint64(4 * first)
    for z, values in enumerate(slices):
        for value in values:
            if value:
                cell = np.uint64((value >> BIN_SHIFT) * 4 + (value & 3)) - offset
                packed[cell] += np.uint64((1 << SUM_BITS) + ((value >> KIND_BITS) & LAST_GREY))
        coarse = 0
        for i in range(bins):
            while edges[coarse + 1] <= first + i:
                coarse += 1
            for kind in range(KINDS):
                both = np.int64(packed[4 * i + kind + 1])
                if both:
                    packed[4 * i + kind + 1] = 0
                    number, total = both >> SUM_BITS, both & ((1 << SUM_BITS) - 1)
                    table[i, kind, 0] += number
                    table[i, kind, 1] += total
                    summaries[z, coarse, kind, 0] += number
                    summaries[z, coarse, kind, 1] += total
    return int(first), table
