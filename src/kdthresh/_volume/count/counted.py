"""Measure a surveyed image: count all its voxels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kdthresh._method.histogram import Histogram
from kdthresh._method.search import Search
from kdthresh._method.thresholds import require_greys
from kdthresh._picture.artefacts import signs_along_stack
from kdthresh._picture.padding.model import Padding, convex_outline
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.steps import Steps
from kdthresh._volume.count.counting import count
from kdthresh._volume.count.prepared_tally import PreparedTally
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.machinery.blocks import read, whole
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._volume.marks import Marker
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.prepared.plain import Plain
from kdthresh._volume.region import Region
from kdthresh._volume.telling import Telling
from kdthresh._voxels import Array, ArrayLike

COARSE_BINS = 256
OTHER_OUTLINE = "The outline is in doubt: it may be that {}. --auto lists both as readings."
NOT_FINITE_DOUBT = "{:,} voxels are not finite (NaN or inf) and have label 0."


@dataclass(frozen=True, eq=False)
class CountedVolume:
    data: ArrayLike
    region: Region
    tally: Tally | PreparedTally
    summaries: Array | None = None
    """Per slice, as `Tally.add` gives them. None while only a sample has been counted."""
    advice: tuple[str, ...] = ()
    holder: float = 0.0
    """The share of the region that seems to lie round a cylindrical sample."""
    signs: tuple[str, ...] | None = None
    """What would need `--auto`. None where nothing was looked for."""
    steps: Steps | None = None
    """What was asked for, if the voxels' neighbours were looked at."""
    sign: int = 1
    """-1 where pores are bright."""
    alternatives: tuple[tuple[PreparedTally, Array], ...] = ()
    """The tally and the summaries inside each of the region's rival outlines."""
    rival_of: "CountedVolume | None" = None

    @property
    def best(self) -> "CountedVolume":
        """The one inside the best outline, which holds all others."""
        return self.rival_of or self

    @cached_property
    def others(self) -> list["CountedVolume"]:
        return [
            replace(
                self,
                region=own.words.region,
                tally=own,
                summaries=rows,
                alternatives=(),
                rival_of=self,
            )
            for own, rows in self.alternatives
        ]

    @property
    def pair(self) -> Pair | None:
        """Where the greys are the gain from a dry to a saturated scan."""
        return getattr(self.data, "pair", None)

    @property
    def words(self) -> PackedVoxels | None:
        return self.tally.words if isinstance(self.tally, PreparedTally) else None

    @property
    def preparation(self) -> Preparation | None:
        return None if self.words is None else self.words.preparation

    @property
    def grey_step(self) -> float:
        """The width of the histogram's bins."""
        tally = self.tally
        return tally.grid.width if isinstance(tally, Tally) else tally.words.preparation.bins.step

    @cached_property
    def telling(self) -> Telling | None:
        if isinstance(self.tally, Tally):
            return None
        return Telling(self.search, self.tally.moments, self.tally.words.preparation)

    @cached_property
    def marker(self) -> Marker | None:
        return Marker(words, self.sign) if (words := self.words) else None

    @cached_property
    def histogram(self) -> Histogram:
        if isinstance(self.tally, PreparedTally):
            return self.tally.moments.histogram
        return self.tally.grid.histogram(self.tally.counts, self.tally.strays)

    @cached_property
    def voxels(self) -> int:
        return int(self.histogram.counts.sum())

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.data)

    @cached_property
    def search(self) -> Search:
        require_greys(self.histogram, 2)
        return Search(self.histogram)

    @property
    def warnings(self) -> list[str]:
        doubts = [
            *(self.pair.sentences("warning") if self.pair else ()),
            *self.advice,
            *map(str, self.region.diagnostics),
        ]
        if self.summaries is not None and not self.alternatives:
            doubts += [OTHER_OUTLINE.format(each.description) for each in self.region.alternatives]
        if self.holder:
            doubts.append(
                f"About {self.holder:.0%} of the region looks like a holder or a ring of air round "
                "the sample, and is counted in the porosity. The region 'cylinder' leaves it out, "
                "and so does --auto."
            )
        if self.signs:
            found = " and ".join(filter(None, [", ".join(self.signs[:-1]), self.signs[-1]]))
            doubts.append(
                f"The scan seems to have {found}, which the plain histogram counts as pore or "
                "solid. Use --auto, or the panel's automatic mode."
            )
        if isinstance(self.tally, Tally) and (number := self.tally.not_finite):
            doubts.append(NOT_FINITE_DOUBT.format(number))
        return doubts


