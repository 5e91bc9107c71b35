"""One self-contained HTML page on a segmentation."""

from html import escape

import numpy as np

from kdthresh._method.scale_space import FITTED
from kdthresh._results.export import Export, Morphology, staged_recipe
from kdthresh._results.pair_view import pair_section
from kdthresh._results.png import png
from kdthresh._results.pore_report import pore_section
from kdthresh._results.size_report import size_section
from kdthresh._results.staging import staged
from kdthresh._results.step_report import step_sections
from kdthresh._results.tables import Source, Style, class_rows, rgb
from kdthresh._results.text import doubt, grey_range, porosity_range, share_text, volumes
from kdthresh._svg import TOP, Chart, round_ticks
from kdthresh._volume.segmentation import Segmentation
from kdthresh._voxels import Array

PICTURE_SIDE = 1024
CSS = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 860px; margin: 2em auto; color: #222 }
h1 { overflow-wrap: anywhere } .porosity { font-size: 2em; font-weight: 600 }
.warning { background: #fff3d6; border-left: 4px solid #e69f00; padding: .5em 1em }
table { border-collapse: collapse; width: 100% } img { width: 49%; image-rendering: pixelated }
.sections img { width: 32%; vertical-align: top }
th, td { text-align: left; padding: .3em .6em; border-bottom: 1px solid #ddd }
body > svg { width: 100%; font-size: 12px } polyline { fill: none; stroke-width: 1.5 }
pre { background: #f4f4f4; padding: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
"""


def write_report(
    job: Export, found: Segmentation, source: Source, style: Style, more: Morphology
) -> None:
    job.check(source.files)
    with staged(job.path, overwrite=job.overwrite, inputs=source.files) as stage:
        page = _page(found, source, style, staged_recipe(stage, job, found, source, style), more)
        stage.path.write_text(page, encoding="utf-8", errors="replace")


def _page(found: Segmentation, source: Source, style: Style, recipe: str, more: Morphology) -> str:
    porosity, name = found.porosity, escape(source.name)
    shape = " × ".join(map(str, found.measured.data.shape))
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in found.warnings)
    classes = class_rows(found, source, style)
    sizes, unit = volumes(classes)
    rows = "".join(
        f'<tr><td><span style="color:{style.colour(row["label"] - 1)}">■</span> {row["label"]}'
        f"<td>{escape(row['name'])}<td>{row['role']}<td>{escape(grey_range(row))}"
        f"<td>{share_text(row)}<td>{size} {escape(unit)}"
        for row, size in zip(classes, sizes, strict=True)
    )
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{name}: porosity</title><style>{CSS}</style>
<h1>{name}</h1>
<p>{shape} voxels, {found.measured.voxels:,} in the region. {escape(" ".join(found.notes))}</p>
<p><span class="porosity">Porosity {porosity.total:.4f}</span> {doubt(porosity, found.is_given)}<br>
Resolved {porosity.resolved:.4f}, unresolved {porosity.unresolved:.4f}.
Void level {porosity.void_level:.6g}, solid level {porosity.solid_level:.6g}.</p>
{warnings}
{_readings(found)}{_samples(found)}
{pair_section(found, middle_slice(found), PICTURE_SIDE)}
{step_sections(found.measured)}
<h2>Thresholds</h2>{_curve(found, style)}
<p>Shaded: the histogram. Grey: the fitted kernel density. Black: at the resolving scale.</p>
{_pictures(found, style)}
<h2>Classes</h2>
<table><tr><th>Label<th>Name<th>Role<th>Greys<th>Share<th>Volume{rows}</table>
<h2>Porosity profile</h2>{_profile(found)}
<p>Black: total. Blue: resolved.</p>
{pore_section(more.pores, source) if more.pores else ""}
{size_section(more.sizes, source, porosity.unresolved) if more.sizes else ""}
<h2>Recipe</h2><pre>{escape(recipe, quote=False)}</pre></html>
"""


def _readings(found: Segmentation) -> str:
    taken = found.taken
    rows = "".join(
        f"<tr><td>{row['reading']}{' (taken)' * (row['reading'] == taken)}<td>{escape(row['says'])}"
        f"<td>{row['total']:.4f}<td>{row['resolved']:.4f}"
        for row in found.interpretations
    )
    head = "<h2>Readings</h2><table><tr><th>Reading<th>Says<th>Total<th>Resolved"
    return f"{head}{rows}</table>" if rows else ""


def _samples(found: Segmentation) -> str:
    rows = "".join(
        f"<tr><td>{number}<td>{each.porosity.total:.4f}<td>{porosity_range(each.porosity)}"
        f"<td>{escape(' '.join(each.warnings))}"
        for number, each in enumerate(found.samples, 1)
    )
    head = "<h2>Samples</h2><table><tr><th>Sample<th>Total<th>Range<th>Warnings"
    return f"{head}{rows}</table>" if rows else ""


def _curve(found: Segmentation, style: Style) -> str:
    search, cuts = found.measured.search, found.thresholds
    greys, counts = search.curve.greys, search.curve.counts
    curves = search.space.curves[[FITTED, cuts.scale]]
    chart = Chart(greys[0], greys[-1], max(curves.max(), counts.max()))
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
    return chart.svg("grey", round_ticks(greys[0], greys[-1]))


def _profile(found: Segmentation) -> str:
    profile = found.profile()
    slices = np.flatnonzero(profile.voxels)
    top = 1.1 * max(profile.total[slices].max(), profile.resolved[slices].max(), 0.01)
    chart = Chart(slices[0] - 0.5, slices[-1] + 0.5, top)
    steps = (slices[:, None] + [-0.5, 0.5]).ravel()
    for values, colour in ((profile.resolved, "#0072b2"), (profile.total, "#000")):
        chart.shape("polyline", steps, np.repeat(values[slices], 2), f'stroke="{colour}"')
    chart.label_y()
    return chart.svg("slice", round_ticks(slices[0], slices[-1], least=1))


def _pictures(found: Segmentation, style: Style) -> str:
    greys, labels = slice_pictures(found, style, number := middle_slice(found), PICTURE_SIDE)
    return f"<h2>Slice {number}</h2>{png(greys, 'greys')} {png(labels, 'labels')}"


def middle_slice(found: Segmentation) -> int:
    filled = np.flatnonzero(found.profile().voxels)
    return int(filled[filled.size // 2])


def slice_pictures(
    found: Segmentation, style: Style, number: int, side: int
) -> tuple[Array, Array]:
    """Return a slice's greys from 0 to 255, and its labels in their colours."""
    data = found.measured.data
    leading = np.unravel_index(number, data.shape[:-2]) if len(data.shape) > 2 else ()
    key = (*map(int, leading), *[slice(None, None, -(-max(data.shape[-2:]) // side))] * 2)
    limits = found.measured.search.curve.greys[[0, -1]]
    greys = np.nan_to_num(np.interp(np.asarray(data[key], float), limits, [0, 255]))
    colours = [(0, 0, 0), *(rgb(style.colour(i)) for i in range(found.thresholds.classes))]
    return greys, np.array(colours)[found.labels()[key]]
