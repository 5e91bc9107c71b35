"""Resample the saturated scan."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array


@compiled
def resample(greys: Array, matrix: Array, padding: np.float32, out: Array) -> None:
    """Interpolate at `matrix` × each index of `out`. Beyond the block or by padding, give NaN."""
    u, f, i32 = np.uint32, np.float32, np.int32
    depth, height, width = greys.shape
    flat = greys.ravel()
    row, plane, count = u(width), u(height * width), out.shape[2]
    # Positions, look-ups and sums have separate loops, so that the first and last are vectorised.
    starts, parts, near = np.empty(count, u), np.empty((3, count), f), np.empty((8, count), f)
    sz, sy, sx = f(matrix[0, 2]), f(matrix[1, 2]), f(matrix[2, 2])
    for k in range(out.shape[0]):
        for j in range(out.shape[1]):
            z0 = f(matrix[0, 0] * k + matrix[0, 1] * j + matrix[0, 3])
            y0 = f(matrix[1, 0] * k + matrix[1, 1] * j + matrix[1, 3])
            x0 = f(matrix[2, 0] * k + matrix[2, 1] * j + matrix[2, 3])
            for i in range(count):
                z, y, x = z0 + sz * f(i), y0 + sy * f(i), x0 + sx * f(i)
                a = i32(min(max(z, f(0)), f(depth - 2)))
                b = i32(min(max(y, f(0)), f(height - 2)))
                c = i32(min(max(x, f(0)), f(width - 2)))
                starts[i] = u(u(a) * plane + u(b) * row + u(c))
                dz, dy, dx = z - f(a), y - f(b), x - f(c)
                # A voxel reaches half a step beyond its centre.
                is_within = max(abs(dz - f(0.5)), abs(dy - f(0.5)), abs(dx - f(0.5))) <= f(1)
                parts[0, i], parts[1, i], parts[2, i] = dz if is_within else f(np.nan), dy, dx
            for corner in range(4):
                shifted = flat[(corner // 2) * plane + (corner % 2) * row :]
                one, other = near[2 * corner], near[2 * corner + 1]
                for i in range(count):
                    one[i], other[i] = shifted[starts[i]], shifted[starts[i] + u(1)]
            line = out[k, j]
            for i in range(count):
                dz, dy, dx = parts[0, i], parts[1, i], parts[2, i]
                is_padded = False
                for corner in range(8):
                    is_padded |= near[corner, i] == padding
                p = near[0, i] + dx * (near[1, i] - near[0, i])
                q = near[2, i] + dx * (near[3, i] - near[2, i])
                r = near[4, i] + dx * (near[5, i] - near[4, i])
                s = near[6, i] + dx * (near[7, i] - near[6, i])
                p, r = p + dy * (q - p), r + dy * (s - r)
                line[i] = f(np.nan) if is_padded else p + dz * (r - p)
