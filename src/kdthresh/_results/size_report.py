"""The report's section on sizes."""

from html import escape

import numpy as np

from kdthresh._measure.sizes.thickness import Sizes
from kdthresh._results.sizes import RELIABLE, Bars, size_sentences, size_warnings, unit_of
from kdthresh._results.tables import PALETTE, Source
from kdthresh._svg import TOP, Chart, round_ticks
from kdthresh._voxels import Array

PORE_COLOUR, UNRESOLVED_COLOUR, SOLID_COLOUR = PALETTE[:3]


def size_section(sizes: Sizes, source: Source, unresolved: float) -> str:
    section = f"<h2>Sizes</h2><p>{'<br>'.join(map(escape, size_sentences(sizes, source)))}</p>"
    section += "".join(f'<p class="warning">{escape(w)}</p>' for w in size_warnings(sizes, source))
    if not sizes.has_both:
        return section
    unit = unit_of(sizes, source)
    title = "local thickness" + f", {escape(unit)}" * bool(unit)
    pores, solid = Bars.of(sizes, 0), Bars.of(sizes, 1)
    return f"""{section}
{_chart(pores, pores.shares[0], unresolved, PORE_COLOUR, "Porosity", title)}
{_chart(solid, solid.shares[1], 0, SOLID_COLOUR, "Solid, as a share of the region", title)}
<p>Grey: under {RELIABLE} voxels, and unreliable. Orange: the unresolved porosity, {unresolved:.4f}.
With the blue bars it makes up the total.</p>"""


def _chart(bars: Bars, shares: Array, unresolved: float, colour: str, name: str, title: str) -> str:
    edges, width = bars.edges, bars.edges[-1] / 30
    chart = Chart(-1.5 * width * (unresolved > 0), edges[-1], 1.1 * max(shares.max(), unresolved))

    def steps(xs: Array | list[float], heights: Array | float, look: str) -> None:
        chart.shape("polygon", np.repeat(xs, 2), np.pad(np.repeat(heights, 2), 1), look)

    steps(edges, shares, f'fill="{colour}"')
    steps([0, min(bars.reliable, edges[-1])], chart.top, 'fill="#bbb" opacity=".55"')
    if unresolved > 0:
        steps([chart.low, chart.low + width], unresolved, f'fill="{UNRESOLVED_COLOUR}"')
    chart.label_y()
    chart.text(chart.x(chart.low), TOP - 8, name, "start")
    return chart.svg(title, round_ticks(0, edges[-1]))
