"""Measure an image: survey a sample of its slices, then count them all."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kdthresh._method.histogram import Histogram
from kdthresh._method.search import Search
from kdthresh._method.thresholds import require_greys
from kdthresh._picture.cylinder import find_cylinder
from kdthresh._picture.padding import Padding, convex_outline, find_padding
from kdthresh._picture.sections import Sections
from kdthresh._volume.blocks import read, whole
from kdthresh._volume.counting import Tally, count
from kdthresh._volume.grid import choose_grid, is_short_integer
from kdthresh._volume.parallel import Progress, no_progress
from kdthresh._volume.region import Region
from kdthresh._volume.sample import fingerprint, take_sample
from kdthresh._voxels import Array, ArrayLike

COARSE_BINS = 256


@dataclass(frozen=True, eq=False)
class Measurement:
    data: ArrayLike
    region: Region
    tally: Tally
    summaries: Array | None = None
    """Per slice, as `Tally.add` gives them. None while only a sample has been counted."""
    advice: tuple[str, ...] = ()
    holder: float = 0.0
    """The share of the region that seems to lie round a cylindrical sample."""

    @cached_property
    def histogram(self) -> Histogram:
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
        doubts = list(self.advice)
        if self.holder:
            doubts.append(
                f"About {self.holder:.0%} of the region looks like a holder or a ring of air round "
                "the sample, and is counted in the porosity. The region 'cylinder' leaves it out."
            )
        if number := self.tally.not_finite:
            doubts.append(f"{number:,} voxels are not finite (NaN or inf) and have label 0.")
        return doubts


def survey(
    data: ArrayLike, region: Region, void: str = "dark", *, advise: bool = True
) -> Measurement:
    """Locate the region, and count a sample of the slices."""
    sample = take_sample(data, region.box, 7 if region.kind == "cylinder" else 1)
    holder = 0.0
    if not region.located and region.kind != "all":
        region = replace(region, padding=find_padding(sample), located=True)
        if region.kind == "cylinder":
            region = _with_cylinder(region, sample, void)
        elif advise and region.mask is None:
            holder = _holder_share(region, sample, void)
    pairs = [
        (
            plane,
            region.inside(plane.reshape([1] * (len(box) - 2) + [*plane.shape]), box, data.shape),
        )
        for plane, box in zip(sample.planes, sample.boxes, strict=True)
    ]
    dtype = np.dtype(data.dtype).newbyteorder("=")
    tally = Tally.empty(choose_grid(dtype, np.empty(0) if is_short_integer(dtype) else _few(pairs)))
    for plane, inside in pairs:
        tally.add(plane, inside)
    return Measurement(data, region, tally, holder=holder)


def measure(
    surveyed: Measurement, progress: Progress = no_progress, client: Any = None
) -> Measurement:
    """Count every voxel: once, unless the sample proves to have misled."""
    data, region, guide = surveyed.data, surveyed.region, surveyed.tally
    grid, edges = guide.grid, _coarse_edges(guide, region.padding)
    while True:
        tally, summaries = count(data, region, grid, edges, progress, client)
        measured = replace(surveyed, region=region, tally=tally, summaries=summaries)
        if wider := grid.widened(tally.counts, tally.strays):
            grid, edges = wider, _coarse_edges(Tally.empty(wider), None)
        elif region.padding and _view_shrinks(measured, region.padding):
            region = replace(region, padding=replace(region.padding, outline=None))
        else:
            return _checked(measured)


def histogram_of(data: ArrayLike, region: Region, client: Any = None) -> Histogram:
    """Count with no summaries, and for short integers with no sample."""
    dtype = np.dtype(data.dtype).newbyteorder("=")
    exact = is_short_integer(dtype)
    grid = choose_grid(dtype, np.empty(0)) if exact else survey(data, region).tally.grid
    while True:
        tally, _ = count(data, region, grid, None, no_progress, client)
        if not (wider := grid.widened(tally.counts, tally.strays)):
            return _checked(Measurement(data, region, tally)).histogram
        grid = wider


def _checked(measured: Measurement) -> Measurement:
    if measured.voxels:
        return measured
    if measured.tally.not_finite:
        raise ValueError("No voxel in the region is finite. Choose another image or region.")
    if measured.region.mask is not None:
        raise ValueError("The mask is empty here: no voxel is inside it. Draw the region first.")
    raise ValueError("The region is empty. Choose a smaller margin, or other slices.")


def _few(pairs: list[tuple[Array, Array | None]]) -> Array:
    """Return some of the sampled greys that are inside, or failing that, any."""
    step = sum(plane.size for plane, _ in pairs) // 300_000 | 1
    picked = [
        plane.ravel()[::step][slice(None) if flags is None else flags.ravel()[::step] != 0]
        for plane, flags in pairs
    ]
    return np.concatenate(picked) if any(map(len, picked)) else pairs[0][0].ravel()[::step]


def _with_cylinder(region: Region, sample: Sections, void: str) -> Region:
    if cylinder := find_cylinder(sample, region.padding, void):
        return replace(region, cylinder=cylinder)
    raise ValueError(
        "No cylindrical sample was found: the dense matter in these slices is not round. "
        "Use the region 'auto', or draw a mask."
    )


def _holder_share(region: Region, sample: Sections, void: str) -> float:
    middle = slice(len(sample.boxes) // 2, len(sample.boxes) // 2 + 1)
    one = Sections(sample.boxes[middle], sample.planes[middle])
    if not (cylinder := find_cylinder(one, region.padding, void)):
        return 0.0
    rows, columns = (np.arange(0, side, -(-side // 256)) for side in region.shape[-2:])
    view = np.ones((rows.size, columns.size), bool)
    if region.padding and region.padding.outline:
        view = region.padding.outline.covers(rows, columns)
    outside = 1 - cylinder.covers(np.zeros(1), rows, columns, 0)[0][view].mean()
    return float(outside) if outside >= 0.05 else 0.0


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


def _view_shrinks(measured: Measurement, padding: Padding) -> bool:
    """Whether the slice with most voxels of the padding's grey has a smaller field of view.

    A cone beam's does at the ends of the stack, and so does a blank slice.
    """
    if padding.outline is None or measured.summaries is None:
        return False
    data, tally = measured.data, measured.tally
    coarse = np.searchsorted(tally.edges, tally.grid.index(padding.value), "right") - 1
    padded = measured.summaries[..., coarse]
    if padded.max() <= 0.01 * measured.summaries[..., :-1].sum(axis=-1).max():
        return False
    worst = np.unravel_index(np.argmax(padded), padded.shape)
    plane = read(data, (*(slice(int(i), int(i) + 1, 1) for i in worst), *whole(data.shape)[-2:]))
    rows, columns = map(np.arange, data.shape[-2:])
    own = convex_outline(plane.reshape(data.shape[-2:]) != padding.value, rows, columns)
    own_area, area = (np.diff(o.spans(rows), axis=0).clip(0).sum() for o in (own, padding.outline))
    return bool(own_area < 0.98 * area)
