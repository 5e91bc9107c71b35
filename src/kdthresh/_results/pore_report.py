"""The report's section on the pore space."""

from html import escape

import numpy as np

from kdthresh._measure.connectivity.pores import Pores
from kdthresh._measure.connectivity.representative import TOLERANCE, representative_side
from kdthresh._results.pore_space import Ruler, pore_sentences
from kdthresh._results.tables import PALETTE, Source
from kdthresh._svg import BOTTOM, HEIGHT, TOP, Chart
from kdthresh._voxels import Array

OPEN_COLOUR, CLOSED_COLOUR = PALETTE[:2]


def pore_section(pores: Pores, source: Source) -> str:
    section = f"<h2>Pore space</h2><p>{'<br>'.join(map(escape, pore_sentences(pores, source)))}</p>"
    if len(pores.table):
        section += _sizes(pores, Ruler.of(pores.ndim, source))
    if pores.spreads:
        section += _spreads(pores)
    return section


def _sizes(pores: Pores, ruler: Ruler) -> str:
    counts, voxels = pores.table.size_distribution()
    edges = ruler.diameter(2.0 ** np.arange(counts.shape[1] + 1))
    title = "equivalent diameter" + f", {escape(ruler.unit)}" * bool(ruler.unit)
    return f"""<h3>Connected pores</h3>
{_bars(edges, counts, "Share of the pores", title)}
{_bars(edges, voxels, "Share of the pore space", title)}
<p>Blue: open. Orange: closed. A pore is all that is connected, so a network counts as one.</p>"""


def _bars(edges: Array, amounts: Array, name: str, title: str) -> str:
    """Stack the open pores on the closed, along a logarithmic axis."""
    tops, logs = amounts.cumsum(axis=0) / amounts.sum(), np.log10(edges)
    chart = Chart(logs[0], logs[-1], 1.1 * tops.max())
    for heights, colour in ((tops[1], OPEN_COLOUR), (tops[0], CLOSED_COLOUR)):
        outline = np.pad(np.repeat(heights, 2), 1)
        chart.shape("polygon", np.repeat(logs, 2), outline, f'fill="{colour}"')
    ticks = np.outer(10 ** np.arange(np.floor(logs[0]), logs[-1]), [1, 2, 5]).ravel()
    ticks = ticks[(ticks >= edges[0]) & (ticks <= edges[-1])]
    return _logarithmic(chart, name, title, ticks if ticks.size > 1 else edges[[0, -1]])


def _spreads(pores: Pores) -> str:
    sides, deviations = np.array([(spread.side, spread.deviation) for spread in pores.spreads]).T
    logs = np.log10(sides)
    ends = logs[[0, -1]] + [-0.05, 0.05]
    chart = Chart(ends[0], ends[1], 1.1 * max(deviations.max(), TOLERANCE))
    chart.shape("polyline", ends, np.full(2, TOLERANCE), 'stroke="#b00" stroke-dasharray="4"')
    if side := representative_side(pores.spreads):
        chart.shape("polyline", np.log10([side, side]), np.array([0, chart.top]), 'stroke="#b00"')
    chart.shape("polyline", logs, deviations, 'stroke="#000"')
    for spread, x, y in zip(pores.spreads, chart.x(logs), chart.y(deviations), strict=True):
        tip = f"<title>{spread.deviation:.4f} among {spread.boxes:,} boxes</title>"
        chart.parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3">{tip}</circle>')
    return f"""<h3>Representative {"area" if pores.ndim == 2 else "volume"}</h3>
{_logarithmic(chart, "Spread of the porosity", "side of a box, voxels", sides)}
<p>Black: the standard deviation of the resolved porosity among boxes that lie wholly inside the
region. Dashed: {TOLERANCE}.</p>"""


def _logarithmic(chart: Chart, name: str, title: str, ticks: Array) -> str:
    chart.label_y()
    chart.text(chart.x(chart.low), TOP - 8, name, "start")
    for tick in ticks:
        chart.text(chart.x(np.log10(tick)), HEIGHT - BOTTOM + 16, f"{tick:.4g}")
    return chart.svg(title, ())
