"""A folder of TIFF slices, of which the first carries the note."""

import math
from collections.abc import Iterator
from dataclasses import replace

from kdthresh._formats.export_layout import Layout, Target
from kdthresh._formats.tiff.write import write_tiff
from kdthresh._voxels import Array


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    target.path.mkdir()
    one = replace(layout, shape=layout.shape[-2:])
    digits = max(4, len(str(math.prod(layout.shape[:-2]) - 1)))
    for number, pixels in enumerate(slices):
        note = None if number else layout.note()
        write_tiff(target.path / f"slice_{number:0{digits}}.tif", one, iter([pixels]), note)
