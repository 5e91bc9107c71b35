"""The one interface through which every pass reads voxels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box

Outcome = TypeVar("Outcome")
Use = Callable[[Array, Array | None], Outcome]
"""Takes a block's values and its flags."""
Convert = Callable[[Array, Array | None, Array], None]
"""Takes the same, and writes into its third argument."""


class Prepared(ABC):
    """What counting and labelling need. A subclass chooses the values and how to cut the work."""

    data: ArrayLike
    region: Region
    dtype: np.dtype[Any]
    """Of the values."""
    grey_type: np.dtype[Any]
    chunks: tuple[int, ...] | None
    shares_boxes: bool
    """Whether one box keeps all threads busy."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @abstractmethod
    def batches(self, box: Box) -> list[list[Box]]:
        """Cut a box into the tasks of a pass."""

    @abstractmethod
    def slabs(self, itemsize: int) -> list[Box]:
        """Cut the stack into runs of whole slices, for a product of so many bytes a voxel."""

    @abstractmethod
    def block(self, box: Box) -> tuple[Array, Array | None]:
        """Return a box's values and flags."""

    @abstractmethod
    def over(self, box: Box, use: Use[Outcome]) -> Iterator[Outcome]:
        """Hand on the parts of one box of a batch. Each part has all of the box's slices."""

    @abstractmethod
    def fill(self, box: Box, convert: Convert, out: Array) -> None:
        """Convert any box, whose values are never all in memory."""

    @abstractmethod
    def cuts(self, thresholds: Floats, dtype: np.dtype[Any]) -> tuple[Array, int]:
        """Express thresholds as two or more values, and return the label below them all."""

    @abstractmethod
    def greys(self, values: Array) -> Array:
        """Return the greys that the thresholds apply to."""

    @abstractmethod
    def porosities(self, values: Array, labels: Array, line: Line) -> Array:
        """Return each voxel's porosity, and NaN where its label is 0."""


def float_floor(thresholds: Floats, dtype: np.dtype[Any]) -> Array:
    """Return the greatest value of a float type that is not above each threshold."""
    largest = float(np.finfo(dtype).max)
    cuts = thresholds.clip(-largest, largest).astype(dtype)
    return np.where(cuts > thresholds, np.nextafter(cuts, -np.inf), cuts)
