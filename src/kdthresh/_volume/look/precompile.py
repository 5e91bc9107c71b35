"""On a first run, compile the kernels for prepared voxels while the scan is being surveyed."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from kdthresh._jit import meanwhile
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.filters.model import Filters
from kdthresh._picture.hardening.model import Hardening
from kdthresh._picture.preparation.model import Preparation, Scale
from kdthresh._volume.count.tally import PreparedTally
from kdthresh._volume.label.labels import Labels
from kdthresh._volume.machinery.blocks import whole
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.region import Region

SHAPE = (2, 2, 2)


def preparing_ahead(dtype: np.dtype[Any], progress: Progress) -> AbstractContextManager[None]:
    def waiting() -> None:
        progress(1)
        packed, blank = _tiny_stack(dtype.name), np.zeros(SHAPE, np.uint32)
        PreparedTally.empty(packed).add(blank, None)
        Labels(packed, np.zeros(1)).compute(whole(SHAPE), blank, None)

    return meanwhile(prepare, dtype.name, waiting)


def prepare(dtype: str) -> None:
    _tiny_stack(dtype).block(whole(SHAPE))


def _tiny_stack(dtype: str) -> PackedVoxels:
    unit, scale = Contrast(0.0, 1.0), Scale(0.0, 1.0)
    filters = Filters((1, 1, 1), (1, 1, 1), 0, 0)
    made = Preparation(unit, Hardening(unit), filters, None, scale, scale)
    return PackedVoxels(np.zeros(SHAPE, dtype), Region(SHAPE), made)
