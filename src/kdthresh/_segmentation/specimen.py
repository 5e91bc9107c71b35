"""Sample the region on a lattice, from which the outer surface is measured."""

import math
from dataclasses import replace

import numpy as np

from kdthresh._measure.surface import Surface
from kdthresh._picture.coarse.envelope import held_slices
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.label_image import LabelImage
from kdthresh._volume.look.coarse_view import middle_frame
from kdthresh._volume.machinery.blocks import box_at, read, slice_range
from kdthresh._voxels import Array, box_shape

POINTS = 2_000_000
"""A surface is sampled on a lattice of at most about this many voxels."""


def surface_of(volume: CountedVolume, voxel_size: tuple[float, ...] | None) -> Surface:
    """No grey value is read. Only a mask is, and labels that were made elsewhere."""
    region, frame = volume.region, middle_frame(volume.region)
    shape = box_shape(frame)[-3:]
    step = 1
    while math.prod(-(-side // step) for side in shape) > POINTS:
        step += 1
    steps = tuple(min(step, -(-side // 8)) for side in shape)
    parts = [slice(p.start + by // 2, p.stop, by) for p, by in zip(frame[-3:], steps, strict=True)]
    rows, columns = (np.arange(part.start, part.stop, part.step) for part in parts[-2:])
    plane, seen = (rows.size, columns.size), np.ones((rows.size, columns.size), bool)
    if region.padding and region.padding.outline and region.padding.outline.left:
        seen = region.padding.outline.covers(rows, columns)
    shaped = replace(region, padding=None, lettering=())

    def inside(at: int) -> Array:
        box = (*frame[:-3], *box_at([at]), *parts[-2:])[-len(frame) :]
        flags = shaped.inside(np.empty(box_shape(box), np.uint8), box, region.shape)
        own = seen if flags is None else seen & (flags.reshape(plane) != 0)
        is_of_labels = isinstance(volume.data, LabelImage)
        return own & (read(volume.data, box).reshape(plane) != 0) if is_of_labels else own

    slices = slice_range(frame)[steps[0] // 2 :: steps[0]] if len(shape) > 2 else range(1)
    flags = np.array([inside(at) for at in slices])
    # A blank slice cuts no surface into the sample.
    is_held = held_slices(region.outline.gaps if region.outline else (), np.array(slices))
    seen = (is_held[:, None, None] & seen).reshape(box_shape(tuple(parts)))
    sizes = (1.0,) * 3 + (voxel_size or ())[-1:] + (voxel_size or ())
    corner = tuple(part.start for part in parts)
    return Surface(flags.reshape(seen.shape), seen, steps, corner, sizes[-len(shape) :])
