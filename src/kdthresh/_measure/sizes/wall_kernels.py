"""The area of the surface between pore and solid."""

import numpy as np

from kdthresh._jit import compiled, inner
from kdthresh._voxels import Array


@inner
def _slope(blurred: Array, one: int, other: int, step: int) -> np.float32:
    ahead = blurred[np.uint64(one + step)] + blurred[np.uint64(other + step)]
    return np.float32(ahead - blurred[np.uint64(one - step)] - blurred[np.uint64(other - step)])


@compiled
def wall_area(phases: Array, onward: Array, smooth: Array, sides: Array) -> float:
    """Sum the voxel faces between pore and solid, each projected onto the smoothed surface.

    `phases` is a slice and `onward` the next; `smooth` holds the blurred phases from the slice
    before to the second after. All have a border of two voxels.
    """
    total, width, plane = 0.0, phases.shape[1], phases.size
    own, later, blurred = phases.ravel(), onward.ravel(), smooth.ravel()
    z, y, x = np.float32(1 / sides[0]), np.float32(1 / sides[1]), np.float32(1 / sides[2])
    faces = np.empty(width, np.int64)
    for axis in range(3):
        step, area = (plane, width, 1)[axis], sides[0] * sides[1] * sides[2] / sides[axis]
        other = own[step:] if axis else later
        for row in range(2 * width, plane - 2 * width, width):
            count, here, there = 0, own[row : row + width], other[row : row + width]
            for at in range(width):
                faces[np.uint64(count)] = at
                count += here[at] * there[at] < 0
            for at in range(count):
                a = plane + row + faces[at]
                nz = z * _slope(blurred, a, a + step, plane)
                ny = y * _slope(blurred, a, a + step, width)
                nx = x * _slope(blurred, a, a + step, 1)
                length = np.sqrt(nz * nz + ny * ny + nx * nx)
                along = nz if axis == 0 else ny if axis == 1 else nx
                total += area * (abs(along) / length if length else np.float32(1))
    return total
