"""The pass that counts every voxel of a surveyed volume, plain or prepared."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from kdthresh._picture.artefacts import signs_along_stack
from kdthresh._picture.padding.model import Padding, convex_outline
from kdthresh._picture.preparation.model import Preparation
from kdthresh._volume.count.counted import CountedVolume, Observations
from kdthresh._volume.count.tally import PreparedTally, Tally
from kdthresh._volume.machinery.blocks import box_at, read, usable, whole
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.prepared.plain import Plain, Prepared
from kdthresh._voxels import Array, ArrayLike, Box

COARSE_BINS = 256
Counts = TypeVar("Counts", Tally, PreparedTally)


class EmptyRegionError(ValueError):
    """No voxel was counted."""


def count_volume(
    surveyed: CountedVolume, progress: Progress = no_progress, client: Any = None
) -> CountedVolume:
    """One pass is enough, unless the survey's sample of slices proves to be untypical."""
    data, region, guide = surveyed.data, surveyed.region, surveyed.tally
    if isinstance(guide, PreparedTally):
        return _count_prepared(surveyed, guide.packed.preparation, progress, client)
    grid, edges = guide.grid, _coarse_edges(guide, region.padding)
    while True:
        empty = Tally.empty(grid, edges)
        tally, summaries = count(Plain(data, region), empty, [region.box], progress, client)
        if wider := grid.widened(tally.counts, tally.off_grid):
            grid, edges = wider, _coarse_edges(Tally.empty(wider), None)
        elif region.padding and _view_shrinks(data, tally, summaries, region.padding):
            region = replace(region, padding=replace(region.padding, outline=None))
        else:
            break
    counted = replace(surveyed, region=region, tally=tally, summaries=summaries)
    return require_voxels(observed_along_stack(counted))


def _count_prepared(
    surveyed: CountedVolume, preparation: Preparation, progress: Progress, client: Any
) -> CountedVolume:
    region = surveyed.region
    regions = [region, *map(region.inside_outline, region.alternatives)]
    counted: list[CountedVolume] = []

    def advance(done: float) -> None:
        progress((len(counted) + done) / len(regions))

    for own in regions:
        packed = PackedVoxels(surveyed.data, own, preparation)
        tally, summaries = count(packed, PreparedTally.empty(packed), [own.box], advance, client)
        new = replace(surveyed, region=own, tally=tally, summaries=summaries, alternatives=())
        counted.append(new)
    best = require_voxels(counted[0])
    # A mask may leave nothing of an alternative outline, or nothing in which it differs.
    kept = tuple(each for each in counted[1:] if 0 < each.voxels != best.voxels)
    outlines = tuple(each.region.outline for each in kept if each.region.outline)
    return replace(best, region=replace(region, alternatives=outlines), alternatives=kept)


def observed_along_stack(counted: CountedVolume) -> CountedVolume:
    """Add what the slices' plain histograms show to what the survey observed."""
    tally, signs, sign = counted.tally, counted.observed.signs, counted.sign
    assert isinstance(tally, Tally)
    if signs is not None and counted.summaries is not None and not counted.region.frame:
        # The last column holds sums, and the one before it may hold what is not finite.
        bins = slice(None, -1 if tally.grid.exact else -2)
        counts = counted.summaries.reshape(-1, tally.edges.size)[:, bins]
        occupied = tally.grid.bins(tally.counts)
        edges = tally.edges.clip(occupied.start, occupied.stop)
        greys = ((edges[1:] + edges[:-1]) / 2)[: counts.shape[1]]
        signs += tuple(signs_along_stack(counts[:, ::sign], sign * greys[::sign]))
    return replace(counted, observed=Observations(tally.not_finite, counted.observed.holder, signs))


def require_voxels(counted: CountedVolume) -> CountedVolume:
    if counted.voxels:
        return counted
    if isinstance(counted.tally, Tally) and counted.tally.not_finite:
        raise EmptyRegionError("No voxel in the region is finite. Choose another image or region.")
    if counted.region.mask is not None:
        raise EmptyRegionError(
            "The mask is empty here: no voxel is inside it. Draw the region first."
        )
    raise EmptyRegionError("The region is empty. Choose a smaller margin, or other slices.")


def _coarse_edges(guide: Tally, padding: Padding | None) -> Array:
    """Space half of the edges evenly and half by voxel count. The padding gets its own bin."""
    grid, bins = guide.grid, guide.grid.bins(guide.counts)
    if grid.size <= COARSE_BINS:
        return np.arange(grid.size + 1)
    fractions = np.linspace(0, 1, COARSE_BINS // 2)
    even = bins.start + fractions * ((bins.stop or grid.size) - bins.start)
    by_mass = np.searchsorted(np.cumsum(guide.counts), fractions * guide.counts.sum())
    own = [grid.index(padding.value) + side for side in (0, 1)] if padding else []
    return np.unique(np.concatenate([even, by_mass, own]).astype(int))


def _view_shrinks(data: ArrayLike, tally: Tally, summaries: Array, padding: Padding) -> bool:
    """Whether the slice with most voxels of the padding's value has a smaller field of view.

    A cone beam's does at the ends of the stack, and so does a blank slice.
    """
    if padding.outline is None or not padding.outline.left:
        return False
    coarse = np.searchsorted(tally.edges, tally.grid.index(padding.value), "right") - 1
    padded = summaries[..., coarse]
    if padded.max() <= 0.01 * summaries[..., :-1].sum(axis=-1).max():
        return False
    worst = np.unravel_index(np.argmax(padded), padded.shape)
    plane = read(data, (*box_at(worst), *whole(data.shape)[-2:]))
    rows, columns = map(np.arange, data.shape[-2:])
    own = convex_outline(plane.reshape(data.shape[-2:]) != padding.value, rows, columns)
    own_area, area = (np.diff(o.spans(rows), axis=0).clip(0).sum() for o in (own, padding.outline))
    return bool(own_area < 0.98 * area)


def count(
    prepared: Prepared,
    empty: Counts,
    within: list[Box],
    progress: Progress = no_progress,
    client: Any = None,
) -> tuple[Counts, Array]:
    """Return a tally like `empty` of the region within these boxes, and each slice's summary."""
    batches = [batch for box in within for batch in prepared.batches(box)]
    work = partial(_count_batch, prepared, empty)
    client = usable(client, prepared.data, prepared.region.mask)
    total = empty.blank()
    summaries = np.zeros((*prepared.shape[:-2], *empty.summary_shape), np.int64)
    in_turn = prepared.shares_boxes and client is None
    outcomes = (work(batch) for batch in batches) if in_turn else run(work, batches, client)
    with closing(outcomes):
        for done, (batch, (sums, parts)) in enumerate(zip(batches, outcomes, strict=True), 1):
            for own, more in zip(total.totals, sums, strict=True):
                own += more
            if summaries.size:
                for box, part in zip(batch, parts, strict=True):
                    summaries[box[:-2]] += part.reshape(summaries[box[:-2]].shape)
            progress(done / len(batches))
    return total, summaries


def _count_batch(prepared: Prepared, empty: Counts, batch: list[Box]) -> tuple[Any, list[Any]]:
    """Return only the tally's sums, since a worker must not send the image back with them."""
    tally = empty.blank()
    parts = [sum(prepared.over(box, tally.add)) for box in batch]
    return tally.totals, parts
