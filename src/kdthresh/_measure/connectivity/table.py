"""One record for each pore, and statistics of them all. Lengths are in voxels."""

from dataclasses import dataclass

import numpy as np

from kdthresh._measure.connectivity import columns as c
from kdthresh._voxels import Array


@dataclass(frozen=True)
class Pore:
    number: int
    """Its row in the table, from 1."""
    voxels: int
    is_open: bool
    point: tuple[int, ...]
    """The image's index of a voxel in the pore, at the middle of its longest run."""


class PoreTable:
    """The records stay in one batch for each block, since joining them would double the memory."""

    def __init__(self, shape: tuple[int, ...], frame: tuple[int, ...]) -> None:
        """`shape` is the image's, and `frame` the index on its axes before the last three."""
        self._shape, self._frame = shape[-3:], frame
        index = np.min_scalar_type(max(self._shape))
        vectors = ("centre", np.float32, 3), ("start", index, 3), ("stop", index, 3)
        self._record = np.dtype([("voxels", "i8"), ("point", "i8"), *vectors, ("open", bool)])
        self.batches: list[Array] = []

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    def append(self, sums: Array) -> None:
        batch = np.empty(len(sums), self._record)
        batch["voxels"], batch["open"] = sums[:, c.VOXELS], sums[:, c.EXPOSED]
        batch["point"] = sums[:, c.CHORD] % (1 << c.INDEX_BITS)
        batch["centre"] = sums[:, c.MOMENT : c.MOMENT + 3] / sums[:, [c.VOXELS]]
        batch["start"], batch["stop"] = sums[:, c.START : c.START + 3], sums[:, c.STOP : c.STOP + 3]
        self.batches.append(batch)

    def size_distribution(self) -> tuple[Array, Array]:
        """Return histograms of pores and of their voxels. Row 0 is closed pores, and row 1 open.

        Column k is for pores of at least 2**k voxels, and fewer than twice that.
        """
        classes = max(int(batch["voxels"].max(initial=0)) for batch in self.batches).bit_length()
        totals = np.zeros((2, 2 * classes), np.int64)
        for batch in self.batches:
            bins = np.frexp(batch["voxels"])[1] - 1 + classes * batch["open"]
            for total, weights in zip(totals, (None, batch["voxels"]), strict=True):
                total += np.bincount(bins, weights, 2 * classes).astype(np.int64)
        pores, voxels = totals.reshape(2, 2, classes)
        return pores, voxels

    def largest(self, count: int) -> list[Pore]:
        """Return the largest pores. Equal ones are in the table's order."""
        pores: list[Pore] = []
        before = 0
        for batch in self.batches:
            least = pores[-1].voxels if len(pores) == count else 0
            rows = np.flatnonzero(batch["voxels"] > least)
            for row in rows[np.argsort(-batch["voxels"][rows], kind="stable")[:count]]:
                voxels, flat, is_open = batch[["voxels", "point", "open"]][row].item()
                point = (*self._frame, *map(int, np.unravel_index(flat, self._shape)))
                pores.append(Pore(before + int(row) + 1, voxels, is_open, point))
            pores = sorted(pores, key=lambda pore: -pore.voxels)[:count]
            before += len(batch)
        return pores
