"""Turn the cells of an upright sample into an envelope on the stack as it is stored."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import Cells
from kdthresh._picture.coarse.morphology import distances
from kdthresh._picture.outline.body import EMPTY, Mounting
from kdthresh._picture.outline.model import Envelope, runs_of
from kdthresh._picture.outline.samples import in_order
from kdthresh._voxels import Array

RISEN, SHELLS = 0.85, 4
"""Voxels are partly air until the grey value has made this part of its rise over `SHELLS`."""


@dataclass(frozen=True, eq=False)
class Drawing:
    sections: Cells
    greys: Array
    """These are the sections' grey values, with the sample's axis first."""
    axis: int
    spacing: float
    held: Array
    """This is true for the slices that are not blank."""
    first: int

    def envelope(self, mounting: Mounting, surface: Array | None) -> Envelope:
        view, body = np.isfinite(self.greys), mounting.body
        if not (view & ~body).any():
            return Envelope(runs_of(~self.held, self.first))
        inset = 0.5 if surface is None else _blurred_depth(self.greys, surface)
        # The surface is only known to within a cell, so coarse cells need a larger inset.
        inset = round(max((inset + 0.5) * self.sections.stride - 0.7, 0.8), 2)
        samples = [np.moveaxis(self._trimmed(each), 0, self.axis) for each in mounting.samples]
        samples = [each for each in samples if each.any()]
        own = [self._drawn(each, inset) for each in in_order(samples)] if len(samples) > 1 else []
        union = self._drawn(np.any(samples, axis=0), inset)
        is_full = union.body is not None and union.body.all() and not own
        return replace(union, body=None if is_full else union.body, samples=tuple(own))

    def cell(self, slice_: int, row: int, column: int) -> tuple[int, ...]:
        """Return the upright cell nearest to a voxel."""
        stride, section = self.sections.stride, np.argmin(np.abs(self.sections.slices - slice_))
        cell = [int(section), round(row / stride), round(column / stride)]
        return cell.pop(self.axis), *cell

    def _trimmed(self, body: Array) -> Array:
        """Remove the section that each end passes through, and extend the body into the padding."""
        view, amounts = np.isfinite(self.greys), body.sum(axis=(1, 2))
        is_used = amounts > EMPTY * amounts.max()
        # Where the sample meets padding it has no surface, and nothing needs to come off.
        if not view.all():
            outward = distances(body)
            if (~view & (outward <= 1)).any():
                body = body | (~view & (outward < distances(view & ~body)))
        if not (is_used[0] and is_used[-1]) and self.spacing < math.inf and is_used.sum() > 4:
            inner = ndimage.minimum_filter1d(body, 3, axis=0, mode="nearest")
            return inner & ndimage.minimum_filter1d(is_used, 3, mode="nearest")[:, None, None]
        return body

    def _drawn(self, body: Array, inset: float) -> Envelope:
        at, single = np.unique(self.sections.slices, return_index=True)
        body = body[single]
        used = np.flatnonzero(body.any(axis=(1, 2)))
        held, part = self.held.copy(), slice(None)
        if not self.axis:
            part = slice(used[0], used[-1] + 1)
            if used[0] > 0:
                held[: at[used[0]] - self.first] = False
            if used[-1] < len(at) - 1:
                held[at[used[-1]] - self.first + 1 :] = False
        gaps, slices = runs_of(~held, self.first), tuple(at[part].tolist())
        return Envelope(gaps, body[part], slices, self.sections.stride, inset, self.axis)


def _blurred_depth(greys: Array, body: Array) -> float:
    """Return the depth at which the mean grey value has almost risen to the body's."""
    if not (is_used := body.any(axis=(1, 2))).any():
        return 0.5
    greys, body = (part[is_used][:: -(-is_used.sum() // 32)] for part in (greys, body))
    # The view's border is not a surface.
    signed = distances(~body & np.isfinite(greys)) - distances(body)
    near = (np.abs(signed) < SHELLS + 0.5) & np.isfinite(greys)
    shells = np.rint(signed[near]).astype(int) + SHELLS
    sizes = np.bincount(shells, minlength=2 * SHELLS + 1)
    means = np.bincount(shells, greys[near], sizes.size) / sizes.clip(1)
    if not (sizes[SHELLS - 2] and sizes[SHELLS + 1 :].all()):
        return 0.5
    outside, rising = means[SHELLS - 2], np.maximum.accumulate(means[SHELLS + 1 :])
    wanted = outside + RISEN * (rising[-1] - outside)
    return float(np.interp(wanted, rising, np.arange(SHELLS) + 0.5))
