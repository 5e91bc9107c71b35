"""The built-in sample: a generated rock core of known porosity."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

NAME = "three-phase core"
VOXEL_SIZE, UNIT = 5.0, "µm"
VOID_GREY, SOLID_GREY, NOISE = 9_000, 31_000, 1_700
CLAY_POROSITY = 0.42


@dataclass(frozen=True, eq=False)
class Core:
    image: Array
    porosity: float


def three_phase_core(shape: tuple[int, int, int] = (48, 320, 320)) -> Core:
    """Return grains with open pores and porous clay between them, padded with zeros."""
    rng = np.random.default_rng(6197)

    def field(sigma: float) -> Array:
        smooth = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), sigma, mode="wrap")
        return smooth / smooth.std()

    # The band where a smooth field crosses zero winds round its blobs, as pores round grains.
    between = np.abs(field(6) + 0.1 * field(1.5)) < 0.62
    porosity = between * np.where(field(8) > 0.4, np.float32(1), np.float32(CLAY_POROSITY))
    greys = SOLID_GREY + (VOID_GREY - SOLID_GREY) * ndimage.gaussian_filter(porosity, 0.6)
    y, x = np.indices(shape[1:]) - (np.array(shape[1:])[:, None, None] - 1) / 2
    inside = np.hypot(y, x) < min(shape[1:]) / 2 - 2
    image = (greys + NOISE * field(0.5)).clip(1, 65535).astype(np.uint16) * inside
    return Core(image, float(porosity[:, inside].mean(dtype=float)))
