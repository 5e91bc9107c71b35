"""Lazy volumes that can be written out slice by slice."""

import math
from abc import abstractmethod
from collections.abc import Generator
from contextlib import closing

from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._voxels import Array, Box, LazyArray


class Streamed(LazyArray):
    @abstractmethod
    def slabs(self) -> list[Box]:
        """Cut the volume into runs of whole slices."""

    def uses_all_threads(self, slab: Box) -> bool:
        """Return whether reading one slab keeps every thread busy."""
        return False

    def slices(self, progress: Progress = no_progress) -> Generator[Array]:
        """Yield every 2D slice in order, holding few of them at a time."""
        count, done, slabs = math.prod(self.shape[:-2]), 0, self.slabs()
        in_turn = self.uses_all_threads(slabs[0])
        blocks = (self.read(slab) for slab in slabs) if in_turn else run(self.read, slabs)
        with closing(blocks):
            for block in blocks:
                planes = block.reshape(-1, *self.shape[-2:])
                yield from planes[:-1]
                # The writer holds on to a slice, which must not keep its slab alive.
                last = planes[-1].copy() if len(planes) > 1 else planes[-1]
                done += len(planes)
                del block, planes
                yield last
                progress(done / count)
