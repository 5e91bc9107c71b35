"""Join pieces into pores across the seams between blocks. Only unfinished pores are carried on."""

from dataclasses import replace

import numpy as np

from kdthresh._measure.connectivity import columns as c
from kdthresh._measure.connectivity import kernels
from kdthresh._measure.connectivity.pieces import Face, Pieces, components, steps_across
from kdthresh._voxels import Array


class Joiner:
    """Takes the blocks in order. Pores are numbered from 0, in the order in which they end."""

    def __init__(self, connectivity: int) -> None:
        self._steps = steps_across(connectivity)
        self._growing: Array = np.empty((0, c.COLUMNS), np.int64)
        self._seam: Face | None = None
        self._ended = 0
        # For each block, these map the pores that grew into it, and its own pieces, to a pore.
        # A finished pore has its number. One that is still growing has ~index among those that are.
        self._targets: list[tuple[Array, Array]] = []

    def add(self, block: Pieces, *, is_last: bool) -> Array:
        """Return the sums of the pores that are now known to have ended."""
        earlier = len(self._growing)
        sums = np.concatenate([self._growing, block.sums])
        these = those = np.empty(0, np.int64)
        if self._seam:
            head = replace(block.head, pieces=block.head.pieces + earlier)
            for near, far in ((self._seam, head), (head, self._seam)):
                sums[near.pieces[near.void.touching(far.outside, self._steps)[0]], c.EXPOSED] = 1
            these, those = self._seam.void.touching(head.void, self._steps)
            these, those = self._seam.pieces[these], head.pieces[those]
        groups, count = components(len(sums), these, those)
        sums = kernels.merge(sums, groups, count)

        at_tail = groups[block.tail.pieces + earlier]
        grows = np.zeros(len(sums), bool)
        grows[at_tail] = not is_last
        ended = np.flatnonzero(~grows)
        ended = ended[np.argsort(sums[ended, c.LAST])]
        targets = -np.cumsum(grows)
        targets[ended] = self._ended + np.arange(ended.size)
        self._ended += ended.size
        self._growing = sums[grows]
        self._seam = replace(block.tail, pieces=~targets[at_tail])
        targets = targets[groups].astype(np.int32 if self._ended < 1 << 31 else np.int64)
        self._targets.append((targets[:earlier], targets[earlier:]))
        return sums[ended]

    def by_piece(self, flags: Array) -> list[Array]:
        """Turn a flag for each pore into a flag for each piece of each block."""
        blocks, growing = [], flags[:0]

        def look_up(targets: Array) -> Array:
            found, ended = np.empty(targets.size, bool), targets >= 0
            found[ended], found[~ended] = flags[targets[ended]], growing[~targets[~ended]]
            return found

        for earlier, own in reversed(self._targets):
            blocks.append(look_up(own))
            growing = look_up(earlier)
        return blocks[::-1]
