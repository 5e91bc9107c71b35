"""Many scans at a glance: a row for each, as CSV or as one HTML page."""

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic, error_without_flag, of_severity
from kdthresh._diagnostics.corrections import EDITS
from kdthresh._figures import png
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._method.porosity import Porosity
from kdthresh._results.report import CSS, middle_slice, slice_pictures
from kdthresh._results.result import Result, json_objects
from kdthresh._results.staging import staged
from kdthresh._results.tables import Row, remarks, write_csv
from kdthresh._results.text import PorosityText
from kdthresh._text import ranges_text
from kdthresh._voxels import Array

THUMBNAIL = 96
"""In pixels."""


@dataclass(frozen=True, eq=False)
class Entry:
    """All that is kept of one scan, so that memory does not grow with the scans' size."""

    name: str
    outcomes: list[dict[str, Any]]
    """As `--json` prints them."""
    thumbnail: Array | None = None
    """The labels over the middle slice, in RGB."""
    warnings: tuple[Diagnostic, ...] = ()
    error: str = ""
    """For the panel, which names no flag."""

    @classmethod
    def of(cls, name: str, result: Result, *, with_picture: bool = True) -> "Entry":
        found, style, picture = result._findings.found, result._findings.style, None
        if with_picture:
            picture = blended(*slice_pictures(found, style, middle_slice(found), THUMBNAIL))
        warnings = of_severity("warning", result._diagnostics)
        return cls(name, json_objects(result), picture, tuple(warnings))

    @classmethod
    def failed(cls, name: str, error: Exception) -> "Entry":
        return cls(name, [{"error": str(error)}], error=error_without_flag(error))

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [_row(self.name, outcome) for outcome in self.outcomes]


def blended(greys: Array, labels: Array) -> Array:
    return (0.55 * greys[..., None] + 0.45 * labels).astype(np.uint8)


def _row(name: str, outcome: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {
        "input": name,
        **{key: outcome[key] for key in ("frame", "sample") if key in outcome},
    }
    if "error" in outcome:
        return row | {"status": "failed", "messages": outcome["error"]}
    if not outcome["porosity"]:
        return row | {"status": "empty", "voxels": 0, "messages": " ".join(outcome["warnings"])}
    porosity = dict(outcome["porosity"])
    is_edited = any(each["code"] == EDITS.code for each in outcome["diagnostics"])
    return row | {
        "status": "warnings" if outcome["warnings"] else "ok",
        **({"box": ranges_text(outcome["box"])} if "box" in outcome else {}),
        "voxels": outcome["voxels"],
        "porosity": porosity.pop("total"),
        **porosity,
        "thresholds": str(outcome["thresholds"]),
        "evidence": " ".join(outcome["evidence"]),
        "roles": " ".join(each["role"] for each in outcome["classes"]),
        **{f"specimen_{key}": value for key, value in outcome["specimen"].items()},
        **_measurement_cells(outcome),
        "messages": " ".join([*remarks(outcome["given"], is_edited), *outcome["warnings"]]),
    }


def _measurement_cells(outcome: dict[str, Any]) -> Row:
    """Name the columns after the JSON keys. A list of numbers has one entry for each axis."""
    cells: Row = {}
    for row in MEASUREMENTS:
        for key, value in outcome.get(row.name, {}).items():
            if isinstance(value, dict):
                cells |= {f"{key}_{name}": each for name, each in value.items()}
            elif isinstance(value, list) and not isinstance(value[0], list):
                axes = zip("zyx"[-len(value) :], value, strict=True)
                cells |= {f"{key}_{axis}": each for axis, each in axes}
            else:
                cells[key] = str(value) if isinstance(value, list) else value
    return cells


def porosity_text(outcome: dict[str, Any]) -> PorosityText | None:
    porosity = outcome.get("porosity")
    return PorosityText(Porosity(**porosity), outcome["given"]) if porosity else None


def is_page(path: Path) -> bool:
    return path.suffix.lower().startswith(".htm")


def write_summary(
    path: Path, entries: list[Entry], *, overwrite: bool, inputs: tuple[Path, ...]
) -> None:
    with staged(path, overwrite=overwrite, inputs=inputs) as stage:
        if is_page(path):
            stage.path.write_text(_page(entries), encoding="utf-8", errors="replace")
        else:
            write_csv(stage.path, [row for entry in entries for row in entry.rows])


def _page(entries: list[Entry]) -> str:
    lines = []
    for entry in entries:
        picture = "" if entry.thumbnail is None else png(entry.thumbnail, "labels")
        for outcome, row in zip(entry.outcomes, entry.rows, strict=True):
            part = "".join(f", {key} {row[key]}" for key in ("frame", "sample") if key in row)
            part += f", box {row['box']}" if "box" in row else ""
            figures = f"<td colspan=2>{row['status']}"
            if text := porosity_text(outcome):
                figures = f"<td>{text.total}<td>{text.low}&nbsp;to&nbsp;{text.high}"
            measured = (
                escape(f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}")
                for key, value in _measurement_cells(outcome).items()
                if value is not None
            )
            lines.append(
                f"<tr><td>{picture}<td>{escape(entry.name)}{part}{figures}"
                f"<td>{'; '.join(measured)}<td>{escape(row['messages'])}"
            )
    style = f"{CSS} td img {{ width: {THUMBNAIL}px }} td:nth-child(2) {{ overflow-wrap: anywhere }}"
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Porosity of {len(entries)} scans</title>
<style>{style}</style><h1>Porosity of {len(entries)} scans</h1>
<table><tr><th>Middle slice<th>Scan<th>Porosity<th>Range<th>Measurements<th>Warnings
{chr(10).join(lines)}</table></html>
"""
