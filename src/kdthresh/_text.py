"""Results in words, for the terminal, the report and the panel."""

from collections.abc import Sequence
from typing import Any

from kdthresh._method.porosity import Porosity


def grey_range(row: dict[str, Any]) -> str:
    above, up_to = row["above"], row["up_to"]
    if above is None:
        return f"≤ {up_to:.6g}"
    return f"> {above:.6g}" if up_to is None else f"{above:.6g} – {up_to:.6g}"


def volume(row: dict[str, Any]) -> str:
    size, unit = row["volume"], row["volume_unit"]
    if size is None or unit is None:
        return "" if size is None else f"{size:.4g}"
    # A rock plug in µm³ would run to ten digits.
    step = 1000 ** (2 if unit.endswith("²") else 3)
    if unit.startswith("µm") and size >= step / 1000:
        size, unit = size / step, "mm" + unit[2:]
    return f"{size:.4g} {unit}"


def porosity_range(porosity: Porosity) -> str:
    return f"{porosity.low:.3f} to {porosity.high:.3f}"


def table(rows: Sequence[Sequence[Any]]) -> str:
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def describe(name: str, summary: dict[str, Any]) -> str:
    porosity = Porosity(**summary["porosity"])
    pairs = zip(summary["thresholds"], summary["evidence"], strict=True)
    classes = [
        (row["label"], row["role"], grey_range(row), f"{row['fraction']:.2%}", volume(row))
        for row in summary["classes"]
    ]
    shape = " × ".join(map(str, summary["shape"]))
    return "\n".join(
        [
            f"{name}: {shape}, {summary['voxels']:,} voxels in the region",
            *summary["notes"],
            "Thresholds: " + ", ".join(f"{grey} ({evidence})" for grey, evidence in pairs),
            table([("Label", "Role", "Greys", "Share", "Volume" * bool(classes[0][4])), *classes]),
            f"Levels: void {porosity.void_level:.6g}, solid {porosity.solid_level:.6g}",
            f"Porosity: {porosity.total:.4f} (range {porosity_range(porosity)}); "
            f"resolved {porosity.resolved:.4f}, unresolved {porosity.unresolved:.4f}",
        ]
    )
