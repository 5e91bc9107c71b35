"""Many scans at a glance: a row for each, as CSV or as one HTML page."""

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._analysis.matching import GIVEN
from kdthresh._results.png import png
from kdthresh._results.report import CSS, middle_slice, slice_pictures
from kdthresh._results.result import Result, json_objects
from kdthresh._results.sizes import PHASES
from kdthresh._results.staging import staged
from kdthresh._results.tables import write_csv
from kdthresh._voxels import Array

THUMBNAIL = 96
"""Pixels."""


@dataclass(frozen=True, eq=False)
class Entry:
    """All that is kept of one scan, so that memory does not grow with the scans' size."""

    name: str
    outcomes: list[dict[str, Any]]
    """As `--json` prints them."""
    thumbnail: Array | None = None
    """RGB: the labels over the greys of the middle slice."""

    @classmethod
    def of(cls, name: str, result: Result, *, with_picture: bool = True) -> "Entry":
        found, picture = result._found, None
        if with_picture:
            greys, labels = slice_pictures(found, result._style, middle_slice(found), THUMBNAIL)
            picture = blended(greys, labels)
        return cls(name, json_objects(result), picture)

    @classmethod
    def failed(cls, name: str, error: Exception) -> "Entry":
        return cls(name, [{"error": str(error)}])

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
    return row | {
        "status": "warnings" if outcome["warnings"] else "ok",
        "voxels": outcome["voxels"],
        "porosity": porosity.pop("total"),
        **porosity,
        "thresholds": str(outcome["thresholds"]),
        "evidence": " ".join(outcome["evidence"]),
        "roles": " ".join(each["role"] for each in outcome["classes"]),
        **_size_cells(outcome.get("sizes", {})),
        "messages": " ".join([GIVEN] * outcome["given"] + outcome["warnings"]),
    }


def _size_cells(sizes: dict[str, Any]) -> dict[str, Any]:
    cells = {f"{phase}_{key}": at for phase in PHASES for key, at in sizes.get(phase, {}).items()}
    return cells | {key: value for key, value in sizes.items() if key not in PHASES}


def is_page(path: Path) -> bool:
    return path.suffix.lower().startswith(".htm")


def write_summary(
    path: Path, entries: list[Entry], *, overwrite: bool, inputs: tuple[Path, ...]
) -> None:
    with staged(path, overwrite=overwrite, inputs=inputs) as stage:
        if is_page(path):
            stage.path.write_text(_page(entries), encoding="utf-8", errors="replace")
        else:
            write_csv(stage.path, (row for entry in entries for row in entry.rows))


def _page(entries: list[Entry]) -> str:
    lines = []
    for entry in entries:
        picture = "" if entry.thumbnail is None else png(entry.thumbnail, "labels")
        for row in entry.rows:
            part = "".join(f", {key} {row[key]}" for key in ("frame", "sample") if key in row)
            figures = f"<td colspan=2>{row['status']}"
            if "porosity" in row:
                figures = (
                    f"<td>{row['porosity']:.4f}<td>{row['low']:.3f}&nbsp;to&nbsp;{row['high']:.3f}"
                )
            lines.append(
                f"<tr><td>{picture}<td>{escape(entry.name)}{part}{figures}"
                f"<td>{escape(row['messages'])}"
            )
    style = f"{CSS} td img {{ width: {THUMBNAIL}px }} td:nth-child(2) {{ overflow-wrap: anywhere }}"
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Porosity of {len(entries)} scans</title>
<style>{style}</style><h1>Porosity of {len(entries)} scans</h1>
<table><tr><th>Middle slice<th>Scan<th>Porosity<th>Range<th>Warnings
{chr(10).join(lines)}</table></html>
"""