def measure(
    surveyed: CountedVolume, progress: Progress = no_progress, client: Any = None
) -> CountedVolume:
    """Count every voxel: once, unless the sample proves to have misled."""
    data, region, guide = surveyed.data, surveyed.region, surveyed.tally
    if isinstance(guide, PreparedTally):
        return _measure_words(surveyed, guide.words.preparation, progress, client)
    grid, edges = guide.grid, _coarse_edges(guide, region.padding)
    while True:
        empty = Tally.empty(grid, edges)
        tally, summaries = count(Plain(data, region), empty, [region.box], progress, client)
        measured = replace(surveyed, region=region, tally=tally, summaries=summaries)
        if wider := grid.widened(tally.counts, tally.strays):
            grid, edges = wider, _coarse_edges(Tally.empty(wider), None)
        elif region.padding and _view_shrinks(data, tally, summaries, region.padding):
            region = replace(region, padding=replace(region.padding, outline=None))
        else:
            return _with_signs(require_voxels(measured), tally, summaries)


def _measure_words(
    surveyed: CountedVolume, preparation: Preparation, progress: Progress, client: Any
) -> CountedVolume:
    region = surveyed.region
    others = (
        replace(region, envelope=each, alternatives=(), diagnostics=())
        for each in region.alternatives
    )
    regions, counted = [region, *others], list[tuple[PreparedTally, Array]]()
    for own in regions:
        words = PackedVoxels(surveyed.data, own, preparation)
        counted.append(
            count(
                words,
                PreparedTally.empty(words),
                [own.box],
                lambda done: progress((len(counted) + done) / len(regions)),
                client,
            )
        )
    (tally, summaries), *alternatives = counted
    # A mask may leave nothing of a rival, or nothing in which it differs.
    kept = tuple(pair for pair in alternatives if 0 < pair[0].voxels != tally.voxels)
    outlines = (own.words.region.envelope for own, _ in kept)
    region = replace(region, alternatives=tuple(filter(None, outlines)))
    measured = replace(surveyed, region=region, tally=tally, summaries=summaries)
    return require_voxels(replace(measured, alternatives=kept, rival_of=None))


def _with_signs(measured: CountedVolume, tally: Tally, summaries: Array) -> CountedVolume:
    if measured.signs is None or measured.region.frame:
        return measured
    # The last column holds sums, and the one before it may hold what is not finite.
    bins = slice(None, -1 if tally.grid.exact else -2)
    counts = summaries.reshape(-1, tally.edges.size)[:, bins]
    occupied = tally.grid.bins(tally.counts)
    edges = tally.edges.clip(occupied.start, occupied.stop)
    greys, sign = ((edges[1:] + edges[:-1]) / 2)[: counts.shape[1]], measured.sign
    along = signs_along_stack(counts[:, ::sign], sign * greys[::sign])
    return replace(measured, signs=(*measured.signs, *along))


class EmptyRegionError(ValueError):
    """No voxel was counted."""


def require_voxels(measured: CountedVolume) -> CountedVolume:
    if measured.voxels:
        return measured
    if isinstance(measured.tally, Tally) and measured.tally.not_finite:
        raise EmptyRegionError("No voxel in the region is finite. Choose another image or region.")
    if measured.region.mask is not None:
        raise EmptyRegionError(
            "The mask is empty here: no voxel is inside it. Draw the region first."
        )
    raise EmptyRegionError("The region is empty. Choose a smaller margin, or other slices.")


def _coarse_edges(guide: Tally, padding: Padding | None) -> Array:
    """Space half of the edges evenly and half by mass, and set the padding's grey apart."""
    grid, bins = guide.grid, guide.grid.bins(guide.counts)
    if grid.size <= COARSE_BINS:
        return np.arange(grid.size + 1)
    shares = np.linspace(0, 1, COARSE_BINS // 2)
    even = bins.start + shares * ((bins.stop or grid.size) - bins.start)
    by_mass = np.searchsorted(np.cumsum(guide.counts), shares * guide.counts.sum())
    own = [grid.index(padding.value) + side for side in (0, 1)] if padding else []
    return np.unique(np.concatenate([even, by_mass, own]).astype(int))


def _view_shrinks(data: ArrayLike, tally: Tally, summaries: Array, padding: Padding) -> bool:
    """Whether the slice with most voxels of the padding's grey has a smaller field of view.

    A cone beam's does at the ends of the stack, and so does a blank slice.
    """
    if padding.outline is None or not padding.outline.left:
        return False
    coarse = np.searchsorted(tally.edges, tally.grid.index(padding.value), "right") - 1
    padded = summaries[..., coarse]
    if padded.max() <= 0.01 * summaries[..., :-1].sum(axis=-1).max():
        return False
    worst = np.unravel_index(np.argmax(padded), padded.shape)
    plane = read(data, (*(slice(int(i), int(i) + 1, 1) for i in worst), *whole(data.shape)[-2:]))
    rows, columns = map(np.arange, data.shape[-2:])
    own = convex_outline(plane.reshape(data.shape[-2:]) != padding.value, rows, columns)
    own_area, area = (np.diff(o.spans(rows), axis=0).clip(0).sum() for o in (own, padding.outline))
    return bool(own_area < 0.98 * area)
