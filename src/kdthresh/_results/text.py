"""Figures as people read them, in the terminal, the report and the panel."""

import math
from collections.abc import Sequence
from typing import Any

from kdthresh._diagnostics import of_severity
from kdthresh._method.porosity import Porosity
from kdthresh._results.findings import Findings
from kdthresh._results.tables import class_rows

EXACT_DECIMALS, MOST_DECIMALS = 4, 8


def decimals_for(porosity: Porosity) -> int:
    """Return the decimals that show half the range to two significant digits."""
    half = (porosity.high - porosity.low) / 2
    if half > 10**-MOST_DECIMALS:
        return min(max(1 - math.floor(math.log10(half)), 2), MOST_DECIMALS)
    # There is no range, as for a given porosity or an image that is segmented already.
    needed = 1 - math.floor(math.log10(abs(porosity.total) or 1))
    return min(max(needed, EXACT_DECIMALS), MOST_DECIMALS)


class PorosityText:
    """All figures of one porosity as fractions, with the same decimals."""

    def __init__(self, porosity: Porosity, is_given: bool = False) -> None:
        self._decimals = decimals_for(porosity)
        self.total, self.resolved = self.number(porosity.total), self.number(porosity.resolved)
        # A negative remainder means that void voxels are partly solid, not that pores are missing.
        self.sub_resolution = self.number(max(porosity.unresolved, 0))
        self.low, self.high = self.number(porosity.low), self.number(porosity.high)
        self.limits = f"{self.low} to {self.high}"
        self.range = f"range {self.limits}" if porosity.high > porosity.low else "no range"
        if is_given:
            self.range = "given, not measured"
        self.parts = f"resolved {self.resolved}, sub-resolution {self.sub_resolution}"

    def number(self, fraction: float) -> str:
        return f"{fraction:z.{self._decimals}f}"

    def of_class(self, row: dict[str, Any], saturation: str = "saturation") -> str:
        more = "" if row.get("saturation") is None else f" ({saturation} {row['saturation']:.2f})"
        return self.number(row["fraction"]) + more


def grey_range(row: dict[str, Any]) -> str:
    if "value" in row:
        return str(row["value"])
    above, up_to = row["above"], row["up_to"]
    if above is None:
        return f"≤ {up_to:.6g}"
    return f"> {above:.6g}" if up_to is None else f"{above:.6g} – {up_to:.6g}"


def values_heading(rows: Sequence[dict[str, Any]]) -> str:
    return "Value" if "value" in rows[0] else "Grey values"


def end_points_text(porosity: Porosity) -> str:
    return (
        f"End-point grey values: void {porosity.void_level:.6g}, solid {porosity.solid_level:.6g}"
    )


def volumes(rows: Sequence[dict[str, Any]]) -> tuple[list[str], str]:
    """Return each class's volume and their one unit; empty where the voxel size is unknown."""
    sizes, unit = [row["volume"] for row in rows], rows[0]["volume_unit"] or ""
    if sizes[0] is None:
        return [""] * len(rows), ""
    # A rock plug in µm³ would run to ten digits.
    step = 1000 ** (2 if unit.endswith("²") else 3)
    if unit.startswith("µm") and sum(sizes) >= step / 100:
        sizes, unit = [size / step for size in sizes], "mm" + unit[2:]
    return [f"{size:.4g}" for size in sizes], unit


def specimen_text(findings: Findings) -> str:
    """Return the sample's size as a sentence, or nothing if none of its surface is in view."""
    volume, area = (findings.specimen[key] or 0 for key in ("volume", "surface_area"))
    if not area:
        return ""
    unit, is_flat = findings.source.unit or "voxels", len(findings.found.volume.region.shape) == 2
    if unit == "µm" and volume >= 1000 ** (3 - is_flat) / 100:
        unit, volume, area = "mm", volume / 1000 ** (3 - is_flat), area / 1000 ** (2 - is_flat)
    size, edge = (f"{each:,.0f}" if each >= 1000 else f"{each:.4g}" for each in (volume, area))
    if is_flat:
        return f"Sample: area {size} {unit}², outline {edge} {unit}"
    return f"Sample: volume {size} {unit}³, outer surface {edge} {unit}²"


def table(rows: Sequence[Sequence[Any]]) -> str:
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def describe(name: str, findings: Findings) -> str:
    """Return what the command prints for one result."""
    found = findings.found
    text = PorosityText(found.porosity, found.is_given)
    rows = class_rows(found, findings.source, findings.style)
    sizes, unit = volumes(rows)
    volume = f"Volume {unit}" if sizes[0] else ""
    header = "Label", "Role", values_heading(rows), "Volume fraction", volume
    classes = [
        (row["label"], row["role"], grey_range(row), text.of_class(row), size)
        for row, size in zip(rows, sizes, strict=True)
    ]
    pairs = zip(found.thresholds.greys.tolist(), found.thresholds.evidence, strict=True)
    shape = " × ".join(map(str, found.volume.data.shape))
    details = [table([header, *classes])]
    if not found.is_of_labels:
        thresholds = ", ".join(f"{grey} ({evidence})" for grey, evidence in pairs)
        details = [f"Thresholds: {thresholds}", *details, end_points_text(found.porosity)]
    lines = [
        f"{name}: {shape}, {found.voxels:,} voxels in the region",
        *map(str, found.notes),
        *details,
        *filter(None, [specimen_text(findings)]),
        f"Porosity: {text.total} ({text.range}); {text.parts}",
    ]
    for measured in findings.measured.values():
        lines += map(str, of_severity("note", measured.diagnostics()))
    return "\n".join(lines)
