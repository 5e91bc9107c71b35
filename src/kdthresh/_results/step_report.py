"""The report's sections on the outline, and on beam hardening and drift."""

import numpy as np
from scipy import ndimage

from kdthresh._figures import Chart, png, round_ticks
from kdthresh._picture.hardening.model import Hardening
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.look.coarse_view import middle_frame
from kdthresh._volume.machinery.blocks import read, slice_range
from kdthresh._volume.machinery.parallel import run
from kdthresh._voxels import Array, Box

SIDE = 512
"""A section has at most this many pixels a side."""
OUTLINE = (255, 200, 0)


def step_sections(volume: CountedVolume) -> str:
    preparation, page = volume.preparation, ""
    if volume.region.outline:
        pictures = (png(_outlined(*cut), name) for name, cut in _sections(volume).items())
        page += f'<h2>Outline</h2><div class="sections">{" ".join(pictures)}</div>'
        page += "<p>Yellow: the region's edge, on sections through its middle.</p>"
    if preparation and preparation.hardening.corrects:
        page += (
            f"<h2>Beam hardening and drift</h2>{_before_and_after(volume, preparation.hardening)}"
        )
    return page


def _middle_slice(volume: CountedVolume) -> Box:
    frame = middle_frame(volume.region)
    step = -(-max(volume.data.shape[-2:]) // SIDE)
    slices = np.array(slice_range(frame))
    if outline := volume.region.outline:
        slices = slices[outline.holds(slices)]
    at = int(slices[slices.size // 2])
    plane = (slice(part.start, part.stop, step) for part in frame[-2:])
    return (*frame[:-3], slice(at, at + 1, 1), *plane)[-len(frame) :]


def _cut(volume: CountedVolume, box: Box) -> tuple[Array, Array]:
    greys, inside = volume.region.read(volume.data, box)
    shape = greys.shape[-2:]
    flags = np.ones(shape, bool) if inside is None else inside.reshape(shape) > 0
    return greys.reshape(shape), flags


def _sections(volume: CountedVolume) -> dict[str, tuple[Array, Array]]:
    box = _middle_slice(volume)
    across = _cut(volume, box)
    slices = slice_range(volume.region.box)
    slices = slices[:: max(box[-1].step, -(-len(slices) // SIDE))]
    if len(slices) < 3:
        return {"y-x section": across}
    y, x = (int(np.median(axis)) if axis.size else 0 for axis in np.nonzero(across[1]))

    def lines(at: int) -> list[Array]:
        cut = _cut(volume, (*box[:-3], slice(at, at + 1, 1), *box[-2:]))
        return [part[key].copy() for key in (np.s_[y], np.s_[:, x]) for part in cut]

    rows, in_rows, columns, in_columns = map(np.array, zip(*run(lines, slices), strict=True))
    return {
        "y-x section": across,
        "z-x section": (rows, in_rows),
        "z-y section": (columns, in_columns),
    }


def _stretched(greys: Array, limits: Array | None = None) -> Array:
    finite = greys[np.isfinite(greys)].astype(float)
    if limits is None:
        limits = np.quantile(finite, [0.005, 0.995]) if finite.size else np.arange(2)
    return np.nan_to_num(np.interp(greys, limits, [0, 255]))


def _outlined(greys: Array, inside: Array) -> Array:
    picture = np.repeat(_stretched(greys)[..., None], 3, axis=2)
    picture[inside & ~ndimage.binary_erosion(inside, border_value=1)] = OUTLINE
    return picture


def _before_and_after(volume: CountedVolume, hardening: Hardening) -> str:
    box, frame = _middle_slice(volume), hardening.frame
    before = read(volume.data, box).astype(float)
    axes = np.array(slice_range(box)), *(np.arange(p.start, p.stop, p.step) for p in box[-2:])
    scaled = frame.normalised(before.reshape(1, *before.shape[-2:]))
    after, limits = hardening.corrected(scaled, *axes)[0], np.array([-0.2, 1.6])
    page = (
        png(_stretched(scaled[0], limits), "before") + " " + png(_stretched(after, limits), "after")
    )
    page += "<p>A slice before and after.</p>"
    if hardening.along:
        first = volume.crop.offset[0] + hardening.first
        slices = first + np.arange(len(hardening.solids), dtype=float)
        chart = Chart(slices[0], slices[-1], 1.1 * max(hardening.solids))
        chart.shape("polyline", slices, np.array(hardening.solids), 'stroke="#b00"')
        chart.shape("polyline", slices, np.ones(slices.size), 'stroke="#000"')
        chart.label_y()
        page += chart.svg("slice", round_ticks(slices[0], slices[-1], least=1))
        page += "<p>The solid's normalised grey value. Red: before. Black: after.</p>"
    return page
