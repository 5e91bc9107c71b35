"""The classes and the profile as rows, and rows as columns or CSV."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._diagnostics.analysis import GIVEN
from kdthresh._diagnostics.corrections import EDITED
from kdthresh._measure.csv_table import write_table
from kdthresh._segmentation.description import Source, Style
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._volume.label_image import LabelImage
from kdthresh._voxels import Array

Row = dict[str, Any]


def class_rows(found: Segmentation, source: Source, style: Style) -> list[Row]:
    """A class holds the grey values above `above`, up to and including `up_to`.

    Where several classes are void, each one's `saturation` is its fraction of them all.
    """
    counts, limits = found.class_voxels, [None, *found.thresholds.greys.tolist(), None]
    voids = counts[np.array(found.roles) == "void"]
    sizes = (source.voxel_size or ())[-3:]
    unit = source.unit + ("²" if len(sizes) == 2 else "³") if source.unit and sizes else None
    rows = []
    for index, (role, count) in enumerate(zip(found.roles, counts, strict=True)):
        row = {
            "label": index + 1,
            "name": style.name(index, found.roles),
            "role": role,
            "above": limits[index],
            "up_to": limits[index + 1],
            "voxels": int(count),
            "fraction": float(count / counts.sum()),
            "volume": float(count * math.prod(sizes)) if sizes else None,
            "volume_unit": unit,
        }
        if isinstance(labels := found.volume.data, LabelImage):
            row |= {"above": None, "up_to": None, "value": labels.names[index]}
        if voids.size > 1:
            row["saturation"] = float(count / max(voids.sum(), 1)) if role == "void" else None
        rows.append(row)
    return rows


def profile_rows(found: Segmentation) -> list[Row]:
    """Return one row for each slice that holds some of the region."""
    profile = found.profile()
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


def table_rows(found: Segmentation, rows_of: Callable[[Segmentation], list[Row]]) -> list[Row]:
    """Return the rows of each sample in turn, if they were measured apart."""
    numbered = enumerate(found.samples, 1)
    rows = [{"sample": n} | row for n, each in numbered for row in rows_of(each)] or rows_of(found)
    note = " ".join(remarks(found.is_given, found.edited is not None))
    return [row | {"note": note} for row in rows] if note else rows


def remarks(is_given: bool, is_edited: bool) -> list[str]:
    """Return what every table must say of its figures."""
    return [text for text, applies in ((GIVEN, is_given), (EDITED, is_edited)) if applies]


def _cells(rows: list[Row]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def as_columns(rows: list[Row]) -> dict[str, Array]:
    """A missing number becomes NaN, and a missing unit becomes empty text."""
    columns = {}
    for name, cells in _cells(rows).items():
        missing = "" if name.endswith("unit") else np.nan
        columns[name] = np.array([missing if cell is None else cell for cell in cells])
    return columns


def write_csv(path: Path, rows: list[Row]) -> None:
    write_table(path, [{name: np.array(cells, object) for name, cells in _cells(rows).items()}])
