"""The size distributions as histograms, and the report's charts of them."""

import math
from dataclasses import dataclass
from html import escape

import numpy as np

from kdthresh._figures import BLUE, GREEN, ORANGE, Chart, round_ticks
from kdthresh._measure.sizes.thickness import Sizes
from kdthresh._measure.stack import Ruler
from kdthresh._voxels import Array

RELIABLE = 3
"""Sizes under this many voxels depend more on the blur and the grid than on the sample."""
BARS = 40


@dataclass(frozen=True, eq=False)
class Bars:
    """A bar holds the diameters from its lower edge to just under its upper edge."""

    edges: Array
    counts: Array
    """The voxels in each bar, with a row for the pores and a row for the solid."""
    fractions: Array
    """The counts as volume fractions of the region."""
    reliable_from: float

    @classmethod
    def of(cls, sizes: Sizes, phase: int | None = None) -> "Bars":
        """Make each bar one voxel wide, or as wide as suits a plot of one phase."""
        width = min(sizes.sides)
        largest = sizes.diameters[-1] if phase is None else sizes.largest(phase)
        if phase is not None:
            width *= math.ceil(largest / width / BARS)
        # Edges lie just under whole numbers, since rounding may have put a diameter there.
        edges = (np.arange(sizes.diameters[-1] / width + 2) - 1e-6).clip(0) * width
        counts = [np.histogram(sizes.diameters, edges, weights=row)[0] for row in sizes.counts]
        kept = np.array(counts)[:, : np.searchsorted(edges, largest, "right")]
        reliable_from = RELIABLE * max(sizes.sides)
        return cls(edges[: kept.shape[1] + 1], kept, kept / sizes.counts.sum(), reliable_from)


def size_charts(sizes: Sizes, ruler: Ruler, unresolved: float) -> str:
    title = escape(ruler.axis_title("local thickness"))
    caption = f"Sizes under {RELIABLE} voxels are shaded grey, because they are unreliable."
    if unresolved > 0:
        caption += (
            f" The orange bar is the sub-resolution porosity, {unresolved:.4f}. Together with the "
            "blue bars, it makes up the total porosity."
        )
    return f"""{_chart(sizes, 0, max(unresolved, 0), BLUE, "Porosity", title)}
{_chart(sizes, 1, 0, GREEN, "Volume fraction of solid", title)}
<p>{caption}</p>"""


def _chart(sizes: Sizes, phase: int, unresolved: float, colour: str, name: str, title: str) -> str:
    bars = Bars.of(sizes, phase)
    fractions, end = bars.fractions[phase], bars.edges[-1]
    width = end / 30
    chart = Chart(-1.5 * width if unresolved else 0, end, 1.1 * max(fractions.max(), unresolved))
    chart.bars(bars.edges, fractions, f'fill="{colour}"')
    chart.bars([0, min(bars.reliable_from, end)], chart.top, 'fill="#bbb" opacity=".55"')
    if unresolved:
        chart.bars([chart.low, chart.low + width], unresolved, f'fill="{ORANGE}"')
    chart.label_y(name)
    return chart.svg(title, round_ticks(0, end))
