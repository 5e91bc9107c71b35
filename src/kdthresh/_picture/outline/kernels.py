"""The compiled loop that draws an outline at full resolution."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array


@compiled
def flag_deeper(
    depths: Array, rows: Array, columns: Array, starts: Array, stride: int, least: int, out: Array
) -> None:
    """Flag a slice's voxels that are deeper than `least`. Cell j begins at `columns[starts[j]]`."""
    height, width = depths.shape
    sure, unsure = np.empty(columns.size, np.bool_), np.empty(width, np.int64)
    held, count = -1, 0
    for i in range(rows.size):
        cell, down = divmod(rows[i], stride)
        above, below = depths[min(cell, height - 1)], depths[min(cell + 1, height - 1)]
        if cell != held:
            # Only cells that the surface runs through need their voxels looked at.
            held, count = cell, 0
            begun, is_in = 0, False
            for j in range(width):
                k = min(j + 1, width - 1)
                low = min(min(above[j], above[k]), min(below[j], below[k]))
                if low <= least < max(max(above[j], above[k]), max(below[j], below[k])):
                    unsure[count] = j
                    count += 1
                if (low > least) != is_in:
                    sure[begun : starts[j]] = is_in
                    begun, is_in = starts[j], not is_in
            sure[begun:] = is_in
        flags = out[i]
        for x in range(flags.size):
            flags[x] = sure[x]
        for j in unsure[:count]:
            k = min(j + 1, width - 1)
            left = np.int64(above[j]) * (stride - down) + np.int64(below[j]) * down
            right = np.int64(above[k]) * (stride - down) + np.int64(below[k]) * down
            for x in range(starts[j], starts[j + 1]):
                along = columns[x] - j * stride
                flags[x] = left * (stride - along) + right * along > least * stride * stride
