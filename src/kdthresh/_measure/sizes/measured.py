"""Local thickness and surface area as JSON, sentences, a table and a map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic, note, warning
from kdthresh._measure.base import Distribution, Labelled, Layer, Measured
from kdthresh._measure.sizes.charts import size_charts
from kdthresh._measure.sizes.size_map import SizeMap
from kdthresh._measure.sizes.thickness import RELIABLE, Sizes, measure_sizes
from kdthresh._measure.stack import Ruler, Stack
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._voxels import Array

PHASES = ("pore", "solid")

_DISTRIBUTION = (
    "mean {mean:.4g}{unit}, standard deviation {sd:.3g}; "
    "D10, D50 and D90 are {d10:.4g}, {d50:.4g} and {d90:.4g}."
)
PORE_SIZE = note("pore-size", "Pore size: " + _DISTRIBUTION)
SOLID_THICKNESS = note("solid-thickness", "Solid thickness: " + _DISTRIBUTION)
SURFACE_AREA = note(
    "surface-area", "Surface area: {area:.4g}{unit}; specific surface area {specific:.4g}{per}."
)
PERIMETER = note(
    "perimeter", "Perimeter: {area:.4g}{unit}; specific perimeter {specific:.4g}{per}."
)
SMALL_PORES = note(
    "small-pores",
    "Sizes under {voxels} voxels are unreliable. Such pores make up {fraction:.3f} of the "
    "resolved pore volume.",
)
SIZES_IN_2D = note(
    "sizes-in-2d", "The sizes of a single slice are measured in 2D, and differ from those in 3D."
)
ONE_PHASE = note("one-phase", "The region has no {lacking}, so it has no sizes and no surface.")
SIZE_LIMIT = warning(
    "size-limit",
    "A fraction {fraction:.3g} of the {phase} is thicker than {limit:.4g}{unit}, the largest size "
    "that is measured. It is counted at that size, so the mean size is a lower bound.",
    "Bin the stack to measure larger sizes.",
)


def measure(
    labelled: Labelled, progress: Progress = no_progress, client: Any = None
) -> "MeasuredSizes":
    stack = Stack.within(labelled.labels, labelled.box)
    ruler = Ruler.of(len(stack.shape), labelled)
    sizes = measure_sizes(stack, labelled.pores, ruler.sides, progress, client)
    return MeasuredSizes(sizes, ruler)


@dataclass(frozen=True, eq=False)
class MeasuredSizes(Measured):
    sizes: Sizes
    ruler: Ruler

    def as_json(self) -> dict[str, Any]:
        sizes = self.sizes
        volume = int(sizes.counts.sum()) * math.prod(sizes.sides)
        return {
            "pore": self._statistics(sizes.counts[0]),
            "solid": self._statistics(sizes.counts[1]),
            "surface_area": sizes.area if sizes.has_both else None,
            "surface_per_volume": sizes.area / volume if sizes.has_both else None,
            "unit": self.ruler.unit,
        }

    def _statistics(self, counts: Array) -> dict[str, float | None]:
        names = "mean", "sd", "d10", "d50", "d90"
        if not self.sizes.has_both:
            return dict.fromkeys(names)
        diameters = self.sizes.diameters
        mean = np.average(diameters, weights=counts)
        deviation = np.average((diameters - mean) ** 2, weights=counts) ** 0.5
        percentiles = np.percentile(diameters, (10, 50, 90), weights=counts, method="inverted_cdf")
        return dict(zip(names, map(float, (mean, deviation, *percentiles)), strict=True))

    def diagnostics(self) -> list[Diagnostic]:
        sizes = self.sizes
        if not sizes.has_both:
            return [ONE_PHASE(lacking="solid" if sizes.counts[0].any() else "resolved pores")]
        figures = self.as_json()
        unit = f" {self.ruler.unit}".rstrip()
        per = f" per{unit.removesuffix('s')}" if unit else ""
        surface = {"area": sizes.area, "specific": figures["surface_per_volume"], "per": per}
        is_small = sizes.diameters < sizes.reliable_from * (1 - 1e-6)
        small = sizes.counts[0, is_small].sum() / sizes.counts[0].sum()
        found = [
            PORE_SIZE(**figures["pore"], unit=unit),
            SOLID_THICKNESS(**figures["solid"], unit=unit),
            SMALL_PORES(voxels=RELIABLE, fraction=small),
        ]
        if len(sizes.sides) == 2:
            found += [PERIMETER(**surface, unit=unit), SIZES_IN_2D()]
        else:
            found.append(SURFACE_AREA(**surface, unit=f"{unit}²" if unit else ""))
        is_capped = sizes.diameters >= sizes.limit * (1 - 1e-6)
        for name, counts in zip(("pore space", "solid"), sizes.counts, strict=True):
            if capped := counts[is_capped].sum() / counts.sum():
                found.append(SIZE_LIMIT(fraction=capped, phase=name, limit=sizes.limit, unit=unit))
        return found

    def table(self, name: str) -> list[dict[str, Array]]:
        """Give a row to each voxel of diameter. A region of one phase has a row that says so."""
        if not self.sizes.has_both:
            return [{"note": np.array([self.diagnostics()[0].message])}]
        _, by_phase = self.sizes.histogram()
        steps, side = np.arange(by_phase.shape[1] + 1), min(self.sizes.sides)
        edges = np.array([float(f"{edge:.12g}") for edge in steps * side])
        columns = {"diameter_from": edges[:-1], "diameter_to": edges[1:]}
        for phase, counts in zip(PHASES, by_phase, strict=True):
            columns[f"{phase}_voxels"] = counts
            columns[f"{phase}_share"] = fractions = counts / counts.sum()
            columns[f"{phase}_cumulative"] = fractions.cumsum()
        columns["porosity"] = by_phase[0] / self.sizes.counts.sum()
        columns["reliable"] = (steps[:-1] + 1e-6) * side >= self.sizes.reliable_from
        columns["length_unit"] = np.full(steps.size - 1, self.ruler.unit)
        # No ball is less than two voxels across.
        return [{key: column[2:] for key, column in columns.items()}]

    def map(self, name: str) -> SizeMap:
        return self.sizes.map

    def charts(self, unresolved: float) -> str:
        return size_charts(self.sizes, self.ruler, unresolved) if self.sizes.has_both else ""

    def distribution(self) -> Distribution | None:
        if not self.sizes.has_both:
            return None
        edges, counts = self.sizes.histogram(0)
        porosity, axis = counts[0] / self.sizes.counts.sum(), self.ruler.axis_title("diameter")
        about = (
            "The bars show the porosity in pores of each size. "
            f"Sizes under {RELIABLE} voxels are shaded, because they are unreliable."
        )
        return Distribution(edges, porosity, axis, self.sizes.reliable_from, about)

    def layer(self, within: tuple[float, float] = (0, math.inf)) -> Layer | None:
        if not self.sizes.has_both:
            return None
        return Layer("pore sizes", self.sizes.map.only(*within), limits=(0, self.sizes.largest(0)))
