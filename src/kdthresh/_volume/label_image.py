"""An image that was segmented elsewhere: which values it holds, and those values as our labels."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from kdthresh._settings import Values
from kdthresh._volume.crop import crop_of
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.machinery.blocks import boxes, chunk_shape, is_local, read, usable
from kdthresh._volume.machinery.parallel import Progress, run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray

MOST_VALUES = 256
"""Labels with more values than this are not listed whole."""


def count_values(
    data: ArrayLike, region: Region, progress: Progress, client: Any = None
) -> Counter[float]:
    """Count the region's finite values. Beyond `MOST_VALUES`, the counts are incomplete."""
    pieces, counts = boxes(data, region.box), Counter[float]()
    outcomes = run(_ValueCounter(data, region), pieces, usable(client, data, region.mask))
    with closing(outcomes):
        for done, more in enumerate(outcomes, 1):
            counts.update(more)
            if len(counts) > MOST_VALUES:
                break
            progress(done / len(pieces))
    return counts


class _ValueCounter:
    def __init__(self, data: ArrayLike, region: Region) -> None:
        self._data, self._region = data, region

    def __call__(self, box: Box) -> dict[float, int]:
        values, flags = self._region.read(self._data, box)
        if flags is not None:
            planes = (each.reshape(-1, *values.shape[-2:]) for each in (values, flags))
            values, flags = np.broadcast_arrays(*planes)
            values = values[flags != 0]
        if not (values := values.ravel()).size:
            return {}
        # Labels come in long runs, so only the first value of each run is sorted.
        starts = np.append(0, 1 + np.flatnonzero(values[1:] != values[:-1]))
        distinct, which = np.unique(values[starts], return_inverse=True)
        counts = np.bincount(which, np.diff(starts, append=values.size)).astype(int)
        kept = np.flatnonzero(np.isfinite(distinct))[: MOST_VALUES + 1]
        names = (as_typed(each, values.dtype) for each in distinct[kept].tolist())
        return dict(zip(names, counts[kept].tolist(), strict=True))


def as_typed(value: float, dtype: np.dtype[Any]) -> float:
    """Return the shortest number that a float image stores as this one, such as 0.1."""
    is_short = dtype.kind == "f" and dtype.itemsize <= 4 and abs(value) < 1e38
    return float(str(np.float32(value))) if is_short else value


class LabelImage(LazyArray):
    """Each voxel's class, counted from 1, or 0 if it is outside or not finite."""

    def __init__(
        self,
        data: ArrayLike,
        labels: dict[float, int],
        others: int,
        classes: Sequence[tuple[str, str]],
        values: Values,
    ) -> None:
        """`labels` gives values their labels, and every other value gets `others`.

        `classes` has each class's role, and its values as text.
        """
        self.shape, self.dtype, self.chunks = data.shape, np.dtype(np.uint8), chunk_shape(data)
        self.roles, self.names = zip(*classes, strict=True)
        self.data, self.values, self.is_local = data, values, is_local(data)
        self._labels, self._others, self.crop = labels, others, crop_of(data)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.data)

    def read(self, box: Box) -> Array:
        values = read(self.data, box)
        out = np.full(values.shape, self._others, self.dtype)
        for value, label in self._labels.items():
            # Adding is several times faster than assigning through a mask. It wraps round.
            if step := np.uint8((label - self._others) % 256):
                out += (values == value).view(np.uint8) * step
        return out * np.isfinite(values) if values.dtype.kind == "f" else out
