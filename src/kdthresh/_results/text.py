"""Results in words, for the terminal, the report and the panel."""

from collections.abc import Sequence
from typing import Any

from kdthresh._method.porosity import Porosity
from kdthresh._results.pore_space import along_axes


def grey_range(row: dict[str, Any]) -> str:
    above, up_to = row["above"], row["up_to"]
    if above is None:
        return f"≤ {up_to:.6g}"
    return f"> {above:.6g}" if up_to is None else f"{above:.6g} – {up_to:.6g}"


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


def share_text(row: dict[str, Any]) -> str:
    saturation = row.get("saturation")
    return f"{row['fraction']:.2%}" + (
        "" if saturation is None else f" (saturation {saturation:.0%})"
    )


def porosity_range(porosity: Porosity) -> str:
    return f"{porosity.low:.3f} to {porosity.high:.3f}"


def doubt(porosity: Porosity, is_given: bool) -> str:
    return "given, not measured" if is_given else f"range {porosity_range(porosity)}"


def table(rows: Sequence[Sequence[Any]]) -> str:
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def describe(name: str, summary: dict[str, Any]) -> str:
    porosity = Porosity(**summary["porosity"])
    pairs = zip(summary["thresholds"], summary["evidence"], strict=True)
    sizes, unit = volumes(summary["classes"])
    classes = [
        (row["label"], row["role"], grey_range(row), share_text(row), size)
        for row, size in zip(summary["classes"], sizes, strict=True)
    ]
    shape = " × ".join(map(str, summary["shape"]))
    return "\n".join(
        [
            f"{name}: {shape}, {summary['voxels']:,} voxels in the region",
            *summary["notes"],
            "Thresholds: " + ", ".join(f"{grey} ({evidence})" for grey, evidence in pairs),
            table(
                [("Label", "Role", "Greys", "Share", f"Volume {unit}" * bool(sizes[0])), *classes]
            ),
            f"Levels: void {porosity.void_level:.6g}, solid {porosity.solid_level:.6g}",
            f"Porosity: {porosity.total:.4f} ({doubt(porosity, summary['given'])}); "
            f"resolved {porosity.resolved:.4f}, unresolved {porosity.unresolved:.4f}",
            *([_pore_space(summary["pore_space"])] if "pore_space" in summary else []),
        ]
    )


def _pore_space(space: dict[str, Any]) -> str:
    boxed = f"; through the largest box inside {along_axes(space['through_box'])}"
    return (
        f"Pore space: open {space['open']:.4f}, closed {space['closed']:.4f}; pores: "
        f"{space['pores']:,}; through {along_axes(space['through'])}"
    ) + boxed * (space["through_box"] != space["through"])
