"""The pore table: CSV, one row a pore."""

import codecs
import csv
import io
from contextlib import closing
from pathlib import Path

import numpy as np

from kdthresh._measure.connectivity.pores import Pores
from kdthresh._results.pore_space import Ruler
from kdthresh._results.tables import Source, as_cell
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._voxels import Array

ROWS = 1 << 13
"""Written at a time: few enough to stay in the processor's cache."""


def write_pore_table(
    path: Path, pores: Pores, source: Source, progress: Progress = no_progress
) -> None:
    from kdthresh._results.decimals import csv_lines

    ruler, axes = Ruler.of(pores.ndim, source), "zyx"[-pores.ndim :]
    places = (f"{name}_{axis}" for name in ("centre", "extent") for axis in axes)
    sizes = "voxels", "volume", "equivalent_diameter"
    header = _line("pore", *sizes, *places, "open", "length_unit", "volume_unit")
    units = _line(ruler.unit, ruler.volume_unit)
    parts = [
        batch[start : start + ROWS]
        for batch in pores.table.batches
        for start in range(0, len(batch), ROWS)
    ]
    firsts = np.cumsum([1, *map(len, parts)])

    def text(index: int) -> bytes:
        return csv_lines(_rows(parts[index], firsts[index], ruler), units)

    with path.open("wb") as file, closing(run(text, range(len(parts)))) as texts:
        # Excel needs the byte-order mark to show µm³; plain ASCII does better without.
        file.write(header if units.isascii() else codecs.BOM_UTF8 + header)
        for done, lines in enumerate(texts, 1):
            file.write(lines)
            progress(done / len(parts))


def _rows(records: Array, first: int, ruler: Ruler) -> Array:
    voxels, axes = records["voxels"], slice(-len(ruler.sides), None)
    return np.column_stack(
        [
            np.arange(first, first + len(records)),
            voxels,
            ruler.volume(voxels),
            ruler.diameter(voxels),
            records["centre"][:, axes] * np.array(ruler.sides),
            (records["stop"] - records["start"])[:, axes] * np.array(ruler.sides, float),
            records["open"],
        ]
    )


def _line(*cells: str) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(map(as_cell, cells))
    return line.getvalue().encode(errors="replace")
