"""Copies of a scan whose porosity must not differ: harmless changes, and coarser voxels."""

import numpy as np

from kdthresh._formats.read import open_scan
from tests.benchmarks.common import SCANS, real_scans

DEEP = 60
"""Slices. Thinner stacks are neither turned on their side nor mixed along z."""
COARSENED = ("sand", "steel", "cathode", "cement", "fiberform", "lacunae", "bentheimer-fine")


def greys_of(name):
    return np.asarray(open_scan(SCANS / real_scans()[name]["input"]).data[...])


def noisier(image, fraction, seed=0):
    """Padding stays as it is."""
    span = np.ptp(np.nanquantile(image, [0.01, 0.99]))
    noise = np.random.default_rng(seed).normal(0, fraction * span, image.shape)
    corners = image[..., :: image.shape[-2] - 1, :: image.shape[-1] - 1]
    is_padding = (image == corners.flat[0]) & (corners == corners.flat[0]).all()
    return np.where(is_padding, image, image + noise).astype(np.float32)


def harmless(image):
    """Yield each change's name, the limit on its effect, and the changed image."""
    yield "mirrored", 0.005, image[..., ::-1]
    yield "y and x swapped", 0.005, image.swapaxes(-1, -2)
    if image.ndim > 2:
        yield "slices reversed", 0.005, image[::-1]
    yield "float", 0.005, image.astype(np.float32) * np.float32(0.37) - np.float32(11)
    yield "noise", 0.02, noisier(image, 0.02)
    yield "trimmed", 0.02, image[..., 3:, 2:]
    if image.ndim > 2 and len(image) >= DEEP:
        yield "on its side", 0.02, image.swapaxes(0, 2)


def coarser(image):
    """Yield each factor, and the means of blocks of that side."""
    image = image.reshape(-1, *image.shape[-2:])
    for factor in (2, 3, 4, 6, 8):
        sides = factor if len(image) >= DEEP else 1, factor, factor
        shape = [n // side for n, side in zip(image.shape, sides, strict=True)]
        if min(shape[1:]) >= 24:
            whole = image[tuple(slice(n * side) for n, side in zip(shape, sides, strict=True))]
            blocks = whole.reshape(np.column_stack([shape, sides]).ravel())
            yield factor, blocks.mean(axis=(1, 3, 5)).astype(np.float32)
