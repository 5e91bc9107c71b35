"""Write a measurement's table as CSV."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._voxels import Array

Columns = Mapping[str, Array]


@dataclass(frozen=True)
class LongTable(Sequence[Columns]):
    """A table that may have millions of rows, so each run of rows is made only when indexed.

    Its CSV has seven significant digits, where any other table's has every digit.
    """

    make_run: Callable[[int], Columns]
    runs: int

    def __len__(self) -> int:
        return self.runs

    def __getitem__(self, index: Any) -> Any:
        picked = range(self.runs)[index]
        return self.make_run(picked) if isinstance(picked, int) else [self[i] for i in picked]


def as_cell(value: Any) -> Any:
    """Keep text as text: a spreadsheet would run a name that begins like a formula."""
    if not isinstance(value, str):
        return value
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return "'" + value if risky else value


def write_table(
    path: Path, runs: Sequence[Columns], progress: Progress = no_progress, note: str = ""
) -> None:
    """A `note` goes in a last column of every row, so that no copy of a row loses it."""

    def columns(index: int) -> Columns:
        own = runs[index]
        rows = len(next(iter(own.values()), ()))
        return {**own, "note": np.broadcast_to(np.array(note), rows)} if note else own

    as_lines = _short_lines if isinstance(runs, LongTable) else _full_lines
    texts = run(lambda index: as_lines(columns(index)), range(len(runs)))
    with path.open("wb") as file, closing(texts):
        for done, lines in enumerate(texts, 1):
            if done == 1:
                lines = _lines([list(columns(0))]) + lines
                # Excel needs the byte-order mark to show µm³. Plain ASCII is better without it.
                if not lines.isascii():
                    file.write(codecs.BOM_UTF8)
            file.write(lines)
            progress(done / len(runs))


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(as_cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _full_lines(columns: Columns) -> bytes:
    arrays = (each.astype(int) if each.dtype == bool else each for each in columns.values())
    return _lines(zip(*(each.tolist() for each in arrays), strict=True))


def _short_lines(columns: Columns) -> bytes:
    """Use compiled code where it can: for finite numbers from 0 up, then text that never varies."""
    from kdthresh._measure.decimals import csv_lines

    arrays = list(columns.values())
    count = next((i for i, each in enumerate(arrays) if each.dtype.kind not in "biuf"), len(arrays))
    numbers, texts = arrays[:count], arrays[count:]
    if not numbers or not len(numbers[0]) or any((each != each[0]).any() for each in texts):
        return _full_lines(columns)
    rows = np.column_stack(numbers).astype(float, copy=False)
    if not 0 <= rows.min() <= rows.max() < np.inf:
        return _full_lines(columns)
    return csv_lines(rows, _lines([["", *(each[0] for each in texts)]]) if texts else b"\r\n")
