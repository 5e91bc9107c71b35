"""Local thickness and wall area as JSON, as a table and in words."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._measure.sizes.thickness import Sizes
from kdthresh._results.pore_space import Ruler
from kdthresh._results.tables import Source
from kdthresh._voxels import Array

PHASES = ("pore", "solid")
PERCENTILES = (10, 50, 90)
RELIABLE = 3
"""Voxels. Smaller sizes are set by the blur and the grid, more than by the sample."""
BARS = 40


def unit_of(sizes: Sizes, source: Source) -> str:
    return Ruler.of(len(sizes.sides), source).unit


def sizes_object(sizes: Sizes, source: Source) -> dict[str, Any]:
    volume, has_both = int(sizes.counts.sum()) * math.prod(sizes.sides), sizes.has_both
    return {
        **{
            phase: _figures(sizes.diameters, counts * has_both)
            for phase, counts in zip(PHASES, sizes.counts, strict=True)
        },
        "surface_area": sizes.area if has_both else None,
        "surface_per_volume": sizes.area / volume if has_both else None,
        "unit": unit_of(sizes, source),
    }


def _figures(diameters: Array, counts: Array) -> dict[str, float | None]:
    names = "mean", "sd", *(f"d{share}" for share in PERCENTILES)
    if not counts.any():
        return dict.fromkeys(names)
    mean = np.average(diameters, weights=counts)
    spread = np.average((diameters - mean) ** 2, weights=counts) ** 0.5
    ranks = np.percentile(diameters, PERCENTILES, weights=counts, method="inverted_cdf")
    return dict(zip(names, map(float, (mean, spread, *ranks)), strict=True))


@dataclass(frozen=True, eq=False)
class Bars:
    """A bar holds the diameters from its lower edge to just under its upper."""

    edges: Array
    counts: Array
    """A row for each of the `PHASES`."""
    shares: Array
    """The same, of the region."""
    reliable: float
    """The least diameter that is."""

    @classmethod
    def of(cls, sizes: Sizes, phase: int | None = None) -> "Bars":
        """Each is one voxel wide, or as many as suit a plot of one phase."""
        side, rows = min(sizes.sides), slice(None) if phase is None else slice(phase, phase + 1)
        largest = sizes.diameters[sizes.counts[rows].any(axis=0)][-1]
        width = side * (1 if phase is None else math.ceil(largest / side / BARS))
        # Just under whole numbers, which is where rounding may have put a diameter.
        edges = (np.arange(sizes.diameters[-1] / width + 2) - 1e-6).clip(0) * width
        counts = [np.histogram(sizes.diameters, edges, weights=row)[0] for row in sizes.counts]
        kept = np.array(counts)[:, : np.searchsorted(edges, largest, "right")]
        reliable = RELIABLE * max(sizes.sides)
        return cls(edges[: kept.shape[1] + 1], kept, kept / sizes.counts.sum(), reliable)


def size_rows(sizes: Sizes, source: Source) -> list[dict[str, Any]]:
    """One row for each voxel of diameter. With one phase, there is one row that says so."""
    if not sizes.has_both:
        return [{"note": size_sentences(sizes, source)[0]}]
    bars, side = Bars.of(sizes), min(sizes.sides)
    within = bars.counts / bars.counts.sum(axis=1, keepdims=True)
    columns = {"voxels": bars.counts, "share": within, "cumulative": within.cumsum(axis=1)}
    return [
        {
            "diameter_from": float(f"{index * side:.12g}"),
            "diameter_to": float(f"{(index + 1) * side:.12g}"),
            **{
                f"{phase}_{name}": values[row, index].item()
                for row, phase in enumerate(PHASES)
                for name, values in columns.items()
            },
            "porosity": float(bars.shares[0, index]),
            "reliable": int((index + 1e-6) * side >= bars.reliable),
            "length_unit": unit_of(sizes, source),
        }
        for index in range(2, bars.counts.shape[1])
    ]


def size_sentences(sizes: Sizes, source: Source) -> list[str]:
    if not sizes.has_both:
        lacking = "solid" if sizes.counts[0].any() else "resolved pores"
        return [f"The region has no {lacking}, and so no sizes and no surface."]
    found, is_flat = sizes_object(sizes, source), len(sizes.sides) == 2
    unit, small = found["unit"], sizes.diameters < RELIABLE * max(sizes.sides) * (1 - 1e-6)
    lines = [
        f"{name}: mean {own['mean']:.4g} {unit}, spread {own['sd']:.3g}; D10, D50 and D90 "
        f"{own['d10']:.4g}, {own['d50']:.4g} and {own['d90']:.4g}."
        for name, own in (("Pore size", found["pore"]), ("Solid thickness", found["solid"]))
    ]
    per = f" per {unit.removesuffix('s')}" * bool(unit)
    name, whole = ("Perimeter", "area") if is_flat else ("Surface area", "volume")
    return [
        *lines,
        f"{name}: {sizes.area:.4g} {unit}{'²' * bool(unit and not is_flat)}; "
        f"per {whole} {found['surface_per_volume']:.4g}{per}.",
        f"{sizes.counts[0, small].sum() / sizes.counts[0].sum():.1%} of the resolved pore space is "
        f"under {RELIABLE} voxels across, where sizes are unreliable.",
        *["The sizes are of a single slice, in 2D, and differ from those in 3D."] * is_flat,
    ]


def size_warnings(sizes: Sizes, source: Source) -> list[str]:
    capped = sizes.counts[:, sizes.diameters >= sizes.limit * (1 - 1e-6)].sum(axis=1)
    return [
        f"{count / row.sum():.1%} of the {name} is thicker than {sizes.limit:.4g} "
        f"{unit_of(sizes, source)}, the most that is measured, and counts as that. So its mean "
        "size is a lower bound. Bin the stack to measure larger sizes."
        for name, count, row in zip(("pore space", "solid"), capped, sizes.counts, strict=True)
        if count and sizes.has_both
    ]
