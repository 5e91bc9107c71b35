"""Read every slice into a coarse view, and search a few whole slices for ring artefacts."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdthresh._picture.coarse.cells import (
    Cells,
    Overview,
    cell_starts,
    cells_along,
    few,
    plan,
    plausible,
)
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.coarse.samples import SIDE, Probes, evenly_spaced, lattice, windows_in
from kdthresh._picture.rings.fit import find_rings
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.machinery.blocks import box_at, boxes, read, slice_range, usable
from kdthresh._volume.machinery.parallel import Progress, run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, read_only

VOXELS, SLICES = 3 << 20, (2, 16)
"""About this many voxels are read, in a number of slices within this range."""


def middle_frame(region: Region) -> Box:
    """Return the time point that the models are fitted on. They serve the whole series."""
    box = region.box
    middles = region.fitted or ((part.start + part.stop - 1) // 2 for part in box[:-3])
    return (*box_at(middles), *box[-3:])


def with_a_frame_to_fit(data: ArrayLike, region: Region) -> Region:
    """If the middle time point is blank, fit the models on the nearest one that is not."""
    box = region.box
    middle = [part.start for part in middle_frame(region)[:-3]]
    if region.located or region.frame or not middle:
        return region
    at = (box[-3].start + box[-3].stop - 1) // 2
    for index in sorted(np.ndindex(region.shape[:-3]), key=lambda i: math.dist(i, middle)):
        plane = read(data, (*box_at((*index, at)), *box[-2:]))
        if (seen := plane[np.isfinite(plane)]).size and seen.min() < seen.max():
            return replace(region, fitted=index)
    return region


def take_overview(
    data: ArrayLike,
    region: Region,
    sign: int,
    progress: Progress,
    client: Any,
    rings: Rings | None = None,
) -> Overview:
    """`sign` is -1 where pores are bright. With `rings` to remove, only the sections are read."""
    frame = middle_frame(region)
    picked, stride, step = plan(slice_range(frame), data.shape[-2:])
    reducer = _Reducer(data, region, sign, tuple(picked.tolist()), stride, step, rings)
    slabs = boxes(data, frame, whole_slices=True)
    if rings:
        slabs = [box for box in slabs if np.isin(slice_range(box), picked).any()]
    shape = len(picked), *(cells_along(side, stride) for side in data.shape[-2:])
    peaks, crests = np.full(shape, -np.inf, np.float32), np.zeros(shape, np.int32)
    rows, not_finite = list[Any](), 0
    with closing(run(reducer, slabs, usable(client, data, region.mask))) as outcomes:
        for done, (own, layers, count) in enumerate(outcomes, 1):
            rows, not_finite = rows + own, not_finite + count
            for index, (greys, slices) in layers.items():
                np.copyto(crests[index], slices, where=greys > peaks[index])
                np.maximum(peaks[index], greys, out=peaks[index])
            progress(done / len(slabs))
    sections, windows, thumbnails = [], [], []
    for at, probes, *parts in rows:
        if probes is not None:
            windows.append(probes)
            sections.append((at, *parts))
            parts = [part[::step, ::step] for part in parts]
        thumbnails.append((at, *parts))
    if not thumbnails:
        raise ValueError(
            "The image is constant or all padding: every slice has a single grey value, and two "
            "classes need two. Choose another image or region."
        )
    coarse = _stacked(thumbnails, stride * step)
    fine = _stacked(sections, stride) if sections else coarse
    limits = plausible(coarse.greys)
    for cells in (fine, coarse):
        cells.greys.clip(*limits, out=cells.greys)
        cells.slopes.clip(None, limits[1] / 2 - limits[0] / 2, out=cells.slopes)
    axes = np.array([at for at, *_ in sections], int), *lattice(len(picked), data.shape[-2:])
    stack = np.array(windows, np.float32).reshape(*map(len, axes), SIDE, SIDE)
    if sections:
        is_kept = np.isin(picked, axes[0])  # the others are blank
        peaks, crests = peaks[is_kept], crests[is_kept]
    else:
        peaks, crests = fine.greys, np.broadcast_to(fine.slices[:, None, None], fine.greys.shape)
    return Overview(fine, coarse, Probes(axes, stack), peaks, crests, not_finite)


def _stacked(rows: list[tuple[Any, ...]], stride: int) -> Cells:
    slices, *parts = map(np.array, zip(*rows, strict=True))
    return Cells(slices, stride, *parts)


@dataclass(frozen=True)
class _Reducer:
    data: ArrayLike
    region: Region
    sign: int
    sections: tuple[int, ...]
    stride: int
    step: int
    rings: Rings | None

    def __call__(self, box: Box) -> tuple[list[tuple[Any, ...]], dict[int, Any], int]:
        """Return the cells of each slice that is not blank, the peaks and crests for each nearby
        section, and how many voxels are not finite."""
        from kdthresh._picture.coarse import kernels

        shape = self.data.shape[-2:]
        # The outline is found from the whole field of view, whatever the user's mask leaves out.
        greys, inside = replace(self.region, mask=None, cylinder=None).read(self.data, box)
        users_region = replace(self.region, padding=None, lettering=())
        chosen = users_region.inside(greys, box, self.data.shape)
        planes = greys.reshape(-1, *shape)
        flags, allowed = (
            None if part is None else np.broadcast_to(part.reshape(-1, *shape), planes.shape)
            for part in (inside, chosen)
        )
        counts = [cells_along(side, self.stride) for side in shape]
        starts = [
            cell_starts(n, self.stride).clip(0, side) for n, side in zip(counts, shape, strict=True)
        ]
        found, layers = [], dict[int, Any]()
        for i, at in enumerate(slice_range(box)):
            if self.rings and at not in self.sections:
                continue
            step = 1 if at in self.sections else self.step
            rows, columns = (np.arange(0, count, step) * self.stride for count in counts)
            means, slopes = np.empty((2, rows.size, columns.size), np.float32)
            own = read_only(np.empty((0, 0), np.uint8)) if flags is None else flags[i]
            plane = planes[i]
            if self.rings:
                plane = np.empty_like(plane)
                self.rings.remove(planes[i], at, plane)
            kernels.patches(read_only(plane), own, self.stride * step, means, slopes)
            seen = means[np.isfinite(means)]
            if not seen.size or (seen.min() == seen.max() and _is_constant(plane, own)):
                continue
            if not self.rings:
                nearest = int(np.argmin(np.abs(np.subtract(self.sections, at))))
                if nearest not in layers:
                    layers[nearest] = np.full(counts, -np.inf, "f4"), np.zeros(counts, "i4")
                kernels.raise_peaks(read_only(plane), at, self.sign, *starts, *layers[nearest])
            cells = np.ix_(rows.clip(None, shape[0] - 1), columns.clip(None, shape[1] - 1))
            free = np.ones(means.shape, bool) if allowed is None else allowed[i][cells] != 0
            probes = None
            if at in self.sections:
                places = lattice(len(self.sections), shape)
                with np.errstate(over="ignore"):
                    probes = windows_in(plane, *places).astype(np.float32, order="C")
                probes *= self.sign
                for part in (flags, allowed):
                    if part is not None:
                        probes[windows_in(part[i], *places) == 0] = np.nan
            found.append((at, probes, self.sign * means, slopes, free))
        not_finite = np.count_nonzero(~np.isfinite(greys)) if greys.dtype.kind == "f" else 0
        return found, layers, int(not_finite)


def _is_constant(plane: Array, flags: Array) -> bool:
    greys = plane[flags != 0] if flags.size else plane
    return bool(np.nanmin(greys) == np.nanmax(greys))


def rings_in(
    data: ArrayLike, region: Region, sections: Cells, surface: Envelope, air: float | None
) -> Rings | None:
    """Search the whole sample and nothing outside it, whatever the user's region."""
    inside = np.isfinite(sections.greys) & surface.covers(*sections.axes, 1)
    sizes, greys = inside.sum(axis=(1, 2)), few(sections.greys[inside])
    if not greys.size:
        return None
    void, solid = np.quantile(greys, [0.002, 0.9])
    full = sections.slices[sizes > sizes.max() / 2]
    count = min(np.clip(VOXELS // math.prod(data.shape[-2:]), *SLICES), full.size)
    slices = full[evenly_spaced(count, full.size)]
    own = replace(region, mask=None, cylinder=None)
    frame, shape = middle_frame(region), data.shape[-2:]
    planes, flags, (rows, columns) = [], [], map(np.arange, shape)
    for at in slices:
        plane, held = own.read(data, (*frame[:-3], *box_at([at]), *frame[-2:])[-len(frame) :])
        planes.append(plane.reshape(shape))
        inner = np.broadcast_to(surface.covers(np.array([at]), rows, columns, 1)[0], shape)
        flags.append(inner if held is None else inner & (held.reshape(shape) > 0))
    contrast = float(solid - (void if air is None else min(void, air)))
    return find_rings(np.array(planes), slices, np.array(flags), surface, contrast)
