"""What a NetCDF variable's attributes and coordinates mean."""

import math
import re
from pathlib import Path

import numpy as np

from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.file_names import visible_files
from kdthresh._formats.netcdf.containers import Variable, open_variable
from kdthresh._formats.scan import SET_SIZE, Request, Scan, make_scan
from kdthresh._formats.space.geometry import Place, place_from_xyz
from kdthresh._formats.space.units import common_unit, ratio
from kdthresh._formats.storage.arrays import FileArray, Joined, rescaled
from kdthresh._formats.storage.colour import refuse_rgb_shape
from kdthresh._voxels import Array, Box

_BLOCK = re.compile(r"block\d+\.nc", re.IGNORECASE)
_MASKED, _MASKED_FLOAT = 65535, 1e30
"""What the ANU's software writes where it has masked a voxel."""
_SEARCHED = 1 << 26
"""Voxels, in slices spread along the stack."""


def recognises(folder: Path) -> bool:
    return bool(_blocks(folder))


def read(path: Path, request: Request) -> Scan:
    files, parts = _blocks(path) if path.is_dir() else [path], []
    for file in files:
        with reading(file):
            parts.append(open_variable(file, request.dataset))
    if path.is_dir() or _is_anu(parts[0]):
        return _anu(path, parts)
    (variable,) = parts
    refuse_rgb_shape(path, variable.data.shape)
    if any(name.lower() in ("t", "time") for name in variable.dimensions[1:]):
        raise UnreadableError(
            path, "time is not its first axis", "Transpose it, and save it again."
        )
    sizes, unit, place, doubts = _from_coordinates(variable)
    warnings = variable.warnings + doubts
    return make_scan(_decoded(variable), path, sizes, unit, place=place, warnings=warnings)


def _blocks(folder: Path) -> list[Path]:
    return [file for file in visible_files(folder) if _BLOCK.fullmatch(file.name)]


def _is_anu(variable: Variable) -> bool:
    return "zdim_total" in variable.attributes or variable.dimensions[0].endswith("_zdim")


def _anu(path: Path, parts: list[Variable]) -> Scan:
    """A large scan is a folder of blocks, each of which says which slices it holds."""

    def first_slice(part: Variable) -> int:
        return int(part.attributes.get("zdim_range", [0])[0])

    parts.sort(key=first_slice)
    blocks, attributes = list(map(_decoded, parts)), parts[0].attributes
    starts = np.cumsum([0, *map(len, blocks)]).tolist()
    total, warnings = int(attributes.get("zdim_total", starts[-1:])[0]), parts[0].warnings
    if starts != [*map(first_slice, parts), total]:
        held = f"{starts[-1]} of the scan's {total} slices"
        if path.is_dir():
            cause = f"its blocks do not follow each other, and hold {held}"
            raise UnreadableError(path, cause, "Copy the folder again.")
        warnings = [*warnings, f"{path.name} holds {held}. Open its folder for all of them."]
    sizes = [float(str(size)) for size in attributes.get("voxel_size_xyz", ())]
    corner = np.add(attributes.get("coordinate_origin_xyz", 0), (0, 0, first_slice(parts[0])))
    data = _unmasked(Joined(path, blocks) if blocks[1:] else blocks[0])
    return make_scan(
        data,
        path,
        sizes[::-1],
        attributes.get("voxel_unit"),
        place=place_from_xyz(corner * (sizes if len(sizes) == 3 else 1)),
        others=[block.path for block in blocks],
        warnings=warnings,
    )


def _unmasked(data: FileArray) -> FileArray:
    """Masked voxels become NaN. Integers without any stay integers, which are counted exactly."""
    if data.dtype.kind == "f":
        return rescaled(data, 1.0, 0.0, [float(data.dtype.type(_MASKED_FLOAT))])
    step = -(-data.size // _SEARCHED)
    planes = (data[z] for z in range(len(data) // 2 % step, len(data), step))
    is_masked = data.dtype == np.uint16 and any(plane.max() == _MASKED for plane in planes)
    return rescaled(data, 1.0, 0.0, [_MASKED] * is_masked)


class _Unsigned(FileArray):
    """The classic format has only signed types, so unsigned greys are stored in those."""

    def __init__(self, stored: FileArray) -> None:
        super().__init__(stored.path, stored.shape, f"u{stored.dtype.itemsize}")
        self.stored, self.chunks = stored, stored.chunks

    def fill(self, box: Box, out: Array) -> None:
        self.stored.fill(box, out.view(self.stored.dtype))


def _decoded(variable: Variable) -> FileArray:
    """Follow the CF conventions, as xarray does."""
    data, attributes = variable.data, variable.attributes
    marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    is_unsigned = _is_anu(variable) or str(attributes.get("_Unsigned")).lower() == "true"
    if data.dtype.kind == "i" and is_unsigned:
        data = _Unsigned(data)
        marks = [mark.astype(data.dtype) for mark in marks]
    missing = [float(value) for mark in marks for value in mark if not math.isnan(value)]
    slope, intercept = attributes.get("scale_factor", [1]), attributes.get("add_offset", [0])
    return rescaled(data, float(slope[0]), float(intercept[0]), missing)


def _from_coordinates(
    variable: Variable,
) -> tuple[tuple[float, ...], str | None, Place | None, list[str]]:
    names = variable.dimensions[-3:]
    steps, starts, units, doubts = [], [], [], []
    for name in names:
        values, attributes = variable.coordinates.get(name, (np.empty(0), {}))
        values = values.astype(float) if values.dtype.kind in "iuf" else np.empty(0)
        step = (values[-1] - values[0]) / (values.size - 1) if values.size > 1 else math.nan
        if values.size > 1 and not np.allclose(np.diff(values), step, rtol=0.05, atol=0):
            step = math.nan
            doubts.append(f"The coordinates along {name} are uneven, and are not used. {SET_SIZE}")
        steps.append(float(f"{step:.7g}"))  # coordinates are often float32
        starts.append(values[0] if values.size else 0.0)
        units.append(attributes.get("units"))
    sizes, unit = common_unit(steps, units)
    if doubts or not all(0 < abs(size) < math.inf for size in sizes[-2:]):
        return sizes, unit, None, doubts
    # Dimensions that are named x, y and z lie along those, in whatever order they are stored.
    letters, usual = [name.lower() for name in names], "zyx"[-len(names) :]
    along = ["xyz".index(letter) for letter in (letters if set(letters) == set(usual) else usual)]
    origin, axes = np.zeros(len(names)), np.zeros((len(names), len(names)))
    for number, (axis, start, step, own) in enumerate(
        zip(along, starts, steps, units, strict=True)
    ):
        origin[axis], axes[-1 - number, axis] = start * ratio(own, unit), -1 if step < 0 else 1
    return sizes, unit, place_from_xyz(origin, axes), doubts
