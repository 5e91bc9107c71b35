"""Everything that turns a scan's grey values into prepared ones. A recipe stores all of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.filters.model import CORRELATED, Filters, Triple, gaussian
from kdthresh._picture.hardening.model import Hardening
from kdthresh._picture.preparation.packing import LAST_BIN, LAST_GREY
from kdthresh._picture.rings.model import Rings
from kdthresh._voxels import Array

PORE_EDGE = (0.8, 1.35)
"""A pore edge's darkest and brightest neighbours are below these fractions of the contrast."""
BINS_PER_CONTRAST = 512
NO_EDGES = 1e6
"""No neighbourhood spans this many contrasts."""


@dataclass(frozen=True)
class Scale:
    """Step i stands for the grey value `first` + i × `step`."""

    first: float
    step: float


@dataclass(frozen=True, eq=False)
class Preparation:
    contrast: Contrast
    hardening: Hardening
    filters: Filters
    partial_volume: tuple[float, float] | None
    """The filters' `partial_volume_range`, or None if that correction is off."""
    bins: Scale
    """The scale on which the prepared grey values are packed."""
    before: Scale
    """The scale on which the grey values before smoothing are packed."""
    uncertainty: float = 0.0
    """The uncertainty in the porosity from the outline and the beam-hardening correction."""
    pore_edge: tuple[float, float] = PORE_EDGE
    interpretations: tuple[Interpretation, ...] = ()
    """The best comes first. A recipe of format 2 has none."""
    rings: Rings | None = None
    is_marked: bool = False
    """Whether the user's marks chose the filters."""

    @property
    def alters_greys(self) -> bool:
        return any((self.hardening.corrects, *self.filters.widths, self.partial_volume, self.rings))

    @cached_property
    def _weights(self) -> tuple[Array, ...]:
        return tuple(map(gaussian, self.filters.widths))

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(w.size + r for w, r in zip(self._weights, self.filters.reach, strict=True))

    def shrunk(self, factors: tuple[float, ...], shape: tuple[int, ...]) -> "Preparation":
        """Return this for a copy that is smaller by factors along z, y and x, for display."""
        z, y, x = (width / by for width, by in zip(self.filters.widths, factors, strict=True))
        filters = replace(self.filters, widths=(z, y, x))
        hardening = self.hardening.shrunk(factors, (1, *shape)[-3])
        return replace(self, hardening=hardening, filters=filters, rings=None)

    def for_marks(self, widths: Triple) -> "Preparation":
        """Return this with the smoothing that the marks need, and each class counted by its role.

        The edges' grey values no longer show their porosity: a wide Gaussian has spread them,
        or they lie between other end points than the filters were sized for.
        """
        made = replace(self, filters=replace(self.filters, edge=NO_EDGES), is_marked=True)
        if widths == self.filters.widths:
            return made
        # Smoothing fills the gaps between the scan's own grey values, so the bins can be finer.
        margin = 2 * abs(self.contrast.span)
        low, high = self.before.first + margin, self.before.first + LAST_GREY * self.before.step
        bins, _ = choose_scales(self.contrast, low, high - margin, 0.0)
        return replace(
            made, filters=replace(made.filters, widths=widths), bins=bins, partial_volume=None
        )

    @property
    def noise_left(self) -> float:
        """The standard deviation of the noise in the prepared grey values."""
        kept = math.prod((1 - 2 * own.sum()) ** 2 + 2 * (own**2).sum() for own in self._weights)
        return float(self.filters.noise * abs(self.contrast.span) * min(CORRELATED * kept**0.5, 1))

    def pack(self, greys: Array, flags: Array, corner: Array, skip: Array, out: Array) -> None:
        """Write packed voxels for the part from `skip` of a 3D block that lies at `corner`."""
        from kdthresh._picture.preparation.kernels import prepare

        frame, cupping = self.hardening.frame, self.hardening.cupping
        void, span = frame.void, frame.span
        slices = corner[0] + np.arange(len(greys))
        voids, solids = self.hardening.levels(slices)
        # The limits are fractions of the contrast, but the pass works in the hardening's frame.
        begins, full = self.partial_volume or (math.inf, 0.0)
        spans = self.filters.edge, begins, max(full - begins, 1e-6)
        numbers = [limit * self.contrast.span / span for limit in spans]
        for limit in self.pore_edge:
            numbers.append((self.contrast.void + limit * self.contrast.span - void) / span)
        for scale in (self.bins, self.before):
            numbers += [span / scale.step, (void - scale.first) / scale.step + 0.5]
        prepare(
            greys,
            flags,
            corner[1:],
            skip,
            (void + voids * span).astype(np.result_type(greys, np.float32)),
            (1 / ((solids - voids) * span)).astype(np.float32),
            cupping.field if cupping else np.empty((0, 0, 0), np.float32),
            cupping.places(slices) if cupping else np.empty(0),
            cupping.stride if cupping else 1.0,
            float(cupping.lift) if cupping else 0.0,
            self._weights,
            np.array(self.filters.reach),
            np.array(numbers, np.float32),
            out,
        )


def choose_scales(
    contrast: Contrast, low: float, high: float, quantum: float
) -> tuple[Scale, Scale]:
    """Return the scales `bins` and `before` for grey values from `low` to `high`.

    Bins finer than the scan's own `quantum` would leave gaps if the scan is hardly smoothed.
    """
    span, ends = abs(contrast.span), (contrast.void, contrast.solid)
    low = max(min(low, *ends), min(ends) - 60 * span)
    high = min(max(high, *ends), max(ends) + 60 * span)
    finest = max(span / BINS_PER_CONTRAST, 2 * (high - low) / LAST_BIN, max(-low, high) * 2.0**-22)
    step = max(2.0 ** math.floor(math.log2(finest) + 0.5), quantum)
    bins = Scale((round((low + high) / 2 / step) - LAST_BIN // 2) * step, step)
    reach = high - low + 4 * span
    return bins, Scale(low - 2 * span, reach / LAST_GREY)
