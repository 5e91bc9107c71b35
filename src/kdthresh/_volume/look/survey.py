"""Survey an image before it is measured: locate the region, fit the steps, and count a sample."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kdthresh._diagnostics import RemediableError
from kdthresh._painting import Painting
from kdthresh._picture.artefacts import Sign, signs_in_slices
from kdthresh._picture.coarse.cells import Overview
from kdthresh._picture.coarse.samples import Sections
from kdthresh._picture.outline.cylinder import find_cylinder
from kdthresh._picture.outline.drawing import as_envelope
from kdthresh._picture.outline.fit import Finding, Outlines, find_outlines, surface_of
from kdthresh._picture.padding.fit import find_fill, find_lettering, find_padding
from kdthresh._picture.preparation.bounds import Bounds
from kdthresh._picture.preparation.fit import fit_preparation
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.rings.model import Rings
from kdthresh._settings import Steps
from kdthresh._volume.count.counted import CountedVolume, Observations
from kdthresh._volume.count.grid import choose_grid
from kdthresh._volume.count.tally import PreparedTally, Tally
from kdthresh._volume.count.volume import count
from kdthresh._volume.look import coarse_view
from kdthresh._volume.look.precompile import preparing_ahead
from kdthresh._volume.look.samples import brick_boxes, read_bricks, take_sample
from kdthresh._volume.machinery.blocks import slice_range
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._volume.painted.grouping import Group
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.prepared.plain import Plain
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, box_shape, is_short_integer


@dataclass
class SurveyCache:
    """A coarse view of every slice, from which further outlines are fitted without reading."""

    overview: Overview | None = None
    outlines: Outlines | None = None
    rings: Rings | None = None

    def look(
        self,
        data: ArrayLike,
        region: Region,
        sign: int,
        remove_rings: bool,
        progress: Progress,
        client: Any,
    ) -> None:
        if self.overview:
            return
        region = replace(region, outline=None, drawn=Painting())
        take = partial(coarse_view.take_overview, data, region, sign)
        overview = take(progress, client)
        outlines = find_outlines(overview, slice_range(region.box), sign)
        if remove_rings:
            found, sections = outlines.finding(), overview.sections
            surface = surface_of(found, region.padding is not None, sections)
            self.rings = coarse_view.rings_in(data, region, sections, surface, found.air)
        if self.rings:
            again = take(lambda _: progress(1), client, self.rings)
            overview = replace(overview, sections=again.sections, probes=again.probes)
        self.outlines, self.overview = outlines, overview

    def finding(
        self, radius: float | None, groups: Sequence[Group] = (), has_no_air: bool = False
    ) -> Finding:
        assert self.outlines
        points = [
            ((0, *at)[-3:], each.kind == "outside") for each in groups for at in each.some_points()
        ]
        return self.outlines.finding(radius, points, has_no_air)


def survey(
    data: ArrayLike,
    region: Region,
    void: str = "dark",
    *,
    advise: bool = True,
    steps: Steps | None = None,
    preparation: Preparation | None = None,
    voxel_size: tuple[float, ...] | None = None,
    progress: Progress = no_progress,
    client: Any = None,
    cache: SurveyCache | None = None,
    found: Finding | None = None,
) -> CountedVolume:
    """Locate the region, fit the `steps` unless their `preparation` is given, and count a sample.

    Only an outline or a preparation that must be fitted makes this read every slice. With
    `advise`, it also looks for a holder and for artefacts that a plain histogram cannot handle.
    `found` is an outline from the `cache`, to use in place of its best.
    """
    region = coarse_view.with_a_frame_to_fit(data, region)
    sample = take_sample(data, region.box, {"cylinder": 7, "sample": 3}.get(region.kind, 1))
    sign = 1 if void == "dark" else -1
    dtype = np.dtype(data.dtype)
    was_located = region.located
    region = _located(region, sample, void)
    not_finite, counted = 0, sample.boxes[:1]
    if (steps and not preparation) or (region.kind == "sample" and not region.outline):
        with preparing_ahead(dtype, progress) if steps else nullcontext():
            cache = cache or SurveyCache()
            cache.look(data, region, sign, bool(steps and steps.rings), progress, client)
            assert cache.overview
            overview, found = cache.overview, found or cache.finding(region.radius)
            if region.outline:
                own = region.outline
                found = replace(
                    found, outline=own, surface=as_envelope(own) if own.has_surface else None
                )
            elif region.kind == "sample":
                region = outlined(region, found)
            if steps and not preparation:
                not_finite, rings = overview.not_finite, cache.rings
                bounds = Bounds(region.outline, region.margin, region.padding is not None)
                inside = bounds.cells(overview)
                counted = brick_boxes(inside[0], coarse_view.middle_frame(region))
                bricks = read_bricks(data, region, rings, counted)
                preparation = fit_preparation(
                    overview, inside, bricks, found, bounds, steps, rings, sign, dtype, voxel_size
                )

    should_advise = advise and region.kind == "auto"
    flags = _flags(sample, region) if should_advise or not preparation else []
    holder, signs = 0.0, None
    if should_advise:
        if not was_located and region.mask is None:
            holder = _holder_fraction(region, sample, void)
        is_masked = region.mask is not None or holder > 0
        signs = signs_in_slices(sample, flags, region.padding, sign, is_masked)
        if steps and steps.hardening:
            signs = [each for each in signs if each != Sign.UNEVEN_SLICES]
    tally: Tally | PreparedTally
    if preparation:
        counted = [(*box[:-2], *(slice(p.start, p.stop, 1) for p in box[-2:])) for box in counted]
        packed = PackedVoxels(data, region, preparation)
        tally, _ = count(packed, PreparedTally.empty(packed), counted)
    else:
        tally = _count_sample(dtype.newbyteorder("="), list(zip(sample.planes, flags, strict=True)))
    observed = Observations(not_finite, holder, None if signs is None else tuple(signs))
    return CountedVolume(data, region, tally, None, observed, steps, sign)


def look_for_outlines(
    data: ArrayLike,
    region: Region,
    void: str,
    steps: Steps | None,
    cache: SurveyCache,
    progress: Progress,
    client: Any,
) -> None:
    """Fill the cache as `survey` would, so that marks can choose an outline before it."""
    if not cache.outlines:
        region = coarse_view.with_a_frame_to_fit(data, region)
        region = _located(region, take_sample(data, region.box, 3), void)
        sign, rings = 1 if void == "dark" else -1, bool(steps and steps.rings)
        cache.look(data, region, sign, rings, progress, client)


def outlined(region: Region, found: Finding) -> Region:
    return replace(
        region,
        outline=found.outline,
        alternatives=found.alternatives,
        diagnostics=found.diagnostics,
    )


def resurveyed(
    surveyed: CountedVolume, region: Region, preparation: Preparation | None, cache: SurveyCache
) -> CountedVolume:
    """Count a few blocks with another outline or preparation. Nothing is fitted again."""
    assert cache.overview
    cells, _ = Bounds(region.outline, region.margin, False).cells(cache.overview)
    boxes = brick_boxes(cells, coarse_view.middle_frame(region))
    tally: Tally | PreparedTally
    if preparation:
        packed = PackedVoxels(surveyed.data, region, preparation)
        tally, _ = count(packed, PreparedTally.empty(packed), boxes)
    else:
        assert isinstance(surveyed.tally, Tally)
        tally, _ = count(Plain(surveyed.data, region), Tally.empty(surveyed.tally.grid), boxes)
    return replace(surveyed, region=region, tally=tally, summaries=None, alternatives=())


def _flags(sample: Sections, region: Region) -> list[Array | None]:
    return [
        region.inside(plane.reshape(box_shape(box)), box, region.shape)
        for plane, box in zip(sample.planes, sample.boxes, strict=True)
    ]


def _count_sample(dtype: np.dtype[Any], pairs: list[tuple[Array, Array | None]]) -> Tally:
    tally = Tally.empty(choose_grid(dtype, np.empty(0) if is_short_integer(dtype) else _few(pairs)))
    for plane, inside in pairs:
        tally.add(plane, inside)
    return tally


def _few(pairs: list[tuple[Array, Array | None]]) -> Array:
    """Return some sampled grey values from inside the region, or failing that, from anywhere."""
    step = sum(plane.size for plane, _ in pairs) // 300_000 | 1
    picked = [
        plane.ravel()[::step][slice(None) if flags is None else flags.ravel()[::step] != 0]
        for plane, flags in pairs
    ]
    return np.concatenate(picked) if any(map(len, picked)) else pairs[0][0].ravel()[::step]


def _located(region: Region, sample: Sections, void: str) -> Region:
    """Find the padding, the lettering and the cylinder. The outline needs every slice."""
    if region.located or region.kind == "all":
        return region
    region = replace(region, located=True)
    if region.kind == "sample":
        fill = find_fill(sample)
        return replace(region, padding=fill, lettering=find_lettering(sample, fill))
    region = replace(region, padding=find_padding(sample))
    if region.kind != "cylinder":
        return region
    if cylinder := find_cylinder(sample, region.padding, void):
        return replace(region, cylinder=cylinder)
    raise RemediableError(
        "No cylindrical sample was found: the dense matter in these slices is not round.",
        "Draw a mask, or use the automatic steps, which find a sample of any shape.",
        "--auto",
    )


def _holder_fraction(region: Region, sample: Sections, void: str) -> float:
    """Return the fraction of the view that lies round a cylinder in the middle slice."""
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
