"""The compiled loops that remove cupping from a tile."""

import numpy as np

from kdthresh._jit import inner
from kdthresh._voxels import Array

F = np.float32


@inner
def interpolate_cupping(
    field: Array, stride: float, top: int, left: int, cells: Array, lines: Array, out: Array
) -> None:
    """Interpolate one section's cupping over a tile. `cells` and `lines` are scratch space."""
    width, held, parts = cells.size, -1, lines[2]
    for x in range(width):
        place = min(max(left + x, 0) / stride, field.shape[1] - 1)
        cells[x], parts[x] = place, place - int(place)
    last = np.uint32(field.shape[1] - 1)
    for y in range(out.size // width):
        place = max(top + y, 0) / stride
        if int(place) != held:
            held = int(place)
            for side in range(2):
                coarse, line = field[min(held + side, len(field) - 1)], lines[side]
                for x in range(width):
                    a, b = coarse[cells[x]], coarse[min(np.uint32(cells[x] + 1), last)]
                    line[x] = a + (b - a) * parts[x]
        row, above, below = out[y * width : (y + 1) * width], lines[0], lines[1]
        fraction = F(place - held)
        for x in range(width):
            row[x] = above[x] + (below[x] - above[x]) * fraction


@inner
def remove_cupping(plane: Array, first: Array, second: Array, fraction: float, lift: float) -> None:
    """Correct a plane that lies a `fraction` of the way from one section to the next."""
    for i in range(plane.size):
        rise = first[i] + (second[i] - first[i]) * F(fraction)
        plane[i] = (plane[i] - F(lift) * rise) / (F(1) + F(1 - lift) * rise)
