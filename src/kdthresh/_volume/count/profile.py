"""Porosity slice by slice, from the summaries that the counting pass kept."""

import math
from dataclasses import dataclass

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats, Ints, class_bounds
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.grid import ABOVE, BELOW
from kdthresh._volume.count.tally import PreparedTally, Tally
from kdthresh._volume.crop import Crop


@dataclass(frozen=True, eq=False)
class Profile:
    """Each slice has an entry, in C order. Porosities are NaN where the region is empty."""

    voxels: Floats
    total: Floats
    resolved: Floats

    def changed(self, slices: Ints, changes: Floats) -> "Profile":
        """Add `changes` to the voxels, the pore volume and the void voxels of these slices."""
        more, pores, voids = (np.bincount(slices, each, self.voxels.size) for each in changes)
        voxels = self.voxels + more
        filled = np.where(voxels > 0.5, voxels, np.nan)
        total, resolved = (np.nan_to_num(own) * self.voxels for own in (self.total, self.resolved))
        return Profile(np.nan_to_num(filled), (total + pores) / filled, (resolved + voids) / filled)

    def uncropped(self, crop: Crop) -> "Profile":
        """Give every slice of the whole stack an entry."""
        if not crop:
            return self
        columns = np.full((3, math.prod(crop.whole[:-2])), [[0], [np.nan], [np.nan]])
        columns[:, crop.slice_numbers] = self.voxels, self.total, self.resolved
        return Profile(*columns)


def porosity_profile(
    volume: CountedVolume, thresholds: Floats, line: Line, is_void: Floats
) -> Profile:
    """A coarse bin that holds a threshold is split between classes as in the whole stack."""
    assert volume.summaries is not None
    assert isinstance(volume.tally, Tally)
    tally, grid = volume.tally, volume.tally.grid
    summaries = volume.summaries.reshape(-1, tally.edges.size)
    cumulative = volume.counts.moments.cumulative[:, 0]
    # Counts and sums of grey values for each pair of coarse bin and class.
    edges = (tally.edges - grid.bins(tally.counts).start).clip(0, cumulative.shape[1] - 1)
    bounds = class_bounds(volume.counts.histogram, thresholds)
    counts, sums = np.diff(cumulative[:, bounds.clip(edges[:-1, None], edges[1:, None])])
    size = counts.sum(axis=1)
    offsets, slopes = (part[0] for part in line)
    per_voxel = np.array([size, counts @ offsets + sums @ slopes, counts @ is_void]) / size.clip(1)
    voxels, pores, voids = np.einsum("kc,zc->kz", per_voxel, summaries[:, :-1])
    if slopes.all() and (grid.exact or not tally.counts[[BELOW, ABOVE]].any()):
        # With every class on the line, a slice's sum of grey values gives its porosity exactly.
        skipped = 0 if grid.exact else summaries[:, -2] * (grid.size - 1)
        greys = (summaries[:, -1] - skipped + grid.first * voxels) * grid.width
        pores = offsets[0] * voxels + slopes[0] * greys
    filled = np.where(voxels > 0, voxels, np.nan)
    return Profile(voxels, pores / filled, voids / filled)


def prepared_profile(
    volume: CountedVolume, thresholds: Floats, line: Line, is_void: Floats
) -> Profile:
    """Work as `porosity_profile` does, but by kind of voxel and on the values before smoothing."""
    assert volume.summaries is not None
    assert isinstance(volume.tally, PreparedTally)
    tally, (offsets, slopes) = volume.tally, line
    cumulative = tally.moments.cumulative
    edges = (tally.edges - tally.bins.start).clip(0, cumulative.shape[2] - 1)
    bounds = class_bounds(volume.counts.histogram, thresholds)
    # The axes are the kind, the coarse bin and the class.
    counts, sums = np.diff(cumulative[..., bounds.clip(edges[:-1, None], edges[1:, None])])
    size = counts.sum(axis=2).clip(1)
    pores = (counts * offsets[:, None] + sums * slopes[:, None]).sum(axis=2) / size
    slope = (counts * slopes[:, None]).sum(axis=2) / size
    offset = pores - slope * sums.sum(axis=2) / size
    slice_counts, quantised = volume.summaries.reshape(-1, *volume.summaries.shape[-3:]).T
    total = np.einsum("kc,kcz->z", offset, slice_counts)
    total += np.einsum("kc,kcz->z", slope, tally.sums(slice_counts, quantised))
    voids = np.einsum("kc,kcz->z", counts @ is_void / size, slice_counts)
    voxels = slice_counts.sum(axis=(0, 1)).astype(float)
    filled = np.where(voxels > 0, voxels, np.nan)
    return Profile(voxels, total / filled, voids / filled)
