"""The filters as recipes store them."""

from dataclasses import dataclass

import numpy as np

from kdthresh._voxels import Array

LARGEST_REACH = 3
CORRELATED = 1.5
"""Reconstruction correlates neighbours, so noise is up to this factor more than gradients imply."""
WIDEST_ALONG = 1.5
"""Marks smooth no further along the stack than this, so that one slice needs few others."""
TRUNCATE = 2.45
"""The Gaussian is cut off at this many standard deviations."""
PARTIAL_VOLUME = (0.4, 0.7)
"""The partial-volume correction begins where a neighbourhood spans the first fraction of the
contrast. It is complete from the second, which only an edge between void and solid reaches."""

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Filters:
    widths: Triple
    """The Gaussian's σ along z, y and x, in voxels."""
    reach: tuple[int, int, int]
    """The radius of a voxel's neighbourhood along z, y and x, in voxels."""
    edge: float
    """A voxel is on an edge if its neighbourhood spans more than this fraction of the contrast."""
    noise: float
    """The noise's standard deviation before smoothing, as a fraction of the contrast."""

    def widths_for(self, width: float) -> Triple:
        """Return a wider Gaussian of the same proportions, which follow the voxel's shape."""
        z, y, x = self.widths if any(self.widths) else (min(self.reach[0], 1), 1, 1)
        by = width / max(z, y, x)
        return round(min(z * by, max(z, WIDEST_ALONG)), 3), round(y * by, 3), round(x * by, 3)

    @property
    def partial_volume_range(self) -> tuple[float, float]:
        """`PARTIAL_VOLUME`, raised above what noise alone spans."""
        begins = max(PARTIAL_VOLUME[0], self.edge)
        return begins, round(begins + PARTIAL_VOLUME[1] - PARTIAL_VOLUME[0], 3)


def gaussian(sigma: float) -> Array:
    """Return the weights of the neighbours on one side."""
    taps = np.arange(1, max(int(TRUNCATE * sigma + 0.5), 1 if sigma >= 0.25 else 0) + 1)
    weights = np.exp(-0.5 * (taps / (sigma or 1)) ** 2)
    # Rounded, since the last bit of `exp` differs between machines.
    return (weights / (1 + 2 * weights.sum())).round(5).astype(np.float32)
