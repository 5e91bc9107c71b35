"""Two-phase images for the tests of the pore space."""

from unittest.mock import patch

import numpy as np

from kdthresh._measure import stack
from kdthresh._measure.base import Labelled
from kdthresh._volume.machinery.blocks import whole
from kdthresh._voxels import LazyArray
from tests.helpers import segment, segmentation_of

VOID, SOLID = 10, 200


class Tiled(LazyArray):
    """Labels, repeated to any shape."""

    def __init__(self, labels, shape=None):
        self.labels, self.shape, self.dtype = labels, shape or labels.shape, labels.dtype

    def read(self, box):
        if self.shape == self.labels.shape:
            return self.labels[box]
        out = self.labels
        for axis, part in enumerate(box):
            out = out.take(range(part.start, part.stop), axis, mode="wrap")
        return out


def labelled(labels, voxel_size=None, unit=None):
    """Label 1 is the pores."""
    return Labelled(Tiled(labels), (1,), whole(labels.shape), voxel_size, unit)


def labelled_from(found, voxel_size=None, unit=None):
    """Take the lazy labels of a segmentation."""
    return Labelled(found.labels(), found.voids, found.volume.region.box, voxel_size, unit)


def cut(slab, block):
    sizes = {"SLAB_SLICES": slab, "BLOCK_SLICES": block, "SLAB_VOXELS": 1, "BLOCK_VOXELS": 1}
    return patch.multiple(stack, **sizes)


def segmented(image, **options):
    return segmentation_of(segment(image, **{"thresholds": [100], "region": "all"} | options))


def foam(shape, porosity=0.3, seed=0):
    void = np.random.default_rng(seed).random(shape) < porosity
    return np.where(void, VOID, SOLID).astype(np.uint8)
