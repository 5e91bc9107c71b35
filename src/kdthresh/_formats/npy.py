"""NumPy's .npy files. Only the header is parsed, so a pickle inside is never loaded."""

from pathlib import Path

from numpy.lib import format as npy_format

from kdthresh._diagnostics.files import FORTRAN_ORDER
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import refuse_rgb_shape
from kdthresh._formats.storage.uncompressed import RawArray
from kdthresh._voxels import Array, Box

_SMALLEST_SIDE = 32


class _Transposed(FileArray):
    def __init__(self, stored: RawArray) -> None:
        super().__init__(stored.path, stored.shape[::-1], stored.dtype)
        self.stored = stored

    def fill(self, box: Box, out: Array) -> None:
        out[...] = self.stored.read(box[::-1]).T


def read(path: Path) -> Scan:
    with path.open("rb") as file:
        is_old = npy_format.read_magic(file) == (1, 0)
        parse = npy_format.read_array_header_1_0 if is_old else npy_format.read_array_header_2_0
        shape, fortran, dtype = parse(file)
        offset = file.tell()
    refuse_rgb_shape(path, shape)
    if not fortran:
        return make_scan(RawArray(path, shape, dtype, offset), path)
    stored = RawArray(path, shape[::-1], dtype, offset)
    warnings = [FORTRAN_ORDER(file=path.name)] if stored.nbytes > 2**28 else []
    return make_scan(_Transposed(stored), path, warnings=warnings)


def is_scan(path: Path) -> bool:
    shape = read(path).data.shape
    return len(shape) > 2 and min(shape[-2:]) >= _SMALLEST_SIDE
