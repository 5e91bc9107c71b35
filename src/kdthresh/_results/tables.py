"""The classes and the profile as rows, and rows as CSV."""

import csv
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._analysis.matching import GIVEN
from kdthresh._formats.space.geometry import Place
from kdthresh._volume.segmentation import Segmentation

# Okabe and Ito's palette, then Paul Tol's "muted" one: both made for colour-blind readers.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999"),
    *("#332288", "#ddcc77", "#882255", "#44aa99", "#999933", "#aa4499", "#117733", "#dddddd"),
)


@dataclass(frozen=True)
class Source:
    """What is known of an image besides its voxels."""

    name: str = "image"
    files: tuple[Path, ...] = ()
    """Everything that was read, which no export may replace."""
    voxel_size: tuple[float, ...] | None = None
    unit: str | None = None
    mask_file: Path | None = None
    placement: dict[str, Any] | None = None
    """The layer's transform in napari, so that an export reopens in place."""
    place: Place | None = None
    opened: dict[str, Any] | None = None
    """The scan's path, and what its reader had to be told."""
    saturated: dict[str, Any] | None = None
    """The same, of the saturated scan."""


@dataclass(frozen=True)
class Style:
    """The user's names and colours for the classes; the rest keep their defaults."""

    names: tuple[str, ...] = ()
    colours: tuple[str, ...] = ()

    def colour(self, index: int) -> str:
        return (self.colours[index : index + 1] or ("",))[0] or PALETTE[index]

    def name(self, index: int, roles: Sequence[str]) -> str:
        role = roles[index]
        default = f"{role} {roles[: index + 1].count(role)}" if roles.count(role) > 1 else role
        return (self.names[index : index + 1] or ("",))[0] or default


def rgb(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def class_rows(result: Segmentation, source: Source, style: Style) -> list[dict[str, Any]]:
    """A class holds the greys above `above`, up to and with `up_to`.

    Where several classes are void, each one's `saturation` is its share of them all.
    """
    voids = result.counts[np.array(result.roles) == "void"]
    limits = [None, *result.thresholds.greys.tolist(), None]
    sizes = (source.voxel_size or ())[-3:]
    unit = source.unit and sizes and source.unit + "²³"[len(sizes) - 2]
    return [
        {
            "label": index + 1,
            "name": style.name(index, result.roles),
            "role": role,
            "above": limits[index],
            "up_to": limits[index + 1],
            "voxels": int(count),
            "fraction": float(fraction),
            "volume": float(count * math.prod(sizes)) if sizes else None,
            "volume_unit": unit or None,
            **(
                {"saturation": float(count / max(voids.sum(), 1)) if role == "void" else None}
                if voids.size > 1
                else {}
            ),
        }
        for index, (role, count, fraction) in enumerate(
            zip(result.roles, result.counts, result.fractions, strict=True)
        )
    ]


def profile_rows(result: Segmentation) -> list[dict[str, Any]]:
    """One row for each slice that holds some of the region."""
    profile = result.profile()
    return [
        {
            "slice": int(number),
            "voxels": round(profile.voxels[number]),
            "total": float(profile.total[number]),
            "resolved": float(profile.resolved[number]),
            "unresolved": float(profile.total[number] - profile.resolved[number]),
        }
        for number in np.flatnonzero(profile.voxels)
    ]


def table_rows(
    result: Segmentation, rows: Callable[[Segmentation], list[dict[str, Any]]]
) -> list[dict[str, Any]]:
    """Return the rows of each sample in turn, if they were measured apart."""
    numbered = enumerate(result.samples, 1)
    found = [{"sample": n} | row for n, each in numbered for row in rows(each)] or rows(result)
    return [row | {"note": GIVEN} for row in found] if result.is_given else found


def as_cell(value: Any) -> Any:
    """Keep text as text: a spreadsheet would run a name that begins like a formula."""
    if not isinstance(value, str):
        return value
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return "'" + value if risky else value


def write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    texts = (value for row in rows for value in row.values() if isinstance(value, str))
    # Excel needs the byte-order mark to show µm³; plain ASCII does better without.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="replace") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows({key: as_cell(value) for key, value in row.items()} for row in rows)
