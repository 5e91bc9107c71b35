"""The one interface through which every pass reads voxels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._volume.machinery.parallel import Outcome
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box

Use = Callable[[Array, Array | None], Outcome]
"""It takes a block's values, and flags that are 0 outside the region."""
Convert = Callable[[Array, Array | None, Array], None]
"""It takes values and flags, and writes its result into the third argument."""


class Prepared(ABC):
    """What counting and labelling need. A subclass chooses the values and how to cut the work."""

    data: ArrayLike
    region: Region
    dtype: np.dtype[Any]
    """The type of the values, which need not be grey values."""
    grey_type: np.dtype[Any]
    chunks: tuple[int, ...] | None
    shares_boxes: bool
    """Whether the threads divide each box among them, so that boxes are taken one at a time."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @abstractmethod
    def batches(self, box: Box) -> list[list[Box]]:
        """Cut a box into the tasks of a pass."""

    @abstractmethod
    def slabs(self, itemsize: int) -> list[Box]:
        """Cut the stack into slabs of whole slices, for an output of `itemsize` bytes a voxel."""

    @abstractmethod
    def block(self, box: Box) -> tuple[Array, Array | None]:
        """Return a box's values and flags."""

    @abstractmethod
    def over(self, box: Box, use: Use[Outcome]) -> Iterator[Outcome]:
        """Apply `use` to the parts of one box of a batch. Each part has all of the box's slices."""

    @abstractmethod
    def fill(self, box: Box, convert: Convert, out: Array) -> None:
        """Convert any box into `out`, without holding all of its values in memory."""

    @abstractmethod
    def cuts(self, thresholds: Floats, dtype: np.dtype[Any]) -> tuple[Array, int]:
        """Express thresholds as two or more values, and return the label below them all."""

    @abstractmethod
    def greys(self, values: Array) -> Array:
        """Return the grey values that the thresholds apply to."""

    @abstractmethod
    def porosities(self, values: Array, labels: Array, line: Line) -> Array:
        """Return each voxel's porosity, and NaN where its label is 0."""


def float_floor(thresholds: Floats, dtype: np.dtype[Any]) -> Array:
    """Return the greatest value of a float type that is not above each threshold."""
    largest = float(np.finfo(dtype).max)
    cuts = thresholds.clip(-largest, largest).astype(dtype)
    return np.where(cuts > thresholds, np.nextafter(cuts, -np.inf), cuts)
