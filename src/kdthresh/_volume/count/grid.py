"""The bins into which voxels are counted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._method.histogram import Histogram
from kdthresh._voxels import Array, is_short_integer

CODES = 1 << 16
BELOW, ABOVE, NOT_FINITE = 0, CODES - 2, CODES - 1
"""Unless the grid is exact, these bins count the values that lie off it or are not finite."""
STRAY_FRACTION = 0.002
"""If more than this fraction of the voxels lies off the grid, they are recounted on a wider one."""


@dataclass(frozen=True)
class Grid:
    """Bin i is centred on (first + i) × width, and includes its upper edge.

    The width is a power of two, so binning rounds nothing: a threshold on an edge divides the
    counts exactly as it divides the voxels.
    """

    dtype: np.dtype[Any]
    first: float
    width: float = 1.0

    @property
    def exact(self) -> bool:
        """Whether every value of the type has a bin of its own."""
        return is_short_integer(self.dtype)

    @property
    def size(self) -> int:
        return 256**self.dtype.itemsize if self.exact else CODES

    def centre(self, index: Any) -> Any:
        return (self.first + index) * self.width

    def index(self, grey: float) -> int:
        last = self.size - 1 if self.exact else ABOVE
        return int(np.clip(np.ceil(grey / self.width - 0.5) - self.first, 0, last))

    def bins(self, counts: Array) -> slice:
        """Return the bins from the lowest occupied one to the highest."""
        occupied = np.flatnonzero(counts if self.exact else counts[:NOT_FINITE])
        return slice(int(occupied[0]), int(occupied[-1]) + 1) if occupied.size else slice(0, 0)

    def histogram(self, counts: Array, off_grid: Array) -> Histogram:
        """Voxels off the grid get one bin on each side, at their mean grey value."""
        centres = self.centre(np.arange(self.size))
        if self.exact:
            centres = centres.astype(np.int64)
        else:
            for code, total in zip((BELOW, ABOVE), off_grid, strict=True):
                centres[code] = total / counts[code] if counts[code] else centres[code]
        bins = self.bins(counts)
        return Histogram(counts[bins], centres[bins])

    def widened(self, counts: Array, off_grid: Array) -> "Grid | None":
        """Return a wider grid if this one missed too many voxels."""
        if self.exact or counts[[BELOW, ABOVE]].sum() <= max(STRAY_FRACTION * counts.sum(), 4):
            return None
        low, high = self.histogram(counts, off_grid).centers[[0, -1]]
        wider = _spanning(self.dtype, low, high)
        return wider if wider != self else None


def choose_grid(dtype: np.dtype[Any], sample: Array) -> Grid:
    """Fit a grid to a sample of the grey values, so that an outlier does not set the bin width."""
    if is_short_integer(dtype):
        return Grid(dtype, np.iinfo(dtype).min if dtype.kind == "i" else 0)
    greys = np.sort(sample[np.isfinite(sample)]).astype(float)
    if not greys.size:
        return _spanning(dtype, 0.0, 1.0)
    tail = max(greys.size // 2000, 2) if greys.size > 40 else 0
    low, high = greys[tail], greys[-1 - tail]
    reach = 2 * (high - low) if high > low else np.inf
    return _spanning(dtype, max(greys[0], low - reach), min(greys[-1], high + reach))


def _spanning(dtype: np.dtype[Any], low: float, high: float) -> Grid:
    """Cover the grey values from low to high, and a quarter as much again on either side."""
    largest = max(abs(low), abs(high))
    # An edge must be a value of the type, or comparing voxels with it would round it.
    precision = np.finfo(dtype if dtype.kind == "f" else float)
    finest = max(largest * float(precision.eps), float(precision.tiny) if dtype.kind == "f" else 1)
    width = 2.0 ** math.ceil(math.log2(max((high / CODES - low / CODES) * 1.5, finest)))
    return Grid(dtype, float(round(low / width / 2 + high / width / 2) - CODES // 2), width)
