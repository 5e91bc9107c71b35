"""The built-in samples: generated rock of known porosity."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

VOXEL_SIZE, UNIT = 5.0, "µm"
VOID_GREY, SOLID_GREY, NOISE = 9_000, 31_000, 1_700
CLAY_POROSITY = 0.42
PLUG, HOLDER = 0.74, (0.86, 0.94)
"""Radii, as fractions of half the slice's side."""
HOLDER_DENSITY, HARDENING, DRIFT = 0.35, 0.25, 0.08
"""As fractions of the contrast between void and solid."""


@dataclass(frozen=True, eq=False)
class Core:
    name: str
    image: Array
    porosity: float


def three_phase_core(shape: tuple[int, int, int] = (48, 320, 320)) -> Core:
    """Return grains with open pores and porous clay between them, padded with zeros."""
    porosity, noise = _rock(shape)
    greys = SOLID_GREY + (VOID_GREY - SOLID_GREY) * ndimage.gaussian_filter(porosity, 0.6)
    inside = _radii(shape) < min(shape[1:]) / 2 - 2
    image = (greys + noise).clip(1, 65535).astype(np.uint16) * inside
    return Core("three-phase core", image, float(porosity[:, inside].mean(dtype=float)))


def whole_scan(shape: tuple[int, int, int] = (48, 320, 320)) -> Core:
    """Return a plug of that rock as a scanner sees it: in air, in a tube, cupped and noisy."""
    porosity, noise = _rock(shape)
    radii = (_radii(shape) / (min(shape[1:]) / 2)).astype(np.float32)
    inside = radii < PLUG
    along = np.linspace(-0.5, 0.5, shape[0], dtype=np.float32)[:, None, None]
    brightness = 1 + HARDENING * ((radii / PLUG) ** 2 - 0.5) + DRIFT * along
    tube = np.float32(HOLDER_DENSITY) * ((radii > HOLDER[0]) & (radii < HOLDER[1]))
    density = ndimage.gaussian_filter(np.where(inside, (1 - porosity) * brightness, tube), 0.6)
    greys = VOID_GREY + (SOLID_GREY - VOID_GREY) * density + 1.3 * noise
    image = greys.clip(0, 65535).astype(np.uint16)
    return Core("whole scan", image, float(porosity[:, inside].mean(dtype=float)))


def _rock(shape: tuple[int, int, int]) -> tuple[Array, Array]:
    """Return each voxel's porosity, and the noise on its grey value."""
    rng = np.random.default_rng(6197)

    def field(sigma: float) -> Array:
        smooth = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), sigma, mode="wrap")
        return smooth / smooth.std()

    # The band where a smooth field crosses zero winds round its blobs, as pores round grains.
    between = np.abs(field(6) + 0.1 * field(1.5)) < 0.62
    porosity = between * np.where(field(8) > 0.4, np.float32(1), np.float32(CLAY_POROSITY))
    return porosity, NOISE * field(0.5)


def _radii(shape: tuple[int, int, int]) -> Array:
    y, x = np.indices(shape[1:]) - (np.array(shape[1:])[:, None, None] - 1) / 2
    return np.hypot(y, x)
