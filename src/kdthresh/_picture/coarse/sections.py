"""A few slices of a stack, held in memory."""

from dataclasses import dataclass

from kdthresh._voxels import Array, Box


@dataclass(frozen=True, eq=False)
class Sections:
    boxes: list[Box]
    planes: Array
    """The shape is (slices, y, x). Rows and columns are subsampled by `stride`."""

    @property
    def stride(self) -> tuple[int, int]:
        return self.boxes[0][-2].step, self.boxes[0][-1].step
