"""Nikon and VGStudio: a .vgi header and its raw volume."""

from pathlib import Path

from kdthresh._diagnostics.files import NO_VOXEL_SIZE
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.header_text import CORRECT, Section, integers, read_lines
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.space.units import unit_symbol
from kdthresh._formats.storage.uncompressed import RawArray, data_file, extra_bytes

_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}
_TYPES = ("u8", "u16", "u32", "i8", "i16", "i32", "f32", "f64")


def read(path: Path) -> Scan:
    lines, _ = read_lines(path)
    # [representation] has the same keys, but describes the volume in VGStudio's memory.
    stored, geometry = Section(path, "file1", lines), Section(path, "geometry", lines)
    layout = stored.get("FileFormat").lower() or "raw"
    if layout != "raw" or Section(path, "file2", lines).get("Name"):
        cause = "its volume is not one raw file"
        raise UnreadableError(path, cause, "Open the folder of slices, or export one raw volume.")
    shape = integers(path, "Size", stored.text("Size"))[::-1]
    if len(shape) != 3:
        raise UnreadableError(path, "its Size is not three numbers", CORRECT)
    name = " ".join(stored.text("Datatype").lower().split())
    bits = stored.integer("BitsPerElement")
    if f"{_KINDS.get(name)}{bits}" not in _TYPES:
        raise UnreadableError(path, f"its Datatype {name[:60]}, {bits} bits, is unknown", CORRECT)
    if (skip := stored.integer("SkipHeader", 0)) < 0:
        raise UnreadableError(path, "its SkipHeader is negative", CORRECT)
    file = data_file(path, stored.text("Name"), path.stem + ".vol")
    data = RawArray(file, shape, f"<{_KINDS[name]}{bits // 8}", skip)
    sizes, unit = geometry.lengths("resolution", (1, 3))[::-1], geometry.get("unit")
    warnings = extra_bytes(data)
    if unit and not unit_symbol(unit):
        warnings.append(NO_VOXEL_SIZE(cause=f"The unit {unit[:60]!r} in {path.name} is unknown"))
    return make_scan(data, path, sizes, unit, files=[file], warnings=warnings)
