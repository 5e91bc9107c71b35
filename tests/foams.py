"""Two-phase images for the tests of the pore space."""

from unittest.mock import patch

import numpy as np

from kdthresh._measure import stack
from tests.helpers import segment

VOID, SOLID = 10, 200


def cut(slab, block):
    sizes = {"SLAB_SLICES": slab, "BLOCK_SLICES": block, "SLAB_VOXELS": 1, "BLOCK_VOXELS": 1}
    return patch.multiple(stack, **sizes)


def segmented(image, **options):
    return segment(image, **{"thresholds": [100], "region": "all"} | options)._found


def foam(shape, porosity=0.3, seed=0):
    void = np.random.default_rng(seed).random(shape) < porosity
    return np.where(void, VOID, SOLID).astype(np.uint8)
