"""One self-contained HTML page on a segmentation."""

from html import escape

import numpy as np

from kdthresh._diagnostics import Diagnostic, of_severity
from kdthresh._figures import TOP, Chart, png, round_ticks
from kdthresh._method.scale_space import FITTED
from kdthresh._results.findings import Findings
from kdthresh._results.pair_view import pair_section
from kdthresh._results.step_report import step_sections
from kdthresh._results.tables import class_rows
from kdthresh._results.text import (
    PorosityText,
    end_points_text,
    grey_range,
    specimen_text,
    values_heading,
    volumes,
)
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import Array

PICTURE_SIDE = 1024
CURVE_LEGEND = (
    "Shaded: the histogram. Grey: the fitted kernel density. Black: at the resolving scale."
)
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


def report_page(findings: Findings, recipe: str) -> str:
    found, style, name = findings.found, findings.style, escape(findings.source.name)
    text, volume = PorosityText(found.porosity, found.is_given), found.volume
    classes = class_rows(found, findings.source, style)
    sizes, unit = volumes(classes)
    rows = "".join(
        f'<tr><td><span style="color:{colour}">■</span> {row["label"]}'
        f"<td>{escape(row['name'])}<td>{row['role']}<td>{escape(grey_range(row))}"
        f"<td>{text.of_class(row)}<td>{size} {escape(unit)}"
        for row, size, colour in zip(classes, sizes, style.colours_for(found.roles), strict=True)
    )
    measurements = "".join(
        f"<h2>{row.title}</h2>{_messages(measured.diagnostics())}"
        + measured.charts(max(found.porosity.unresolved, 0))
        for row, measured in findings.measured.items()
    )
    end_points = thresholds = ""
    if not found.is_of_labels:
        end_points = f"{end_points_text(found.porosity)}."
        thresholds = f"<h2>Thresholds</h2>{_curve(found, style)}\n<p>{CURVE_LEGEND}</p>"
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{name}: porosity</title><style>{CSS}</style>
<h1>{name}</h1>
<p>{" × ".join(map(str, volume.data.shape))} voxels, {found.voxels:,} in the region.</p>
<p><span class="porosity">Porosity {text.total}</span> {text.range}<br>
{text.parts.capitalize()}. {end_points}<br>{escape(specimen_text(findings))}</p>
{_messages([*found.warnings, *found.notes])}
{_interpretations(found, text)}{_samples(found)}
{pair_section(found, middle_slice(found), PICTURE_SIDE)}
{step_sections(volume)}
{thresholds}
{_pictures(found, style)}
<h2>Classes</h2>
<table><tr><th>Label<th>Name<th>Role<th>{values_heading(classes)}
<th>Volume fraction<th>Volume{rows}</table>
<h2>Porosity profile</h2>{_profile(found)}
<p>Black: total. Blue: resolved.</p>
{measurements}
<h2>Recipe</h2><pre>{escape(recipe, quote=False)}</pre></html>
"""


def _messages(diagnostics: list[Diagnostic]) -> str:
    warnings, notes = (
        [escape(str(each)) for each in of_severity(severity, diagnostics)]
        for severity in ("warning", "note")
    )
    return "".join(f'<p class="warning">{w}</p>' for w in warnings) + f"<p>{'<br>'.join(notes)}</p>"


def _interpretations(found: Segmentation, text: PorosityText) -> str:
    rows = "".join(
        f"<tr><td>{each.number}{' (in use)' if each.number == found.number else ''}"
        f"<td>{escape(each.description)}"
        f"<td>{text.number(each.porosity.total)}<td>{text.number(each.porosity.resolved)}"
        for each in found.candidates_as_used
    )
    head = "<h2>Interpretations</h2><table><tr><th>Number<th>Description<th>Total<th>Resolved"
    return f"{head}{rows}</table>" if rows else ""


def _samples(found: Segmentation) -> str:
    rows = ""
    for number, each in enumerate(found.samples, 1):
        text, warnings = PorosityText(each.porosity), " ".join(map(str, each.warnings))
        rows += f"<tr><td>{number}<td>{text.total}<td>{text.limits}<td>{escape(warnings)}"
    head = "<h2>Samples</h2><table><tr><th>Sample<th>Total<th>Range<th>Warnings"
    return f"{head}{rows}</table>" if rows else ""


def _curve(found: Segmentation, style: Style) -> str:
    search, cuts = found.counts.search, found.thresholds
    greys, counts = search.curve.greys, search.curve.counts
    curves = search.space.curves[[FITTED, cuts.scale]]
    chart = Chart(greys[0], greys[-1], max(curves.max(), counts.max()))
    for index, (xs, ys) in enumerate(search.curve.class_outlines(cuts.greys)):
        shade = f'fill="{style.colour(index, found.roles)}" opacity=".55"'
        chart.shape("polygon", xs[[0, *range(xs.size), -1]], np.pad(ys, 1), shade)
    for curve, colour in zip(curves, ("#777", "#000"), strict=True):
        chart.shape("polyline", greys, curve, f'stroke="{colour}"')
    for grey, evidence in zip(cuts.greys, cuts.evidence, strict=True):
        dashes = ' stroke-dasharray="4"' if evidence == "weak" else ""
        chart.shape(
            "polyline", np.full(2, grey), np.array([0, chart.top]), f'stroke="#b00"{dashes}'
        )
        chart.text(chart.x(grey), TOP - 6, f"{grey:.6g} ({evidence})")
    return chart.svg("grey value", round_ticks(greys[0], greys[-1]))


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
    return f"<h2>Slice {number}</h2>{png(greys, 'grey values')} {png(labels, 'labels')}"


def middle_slice(found: Segmentation) -> int:
    filled = np.flatnonzero(found.profile().voxels)
    return int(filled[filled.size // 2])


def slice_pictures(
    found: Segmentation, style: Style, number: int, side: int
) -> tuple[Array, Array]:
    """Return a slice's grey values from 0 to 255, and its labels in their colours."""
    data, number = found.volume.data, found.volume.crop.nearest_slice(number)
    leading = np.unravel_index(number, data.shape[:-2]) if len(data.shape) > 2 else ()
    key = (*map(int, leading), *[slice(None, None, -(-max(data.shape[-2:]) // side))] * 2)
    limits = (
        [0, len(found.roles)] if found.is_of_labels else found.counts.search.curve.greys[[0, -1]]
    )
    greys = np.nan_to_num(np.interp(np.asarray(data[key], float), limits, [0, 255]))
    return greys, np.array(style.palette(found.roles))[found.labels()[key]]
