"""Read both scans at points throughout the region."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.samples import evenly_spaced
from kdthresh._picture.pair.binned import blurred
from kdthresh._picture.pair.greys import Probes
from kdthresh._volume.machinery.blocks import box_at, slice_range, whole, widened, within
from kdthresh._volume.machinery.parallel import Progress, run_all
from kdthresh._volume.pair.gain import Registered, tiles_of
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, box_shape

SECTIONS, SECTION_VOXELS, SECTION_PROBES = 32, 1 << 15, 6000
BAND, HALO = 16, 3
"""A band of this many rows is probed at once. Smoothing needs the halo of voxels round it."""
SMOOTH = 0.5
"""Both scans are smoothed by a Gaussian of this variance, in square voxels."""
SCAN_BLUR, INTERPOLATION = 0.35, 1 / 6
"""These are the variances of a typical scan's blur and of the blur that resampling adds."""


def take_probes(dry: ArrayLike, wet: Registered, region: Region, progress: Progress) -> Probes:
    """The sharper scan is blurred to match, or its small pores would seem to gain less."""
    _, height, width = shape = tuple(dry.shape)
    slices = np.array(slice_range(region.box))
    slices = slices[region.outline.holds(slices)] if region.outline else slices
    picked = np.unique(slices[evenly_spaced(SECTIONS, slices.size)])
    coarser = (SCAN_BLUR + INTERPOLATION) / (wet.matrix[:3, :3] ** 2).sum(axis=0) - SCAN_BLUR
    widths = np.sqrt(SMOOTH + coarser.clip(0, 4)), np.sqrt(SMOOTH - coarser.clip(None, 0))
    pitch = max(BAND * height * width // SECTION_VOXELS, BAND)
    padded = Region(shape, padding=region.padding)
    if region.skin:  # Its partly empty voxels would pass for pores that did not fill.
        region = replace(region, margin=region.skin / 2)

    def section(number: int) -> Array:
        z = int(picked[number])
        middle = (*box_at([z]), *whole(shape)[1:])
        box = widened(middle, (HALO, 0, 0), shape)
        greys, measured = padded.read(dry, box)
        measured = np.broadcast_to(1 if measured is None else measured, greys.shape)
        at = z - box[0].start
        flags = region.inside(greys[at][None], middle, shape)
        inside = np.broadcast_to(1 if flags is None else flags, (1, height, width))[0] > 0
        # The golden ratio puts each section's bands in different rows.
        first = int(number * 0.618 % 1 * (min(pitch, height) - BAND))
        first, rows = (0, height) if pitch < 2 * BAND else (first, BAND)
        found = []
        for top in range(first, height, max(pitch, rows)):
            band = widened((box[0], slice(top, top + rows), box[2]), (0, HALO, 0), shape)
            other = np.empty(box_shape(band), np.float32)
            for tile in tiles_of(band):
                other[within(tile, band)] = wet.tile(tile)
            own = np.where(measured[:, band[1]], greys[:, band[1]].astype("f4"), np.float32("nan"))
            kept = slice(top - band[1].start, top + rows - band[1].start)
            dry_greys, dry_slopes = _smoothed(own, widths[0], at)[:, kept]
            wet_greys, wet_slopes = _smoothed(other, widths[1], at)[:, kept]
            y, x = np.nonzero(np.isfinite(dry_slopes + wet_slopes))
            planes = dry_greys, wet_greys, dry_slopes, wet_slopes, own[at, kept], other[at, kept]
            values = (plane[y, x] for plane in planes)
            found.append([np.full(y.size, z), y + top, x, inside[y + top, x], *values])
        columns = np.concatenate(found, axis=1)
        return columns[:, :: columns.shape[1] // SECTION_PROBES | 1]

    z, y, x, inside, *values = np.concatenate(run_all(section, range(picked.size), progress), 1)
    return Probes(np.column_stack([z, y, x]), inside > 0, np.array(values[4:]), *values[:4])


def _smoothed(greys: Array, widths: Array, at: int) -> Array:
    """Return one slice's smoothed grey values and the magnitude of their gradient."""
    smooth = blurred(greys, widths)
    steps = [smooth[min(at + 1, len(smooth) - 1)] - smooth[max(at - 1, 0)]]
    steps += [ndimage.correlate1d(smooth[at], [-1, 0, 1], axis, mode="nearest") for axis in (0, 1)]
    return np.array([smooth[at], np.linalg.norm(steps, axis=0)])
