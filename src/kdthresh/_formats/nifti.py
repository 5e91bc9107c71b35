"""NIfTI 1 and 2. nibabel handles only the headers, as it would decompress anew for every read."""

import gzip
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.nifti1 import Nifti1Extension, Nifti1Header
from nibabel.nifti2 import Nifti2Header

from kdthresh._diagnostics.files import INVALID_ORIGIN
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.export_layout import NOTE_KEY, Layout, Note, Target, parse_note
from kdthresh._formats.header_text import LONGEST_HEADER
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.space.geometry import RAS, Place, place_from_xyz
from kdthresh._formats.space.units import ratio, unit_symbol
from kdthresh._formats.storage.arrays import rescaled
from kdthresh._formats.storage.colour import colour_error
from kdthresh._formats.storage.deflate import DeflateArray, is_gzip
from kdthresh._formats.storage.uncompressed import RawArray
from kdthresh._voxels import Array

_UNITS = {1: "m", 2: "mm", 3: "µm"}
_UNIT_BITS = 0b111
_NOTE_START = f"{NOTE_KEY}=".encode()
_LONGEST_SIDE = 2**15 - 1
"""NIfTI-1 allows at most this many voxels along an axis."""


def read(path: Path) -> Scan:
    is_packed = is_gzip(path)
    with gzip.open(path) if is_packed else path.open("rb") as stream:
        header = _parse(path, stream)
    note = _note(header)
    shape = list(header.get_data_shape())
    while not note and len(shape) > 3 and shape[-1] == 1:
        shape.pop()
    stored = header.get_data_dtype()
    if stored.names or (len(shape) > 4 and not note):
        raise colour_error(path, "has several channels")
    start = max(header.get_data_offset(), header.single_vox_offset)
    layout = path, shape[::-1], stored
    voxels = DeflateArray(*layout, offset=0, skip=start) if is_packed else RawArray(*layout, start)
    slope, intercept = header.get_slope_inter()
    data = rescaled(voxels, slope or 1.0, intercept or 0.0)
    # Take the shortest decimals that give these float32s: 0.05, not 0.0500000007.
    sizes = [float(str(size)) for size in header["pixdim"][1:4]]
    place, invalid = None, []
    try:
        place, sizes = _place(header, sizes)
    except ValueError:
        invalid.append(INVALID_ORIGIN(file=path.name))
    unit = _UNITS.get(int(header["xyzt_units"]) & _UNIT_BITS)
    return make_scan(data, path, sizes[: len(shape)][::-1], unit, place, note, warnings=invalid)


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    header: Any = Nifti1Header() if max(layout.shape) <= _LONGEST_SIDE else Nifti2Header()
    header = header.as_byteswapped("<") if header.endianness != "<" else header
    header.set_data_shape(layout.shape[::-1])
    header.set_data_dtype(np.dtype(layout.dtype))
    unit = unit_symbol(layout.unit)
    nearest = unit if unit in (None, *_UNITS.values()) else "µm" if ratio(unit, "µm") < 1 else "mm"
    header["xyzt_units"] = next((code for code, name in _UNITS.items() if name == nearest), 0)
    origin, axes = (layout.place or Place()).in_xyz()
    sizes = layout.voxel_size or (1.0, 1.0)
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = axes.T * (sizes[-1], *sizes)[:-4:-1], origin
    affine[:3] *= RAS[:, None] * ratio(unit, nearest)
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    header.extensions.append(Nifti1Extension("comment", _NOTE_START + layout.note().encode()))
    header.write_to(head := io.BytesIO())
    path = target.path
    is_packed = path.suffix.lower() == ".gz"
    # Without a timestamp, the same labels give the same file.
    with gzip.GzipFile(path, "wb", 1, mtime=0) if is_packed else path.open("wb") as file:
        file.write(head.getvalue().ljust(header.get_data_offset(), b"\0"))
        file.writelines(pixels.tobytes() for pixels in slices)


def _parse(path: Path, stream: Any) -> Any:
    head = stream.read(Nifti2Header.sizeof_hdr)
    kinds: list[Any] = [Nifti1Header, Nifti2Header]
    if (kind := next((kind for kind in kinds if kind.may_contain_header(head)), None)) is None:
        raise UnreadableError(path, "it has no NIfTI header")
    start = kind(head[: kind.sizeof_hdr], check=False).get_data_offset()
    if start > LONGEST_HEADER:
        cause = f"its header is longer than the limit of {LONGEST_HEADER:,} bytes"
        raise UnreadableError(path, cause, "Save it without its extensions.")
    head = (head + stream.read(max(start - len(head), 0)))[: max(start, kind.sizeof_hdr)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # nibabel warns of wrongly padded extensions
        return kind.from_fileobj(io.BytesIO(head), check=False)


def _note(header: Any) -> Note | None:
    comments = (each.content for each in header.extensions if each.get_code() == 6)
    own = next((text for text in comments if text.startswith(_NOTE_START)), b"")
    return parse_note(own.removeprefix(_NOTE_START).rstrip(b"\0").decode())


def _place(header: Any, sizes: list[float]) -> tuple[Place | None, list[float]]:
    """Return the position and the voxel size. The affine overrides pixdim where they differ."""
    if not (header["sform_code"] or header["qform_code"]):
        return None, sizes
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1  # 0 is common, and means 1
    with np.errstate(all="ignore"):
        affine = header.get_best_affine()[:3] * RAS[:, None]
    place = place_from_xyz(affine[:, 3], affine[:, :3].T)
    steps = [math.hypot(*column) for column in affine.T[:3]]
    return place, sizes if np.allclose(sizes, steps, rtol=1e-5, atol=0) else steps
