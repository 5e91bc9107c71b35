"""Read both scans at places spread through the region."""

from contextlib import closing

import numpy as np
from scipy import ndimage

from kdthresh._picture.pair.binned import blurred
from kdthresh._picture.pair.greys import Probes
from kdthresh._volume.machinery.blocks import from_corner, slice_range, whole
from kdthresh._volume.machinery.parallel import Progress, run
from kdthresh._volume.pair.gain import Aligned, tiles_of
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike

SECTIONS, SECTION_VOXELS, SECTION_PROBES = 32, 1 << 15, 6000
BAND, HALO = 16, 3
"""Rows that are probed together, and the voxels round them that smoothing needs."""
SMOOTH = 0.5
"""A variance in voxels, with which both scans are smoothed."""
OWN_BLUR, INTERPOLATION = 0.35, 1 / 6
"""The variances of a typical scan's blur, and of the one that resampling adds."""


def take_probes(dry: ArrayLike, wet: Aligned, region: Region, progress: Progress) -> Probes:
    """The sharper scan is blurred to match, or its small pores would seem to gain less."""
    _, height, width = shape = tuple(dry.shape)
    slices = np.array(slice_range(region.box))
    slices = slices[region.envelope.holds(slices)] if region.envelope else slices
    picked = np.unique(slices[((np.arange(SECTIONS) + 0.5) * slices.size / SECTIONS).astype(int)])
    coarser = (OWN_BLUR + INTERPOLATION) / (wet.matrix[:3, :3] ** 2).sum(axis=0) - OWN_BLUR
    widths = np.sqrt(SMOOTH + coarser.clip(0, 4)), np.sqrt(SMOOTH - coarser.clip(None, 0))
    pitch = max(BAND * height * width // SECTION_VOXELS, BAND)
    padded = Region(shape, padding=region.padding)

    def section(number: int) -> list[Array]:
        z, found = int(picked[number]), []
        box = slice(max(z - HALO, 0), min(z + HALO + 1, shape[0]), 1), *whole(shape)[1:]
        greys, measured = padded.read(dry, box)
        measured = np.broadcast_to(1 if measured is None else measured, greys.shape)
        flags = region.inside(greys[z - box[0].start][None], (slice(z, z + 1, 1), *box[1:]), shape)
        inside = np.broadcast_to(1 if flags is None else flags, (1, height, width))[0] > 0
        # Each section has its bands elsewhere.
        first, rows = int(number * 0.618 % 1 * (min(pitch, height) - BAND)), BAND
        first, rows = (0, height) if pitch < 2 * BAND else (first, rows)
        for top in range(first, height, max(pitch, rows)):
            band = box[0], slice(max(top - HALO, 0), min(top + rows + HALO, height), 1), box[2]
            other = np.empty((len(greys), band[1].stop - band[1].start, width), np.float32)
            for tile in tiles_of(band):
                other[from_corner(tile, (band[0].start, band[1].start, 0))] = wet.tile(tile)
            own = np.where(measured[:, band[1]], greys[:, band[1]].astype("f4"), np.float32("nan"))
            at, kept = z - box[0].start, slice(top - band[1].start, top + rows - band[1].start)
            (a, da), (b, db) = (
                _smoothed(*each, at)[:, kept] for each in zip((own, other), widths, strict=True)
            )
            y, x = np.nonzero(np.isfinite(da + db))
            greys_at = (each[y, x] for each in (a, b, da, db, own[at, kept], other[at, kept]))
            found.append([np.full(y.size, z), y + top, x, *greys_at, inside[y + top, x]])
        columns = np.concatenate(found, axis=1)
        return [columns[:, :: columns.shape[1] // SECTION_PROBES | 1]]

    parts: list[Array] = []
    with closing(run(section, range(picked.size))) as outcomes:
        for part in outcomes:
            parts += part
            progress(len(parts) / picked.size)
    z, y, x, a, b, da, db, *unsmoothed, inside = np.concatenate(parts, axis=1)
    return Probes(np.column_stack([z, y, x]), a, b, da, db, inside > 0, np.array(unsmoothed))


def _smoothed(greys: Array, widths: Array, at: int) -> Array:
    """Return one slice's greys, and how steep they are."""
    smooth = blurred(greys, widths)
    steps = [smooth[min(at + 1, len(smooth) - 1)] - smooth[max(at - 1, 0)]]
    steps += [ndimage.correlate1d(smooth[at], [-1, 0, 1], axis, mode="nearest") for axis in (0, 1)]
    return np.array([smooth[at], np.linalg.norm(steps, axis=0)])
