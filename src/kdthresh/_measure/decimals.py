"""Rows of numbers as CSV text. This is compiled, as Python takes a minute for ten million rows."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array

DIGITS = 7
"""The number of significant digits. Longer whole numbers are written in full."""
ZERO, POINT, COMMA = b"0.,"


def csv_lines(rows: Array, ending: bytes) -> bytes:
    """Write finite numbers that are not negative, with `ending` after each row."""
    magnitudes = np.floor(np.log10(np.where(rows > 0, rows, 1))).astype(np.int64)
    # A float holds 15 digits; zeros stand for the rest.
    places = np.maximum(DIGITS - 1 - magnitudes, np.minimum(14 - magnitudes, 0))
    least = int(places.min())
    powers = 10.0 ** np.arange(least, places.max() + 1)
    digits = np.rint(rows * powers[places - least]).astype(np.uint64)
    longest = int(np.abs(magnitudes).max()) + DIGITS + len("0.,")
    out = np.empty(rows.size * longest + len(rows) * len(ending), np.uint8)
    return out[_spell(digits, places, np.frombuffer(ending, np.uint8), out) :].tobytes()


@compiled
def _spell(digits: Array, places: Array, ending: Array, out: Array) -> int:
    """Fill `out` from its end, as digits come last first. Return where the text begins."""
    at, ten = out.size, np.uint64(10)
    for row in range(len(digits) - 1, -1, -1):
        at -= ending.size
        for i in range(ending.size):
            out[at + i] = ending[i]
        for column in range(digits.shape[1] - 1, -1, -1):
            rest, decimals = digits[row, column], places[row, column]
            if column < digits.shape[1] - 1:
                at -= 1
                out[at] = COMMA
            while decimals > 0 and rest % ten == 0:
                rest, decimals = rest // ten, decimals - 1
            while decimals < 0:
                at, decimals = at - 1, decimals + 1
                out[at] = ZERO
            while rest > 0 or decimals >= 0:
                at, decimals = at - 1, decimals - 1
                out[at], rest = ZERO + rest % ten, rest // ten
                if decimals == 0:
                    at -= 1
                    out[at] = POINT
    return at
