"""The region: the voxels that count in the histogram, the labels, the porosity and the profile."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._painting import OUTSIDE, Painting
from kdthresh._picture.outline.cylinder import Cylinder
from kdthresh._picture.outline.model import Outline
from kdthresh._picture.padding.model import Padding, Rectangle, unlettered
from kdthresh._settings import Settings
from kdthresh._text import quoted
from kdthresh._volume.machinery.blocks import (
    as_array,
    box_at,
    full_resolution_axes,
    read,
    whole,
    widened,
    within,
)
from kdthresh._voxels import Array, ArrayLike, Box


@dataclass(frozen=True, eq=False)
class Region:
    """What the user asked for, and once the image is surveyed, the geometry that was found."""

    shape: tuple[int, ...]
    kind: str = "auto"
    mask: ArrayLike | None = None
    slices: tuple[int, int] | None = None
    margin: float = 0.0
    padding: Padding | None = None
    cylinder: Cylinder | None = None
    frame: tuple[int, ...] = field(default=(), kw_only=True)
    """This narrows the region to one time point, by its index on each axis before z."""
    fitted: tuple[int, ...] = field(default=(), kw_only=True)
    """The models are fitted on this time point, or by default on the middle one."""
    located: bool = False
    """Whether the image has been searched for padding, lettering and a cylinder."""
    lettering: tuple[Rectangle, ...] = ()
    radius: float | None = field(default=None, kw_only=True)
    """That of the ball that is to wrap the sample. With None, the best is found."""
    drawn: Painting = field(default=Painting(), kw_only=True)
    """One slice of what the user has drawn into the region or out of it. It serves for all."""
    outline: Outline | None = None
    alternatives: tuple[Outline, ...] = ()
    """These other outlines would fit the image too."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """The warnings about the outline."""

    @property
    def box(self) -> Box:
        box = (*box_at(self.frame), *whole(self.shape)[len(self.frame) :])
        return (*box[:-3], slice(*self.slices, 1), *box[-2:]) if self.slices else box

    @property
    def samples(self) -> list["Region"]:
        """Each sample's own region, where there are several."""
        return list(map(self.inside_outline, self.outline.samples if self.outline else ()))

    def inside_outline(self, outline: Outline) -> "Region":
        return replace(self, outline=outline, alternatives=(), diagnostics=())

    def without_outside(self, painting: Painting) -> Painting:
        """Return the part of a painting that lies inside the outline."""
        if not (outline := self.outline):
            return painting
        (rows, columns), depth = map(np.arange, self.shape[-2:]), (1, *self.shape)[-3]
        planes = (
            (
                number,
                plane * outline.covers(np.array([number % depth]), rows, columns, self.margin)[0],
            )
            for number, plane in painting.planes()
        )
        return painting.with_planes(painting.shape, planes)

    @property
    def needs_whole_slices(self) -> bool:
        return self.padding is not None and self.padding.outline is None

    @property
    def skin(self) -> int:
        """This many voxels under the surface are partly empty. A margin takes them off."""
        return self.outline.skin if self.outline and 0 <= self.margin < self.outline.skin / 2 else 0

    def without_skin(self, data: ArrayLike, greys: Array, flags: Array) -> Array:
        """Keep the partly empty voxels of a 3D block from counting as pores."""
        if not (self.outline and self.skin) or tuple(data.shape) != self.shape:
            return greys
        # A pair's gains count as they are, so taking the least of several would lose porosity.
        sign = 0 if hasattr(data, "dry") else self.outline.sign
        return self.outline.without_skin(greys, flags, sign)

    def read(self, data: ArrayLike, box: Box) -> tuple[Array, Array | None]:
        """Return a box's values and which are inside. `data` may be a coarser copy.

        There, and in a box with steps, the sample's surface is only right to within a cell.
        """
        wide, is_exact = box, tuple(data.shape) == self.shape and all(p.step == 1 for p in box)
        if self.needs_whole_slices:
            wide = (*box[:-2], *whole(data.shape)[-2:])
        elif is_exact and self.outline:
            wide = widened(box, (self.outline.halo,) * 2, self.shape)
        greys = read(data, wide)
        # A pair's outline was found on the dry scan.
        tested = read(data.dry, wide) if hasattr(data, "dry") and self.outline else greys
        inside = self.inside(greys, wide, data.shape, tested if is_exact else None)
        if wide == box or inside is None:
            return greys, inside
        crop: Any = (..., *(box[-2:] if self.needs_whole_slices else within(box[-2:], wide[-2:])))
        return np.ascontiguousarray(greys[crop]), np.ascontiguousarray(inside[crop])

    def inside(
        self, greys: Array, box: Box, level: tuple[int, ...], tested: Array | None = None
    ) -> Array | None:
        """Return uint8 flags for the box or for one slice that serves it, or None if all count.

        With `tested` grey values, the sample's surface is drawn voxel by voxel.
        """
        axes = full_resolution_axes(box, self.shape, level)
        slices, rows, columns = [np.zeros(1, int), *axes][-3:]
        parts = []
        if self.mask is not None:
            parts.append(_masked(self.mask, axes, box if level == self.shape else None))
        if self.cylinder:
            parts.append(self.cylinder.covers(slices, rows, columns, self.margin))
        if self.outline and self.outline.cells is not None and tested is not None:
            parts.append(self.outline.inside(tested, slices, rows, columns, self.margin))
        elif self.outline:
            covered = self.outline.covers(slices, rows, columns, self.margin)
            parts += [covered] if self.outline.has_surface or not covered.all() else []
        if self.drawn:
            drawn = self.drawn.plane(0, self.shape[-2:])[np.ix_(rows, columns)]
            held = self.outline.holds(slices)[:, None, None] if self.outline else True
            found = reduce(np.logical_and, [np.ones(1, bool), *parts])
            parts = [(found | (held & (drawn > 0))) & (drawn != OUTSIDE)]
        if self.padding:
            parts.append(self.padding.unpadded(greys, rows, columns))
        if self.lettering:
            parts.append(unlettered(self.lettering, rows, columns))
        if self.slices and (slices[0] < self.slices[0] or slices[-1] >= self.slices[1]):
            parts.append(((slices >= self.slices[0]) & (slices < self.slices[1]))[:, None, None])
        if not parts:
            return None
        flags, plane = reduce(np.logical_and, parts), greys.shape[-2:]
        if flags.shape[-2:] != plane or flags.size not in (greys.size, plane[0] * plane[1]):
            flags = np.ascontiguousarray(np.broadcast_to(flags, greys.shape))
        return flags.view(np.uint8)


