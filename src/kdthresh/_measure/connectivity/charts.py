"""The report's charts of the pore space."""

from html import escape

import numpy as np

from kdthresh._figures import BLUE, BOTTOM, HEIGHT, ORANGE, Chart
from kdthresh._measure.connectivity.pores import Pores
from kdthresh._measure.connectivity.representative import TOLERANCE, representative_side
from kdthresh._measure.stack import Ruler
from kdthresh._voxels import Array


def pore_charts(pores: Pores, ruler: Ruler) -> str:
    sizes = _sizes(pores, ruler) if len(pores.table) else ""
    return sizes + _representative(pores) if pores.variations else sizes


def _sizes(pores: Pores, ruler: Ruler) -> str:
    counts, voxels = pores.table.size_distribution()
    edges = ruler.diameter(2.0 ** np.arange(counts.shape[1] + 1))
    title = escape(ruler.axis_title("equivalent diameter"))
    return f"""<h3>Connected pores</h3>
{_bars(edges, counts, "Number fraction of the pores", title)}
{_bars(edges, voxels, "Volume fraction of the pore space", title)}
<p>Open pores are blue, and closed pores are orange. A connected network counts as one pore.</p>"""


def _bars(edges: Array, amounts: Array, name: str, title: str) -> str:
    """Stack the open pores on the closed ones, along a logarithmic axis."""
    tops = amounts.cumsum(axis=0) / amounts.sum()
    logs = np.log10(edges)
    chart = Chart(logs[0], logs[-1], 1.1 * tops.max())
    chart.bars(logs, tops[1], f'fill="{BLUE}"')
    chart.bars(logs, tops[0], f'fill="{ORANGE}"')
    ticks = np.outer(10 ** np.arange(np.floor(logs[0]), logs[-1]), [1, 2, 5]).ravel()
    ticks = ticks[(ticks >= edges[0]) & (ticks <= edges[-1])]
    return _logarithmic(chart, name, title, ticks if ticks.size > 1 else edges[[0, -1]])


def _representative(pores: Pores) -> str:
    sides, deviations = np.array([(each.side, each.deviation) for each in pores.variations]).T
    logs = np.log10(sides)
    ends = logs[[0, -1]] + [-0.05, 0.05]
    chart = Chart(ends[0], ends[1], 1.1 * max(deviations.max(), TOLERANCE))
    chart.shape("polyline", ends, np.full(2, TOLERANCE), 'stroke="#b00" stroke-dasharray="4"')
    if side := representative_side(pores.variations):
        chart.shape("polyline", np.log10([side, side]), np.array([0, chart.top]), 'stroke="#b00"')
    chart.shape("polyline", logs, deviations, 'stroke="#000"')
    for each, x, y in zip(pores.variations, chart.x(logs), chart.y(deviations), strict=True):
        tip = f"<title>{each.deviation:.4f} among {each.boxes:,} boxes</title>"
        chart.parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3">{tip}</circle>')
    return f"""<h3>Representative {"area" if pores.ndim == 2 else "volume"}</h3>
{_logarithmic(chart, "Standard deviation of the porosity", "side of a box, voxels", sides)}
<p>The black line is the standard deviation of the resolved porosity among boxes that lie wholly
inside the region. Boxes count as representative once it stays under {TOLERANCE} (dashed).</p>"""


def _logarithmic(chart: Chart, name: str, title: str, ticks: Array) -> str:
    chart.label_y(name)
    for tick in ticks:
        chart.text(chart.x(np.log10(tick)), HEIGHT - BOTTOM + 16, f"{tick:.4g}")
    return chart.svg(title, ())
