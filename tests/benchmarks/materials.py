"""Small scans of known porosity whose materials are hard to classify, in random variants."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from tests.benchmarks.scenes import Studio


def _scan(s, density, inside=True, blur=None):
    """`density` is the matter's, and the pores' own where it has any."""
    rng, inside = s.rng, np.broadcast_to(inside, s.shape)
    blurred = ndimage.gaussian_filter(np.float32(density * inside), blur or rng.uniform(0.55, 0.9))
    greys = blurred + rng.uniform(0.03, 0.08) * rng.standard_normal(s.shape, np.float32)
    dtype = (np.uint8, np.uint16)[rng.integers(2)]
    greys = np.iinfo(dtype).max * (rng.uniform(0.12, 0.18) + rng.uniform(0.25, 0.34) * greys)
    return replace(s.scan(inside), image=greys.round().clip(0).astype(dtype))


def _air_and_water(s):
    water = s.pores & s.lowest(s.rng.uniform(0.35, 0.65), 7)
    return _scan(s, ~s.pores + s.rng.uniform(0.3, 0.5) * water)


def _two_beds(s):
    normal = s.rng.normal(size=3) * (0.4, 1, 1)
    height = normal[0] * s.z + normal[1] * s.y + normal[2] * s.x
    lighter = height < np.quantile(height, s.rng.uniform(0.3, 0.7))
    return _scan(s, ~s.pores * np.where(lighter, s.rng.uniform(0.65, 0.82), 1))


def _thin_crack(s):
    turn, voxel = s.rng.uniform(0, np.pi), 2 / min(s.shape[1:])
    u, v = (s.x * np.cos(a) + s.y * np.sin(a) for a in (turn, turn + np.pi / 2))
    offset = u + 0.1 * np.sin(3 * v) + 0.05 * s.z - s.rng.uniform(-0.2, 0.2)
    s.pores = np.abs(offset) < s.rng.uniform(1, 1.6) * voxel / 2
    return _scan(s, ~s.pores, s.r < 0.85)


def _tight_with_dense_grains(s):
    s.pores = s.lowest(s.rng.uniform(0.015, 0.05), s.rng.uniform(1.4, 2))
    grains = s.lowest(s.rng.uniform(0.08, 0.25), s.rng.uniform(3, 6))
    return _scan(s, ~s.pores * np.where(grains, s.rng.uniform(1.5, 2.2), 1))


def _pores_near_the_blur(s):
    s.pores = s.lowest(s.rng.uniform(0.15, 0.45), s.rng.uniform(1, 1.6))
    return _scan(s, ~s.pores, blur=s.rng.uniform(1, 1.5))


KINDS = {
    "air and water": _air_and_water,
    "two beds": _two_beds,
    "thin crack": _thin_crack,
    "tight with dense grains": _tight_with_dense_grains,
    "pores near the blur": _pores_near_the_blur,
}


def scene(kind, seed):
    return KINDS[kind](Studio(10**6 + seed * len(KINDS) + list(KINDS).index(kind)))
