"""A volume whose voxels have been counted, wholly or in a sample."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.marks import Mark
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._settings import Point, Steps
from kdthresh._volume.count.tally import PreparedTally, Tally
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.machinery.blocks import box_at, widened, within
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike

REACH, FRACTION = 2, 0.25
"""A point stands for the darkest or brightest fraction of the voxels within reach, so that an
edge or a noisy voxel under it does no harm."""


@dataclass(frozen=True)
class Observations:
    """What the passes noticed beside the counts."""

    not_finite: int = 0
    holder: float = 0.0
    """The fraction of the region that seems to lie round a cylindrical sample."""
    signs: tuple[str, ...] | None = None
    """The artefacts that need the automatic steps. None where they were not looked for."""


@dataclass(frozen=True, eq=False)
class CountedVolume:
    data: ArrayLike
    region: Region
    tally: Tally | PreparedTally
    summaries: Array | None = None
    """Each slice has one, from `Tally.add`. It is None while only a sample has been counted."""
    observed: Observations = field(default_factory=Observations)
    steps: Steps | None = None
    sign: int = 1
    """This is -1 where pores are bright."""
    alternatives: tuple["CountedVolume", ...] = ()
    """The same volume, counted inside each of the region's alternative outlines."""
    _marks: dict[Point, Mark | None] = field(default_factory=dict, init=False)

    @property
    def pair(self) -> Pair | None:
        """This is None unless the values are the gain from a dry to a saturated scan."""
        return getattr(self.data, "pair", None)

    @property
    def packed(self) -> PackedVoxels | None:
        return self.tally.packed if isinstance(self.tally, PreparedTally) else None

    @property
    def preparation(self) -> Preparation | None:
        return self.packed.preparation if self.packed else None

    @property
    def grey_step(self) -> float:
        """The width of the histogram's bins."""
        tally = self.tally
        return tally.grid.width if isinstance(tally, Tally) else tally.packed.preparation.bins.step

    @cached_property
    def counts(self) -> Counts:
        tally, inside = self.tally, dict(enumerate(self.alternatives))
        outlines = tuple(
            (outline.description, inside[index].counts if index in inside else None)
            for index, outline in enumerate(self.region.alternatives)
        )
        if isinstance(tally, Tally):
            grid = tally.grid
            is_binned = not grid.exact and (grid.dtype.kind == "f" or grid.width > 1)
            histogram = grid.histogram(tally.counts, tally.off_grid)
            return Counts(histogram, bin_width=grid.width if is_binned else 0.0, outlines=outlines)
        made, moments = tally.packed.preparation, tally.moments
        found = made.interpretations, made.uncertainty
        return Counts(moments.histogram, moments, *found, bool(self.pair), outlines=outlines)

    @cached_property
    def voxels(self) -> int:
        return int(self.counts.histogram.counts.sum())

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.data)

    def marks(self, points: tuple[Point, ...]) -> dict[Point, Mark | None]:
        """Each point is read once, so that dragging a threshold afterwards reads nothing."""
        if not (packed := self.packed):
            return {}
        for point in set(points) - self._marks.keys():
            self._marks[point] = read_mark(packed, self.sign, point)
        return {point: self._marks[point] for point in points}


def read_mark(voxels: PackedVoxels, sign: int, point: Point) -> Mark | None:
    """Return None outside the region. `sign` is -1 where pores are bright."""
    reach = tuple(REACH if own else 0 for own in voxels.preparation.filters.reach)
    voxel = box_at(point.within(voxels.shape))
    box = widened(voxel, reach, voxels.shape)
    block, _ = voxels.block(box)
    if not block[within(voxel, box)].any():
        return None
    greys = sign * voxels.greys(block[block > 0]).astype(float)
    low, dark, bright, high = np.quantile(greys, [0, FRACTION, 1 - FRACTION, 1]).tolist()
    if point.kind == "pore":
        return Mark(point, dark, low, dark)
    return Mark(point, bright, bright, high)
