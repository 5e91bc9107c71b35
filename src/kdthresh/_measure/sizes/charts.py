"""The report's charts of the size distributions."""

from html import escape

from kdthresh._figures import BLUE, GREEN, ORANGE, Chart, round_ticks
from kdthresh._measure.sizes.thickness import RELIABLE, Sizes
from kdthresh._measure.stack import Ruler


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
    edges, counts = sizes.histogram(phase)
    fractions, end = counts[phase] / sizes.counts.sum(), edges[-1]
    width = end / 30
    chart = Chart(-1.5 * width if unresolved else 0, end, 1.1 * max(fractions.max(), unresolved))
    chart.bars(edges, fractions, f'fill="{colour}"')
    chart.bars([0, min(sizes.reliable_from, end)], chart.top, 'fill="#bbb" opacity=".55"')
    if unresolved:
        chart.bars([chart.low, chart.low + width], unresolved, f'fill="{ORANGE}"')
    chart.label_y(name)
    return chart.svg(title, round_ticks(0, end))