def _masked(mask: ArrayLike, axes: list[Array], box: Box | None) -> Array:
    """Read the mask at these coordinates. `box` is None for a coarser copy of the image."""
    pairs = zip(axes[-len(mask.shape) :], mask.shape, strict=True)
    picks = [np.minimum(axis, length - 1)[: None if length > 1 else 1] for axis, length in pairs]
    if box:
        steps = [part.step for part in box[-len(picks) :]]
        flags = read(mask, tuple(map(_covering, picks, steps)))
    else:
        flags = read(mask, tuple(_covering(pick, 1) for pick in picks))
        flags = flags[np.ix_(*(pick - pick[0] for pick in picks))]
    return flags if flags.itemsize == 1 else is_inside(flags)


def is_inside(mask: Array) -> Array:
    """Zero and NaN are outside."""
    return (mask > 0) | (mask < 0) if mask.dtype.kind == "f" else mask != 0


def _covering(indices: Array, step: int) -> slice:
    return slice(int(indices[0]), int(indices[-1]) + 1, step)


def checked_region(shape: tuple[int, ...], settings: Settings, mask: Any = None) -> Region:
    """Check the mask and the slices against the image's shape."""
    shape = tuple(shape)
    if mask is not None:
        mask = as_array(mask, "mask")
        own = tuple(mask.shape)
        while len(own) > len(shape) and own[0] == 1:
            mask, own = mask[0], own[1:]
        fits = all(m in (1, n) for m, n in zip(own[::-1], shape[::-1], strict=False))
        if len(own) > len(shape) or own[-2:] != shape[-2:] or not fits:
            raise ValueError(
                f"The mask has shape {own}, but the image has {shape}. "
                "Give a mask of the image's shape, or of one slice."
            )
    slices = _checked_slices(settings.slices, shape)
    settings.drawn.require_shape(shape[-2:], "drawn region")
    region = Region(shape, settings.region, mask, slices, settings.margin)
    return replace(region, radius=settings.envelope, drawn=settings.drawn)


def _checked_slices(slices: Any, shape: tuple[int, ...]) -> tuple[int, int] | None:
    if slices is None:
        return None
    count = shape[-3] if len(shape) > 2 else 1
    try:
        start, stop = slices
        picked = range(count)[start:stop]
    except (TypeError, ValueError):
        picked = range(0)
    if not picked or (stop or 0) > count:
        raise ValueError(
            f"slices must be a start and a stop within the stack's {count} slices, counted from 0 "
            f"and without the stop; not {quoted(slices)}."
        )
    return (picked.start, picked.stop) if len(picked) < count else None
