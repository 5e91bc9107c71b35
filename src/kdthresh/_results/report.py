"""One self-contained HTML page on a segmentation."""

import base64
import io
from collections.abc import Iterable
from html import escape

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.scale_space import FITTED
from kdthresh._results.export import Export, staged_recipe
from kdthresh._results.staging import staged
from kdthresh._results.tables import Source, Style, class_rows, rgb
from kdthresh._results.text import grey_range, porosity_range, volumes
from kdthresh._volume.segmentation import Segmentation
from kdthresh._voxels import Array

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 860, 260, 50, 22, 42
PICTURE_SIDE = 1024
CSS = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 860px; margin: 2em auto; color: #222 }
h1 { overflow-wrap: anywhere } .porosity { font-size: 2em; font-weight: 600 }
.warning { background: #fff3d6; border-left: 4px solid #e69f00; padding: .5em 1em }
table { border-collapse: collapse; width: 100% } img { width: 49%; image-rendering: pixelated }
th, td { text-align: left; padding: .3em .6em; border-bottom: 1px solid #ddd }
svg { width: 100%; font-size: 12px } polyline { fill: none; stroke-width: 1.5 }
pre { background: #f4f4f4; padding: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
"""


def write_report(job: Export, found: Segmentation, source: Source, style: Style) -> None:
    job.check(source.files)
    with staged(job.path, overwrite=job.overwrite, inputs=source.files) as stage:
        page = _page(found, source, style, staged_recipe(stage, job, found, source, style))
        stage.path.write_text(page, encoding="utf-8", errors="replace")


def _page(found: Segmentation, source: Source, style: Style, recipe: str) -> str:
    porosity, name = found.porosity, escape(source.name)
    shape = " × ".join(map(str, found.measured.data.shape))
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in found.warnings)
    classes = class_rows(found, source, style)
    sizes, unit = volumes(classes)
    rows = "".join(
        f'<tr><td><span style="color:{style.colour(row["label"] - 1)}">■</span> {row["label"]}'
        f"<td>{escape(row['name'])}<td>{row['role']}<td>{escape(grey_range(row))}"
        f"<td>{row['fraction']:.2%}<td>{size} {escape(unit)}"
        for row, size in zip(classes, sizes, strict=True)
    )
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{name}: porosity</title><style>{CSS}</style>
<h1>{name}</h1>
<p>{shape} voxels, {found.measured.voxels:,} in the region. {escape(" ".join(found.notes))}</p>
<p><span class="porosity">Porosity {porosity.total:.4f}</span> range {porosity_range(porosity)}<br>
Resolved {porosity.resolved:.4f}, unresolved {porosity.unresolved:.4f}.
Void level {porosity.void_level:.6g}, solid level {porosity.solid_level:.6g}.</p>
{warnings}
<h2>Thresholds</h2>{_curve(found, style)}
<p>Shaded: the histogram. Grey: the fitted kernel density. Black: at the resolving scale.</p>
{_pictures(found, style)}
<h2>Classes</h2>
<table><tr><th>Label<th>Name<th>Role<th>Greys<th>Share<th>Volume{rows}</table>
<h2>Porosity profile</h2>{_profile(found)}
<p>Black: total. Blue: resolved.</p>
<h2>Recipe</h2><pre>{escape(recipe, quote=False)}</pre></html>
"""


class _Chart:
    """An SVG plot whose y axis starts at 0."""

    def __init__(self, low: float, high: float, top: float) -> None:
        self.low, self.span, self.top = low, (high - low) or 1, top or 1
        self.parts: list[str] = []

    def x(self, value: Floats | float) -> Floats:
        return LEFT + (np.asarray(value) - self.low) / self.span * (WIDTH - 2 * LEFT)

    def y(self, value: Floats | float) -> Floats:
        return TOP + (1 - (np.asarray(value) / self.top).clip(0, 1)) * (HEIGHT - TOP - BOTTOM)

    def shape(self, tag: str, xs: Floats, ys: Floats, attributes: str) -> None:
        points = " ".join(map("{:.1f},{:.1f}".format, self.x(xs), self.y(ys)))
        self.parts.append(f'<{tag} points="{points}" {attributes}/>')

    def text(self, x: Floats | float, y: Floats | float, text: str, anchor: str = "middle") -> None:
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>')

    def svg(self, title: str, ticks: Iterable[float]) -> str:
        ends = np.array([self.low, self.low + self.span])
        self.shape("polyline", ends, np.zeros(2), 'stroke="#888"')
        for tick in ticks:
            self.text(self.x(tick), HEIGHT - BOTTOM + 16, f"{tick:.6g}")
        self.text(WIDTH / 2, HEIGHT - 6, title)
        return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img">{"".join(self.parts)}</svg>'


def _ticks(low: float, high: float, least: float = 0) -> Floats:
    rough = max((high - low) / 8, least)
    step = next(s for s in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if s >= rough)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def _curve(found: Segmentation, style: Style) -> str:
    search, cuts = found.measured.search, found.thresholds
    greys, counts = search.curve.greys, search.curve.counts
    curves = search.space.curves[[FITTED, cuts.scale]]
    chart = _Chart(greys[0], greys[-1], max(curves.max(), counts.max()))
    for index, (xs, ys) in enumerate(search.curve.class_outlines(cuts.greys)):
        shade = f'fill="{style.colour(index)}" opacity=".55"'
        chart.shape("polygon", xs[[0, *range(xs.size), -1]], np.pad(ys, 1), shade)
    for curve, colour in zip(curves, ("#777", "#000"), strict=True):
        chart.shape("polyline", greys, curve, f'stroke="{colour}"')
    for grey, evidence in zip(cuts.greys, cuts.evidence, strict=True):
        dashes = ' stroke-dasharray="4"' if evidence == "weak" else ""
        chart.shape(
            "polyline", np.full(2, grey), np.array([0, chart.top]), f'stroke="#b00"{dashes}'
        )
        chart.text(chart.x(grey), TOP - 6, f"{grey:.6g} ({evidence})")
    return chart.svg("grey", _ticks(greys[0], greys[-1]))


def _profile(found: Segmentation) -> str:
    profile = found.profile()
    slices = np.flatnonzero(profile.voxels)
    top = 1.1 * max(profile.total[slices].max(), profile.resolved[slices].max(), 0.01)
    chart = _Chart(slices[0] - 0.5, slices[-1] + 0.5, top)
    steps = (slices[:, None] + [-0.5, 0.5]).ravel()
    for values, colour in ((profile.resolved, "#0072b2"), (profile.total, "#000")):
        chart.shape("polyline", steps, np.repeat(values[slices], 2), f'stroke="{colour}"')
    for tick in _ticks(0, top):
        chart.text(LEFT - 8, chart.y(tick) + 4, f"{tick:.3g}", "end")
    return chart.svg("slice", _ticks(slices[0], slices[-1], least=1))


def _pictures(found: Segmentation, style: Style) -> str:
    data, filled = found.measured.data, np.flatnonzero(found.profile().voxels)
    number = filled[filled.size // 2]
    leading = np.unravel_index(number, data.shape[:-2]) if len(data.shape) > 2 else ()
    key = (*map(int, leading), *[slice(None, None, -(-max(data.shape[-2:]) // PICTURE_SIDE))] * 2)
    limits = found.measured.search.curve.greys[[0, -1]]
    greys = np.nan_to_num(np.interp(np.asarray(data[key], float), limits, [0, 255]))
    colours = [(0, 0, 0), *(rgb(style.colour(i)) for i in range(found.thresholds.classes))]
    labels = np.array(colours)[found.labels()[key]]
    return f"<h2>Slice {number}</h2>{_png(greys, 'greys')} {_png(labels, 'labels')}"


def _png(pixels: Array, description: str) -> str:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(file, "PNG")
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
