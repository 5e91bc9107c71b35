"""NetCDF, in the layout of the ANU's CT lab or as xarray writes it.

NetCDF-4 is HDF5, which h5py reads. scipy reads the classic format.
"""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import NO_VOXEL_SIZE, SLICE_COUNT
from kdthresh._formats import hdf5
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.file_names import visible_files
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.space.geometry import place_from_xyz
from kdthresh._formats.space.units import common_unit, ratio
from kdthresh._formats.storage.arrays import FileArray, Joined, Reinterpreted, rescaled
from kdthresh._formats.storage.colour import refuse_rgb_shape
from kdthresh._formats.storage.datasets import pick_dataset
from kdthresh._voxels import Array, Box

_BLOCK = re.compile(r"block\d+\.nc", re.IGNORECASE)
_MASKED, _MASKED_FLOAT = 65535, 1e30
"""The ANU's software writes these values in masked voxels."""
_SEARCHED = 1 << 26
"""About this many voxels, in evenly spaced slices, are searched for masked ones."""


Attributes = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Variable:
    data: FileArray
    dimensions: list[str]
    attributes: Attributes
    """The variable's attributes override those of the file."""
    coordinates: dict[str, tuple[Array, Attributes]]
    """The values and attributes of each dimension that has coordinates."""
    warnings: list[Diagnostic]


def recognises(folder: Path) -> bool:
    return bool(_blocks(folder))


def read(path: Path, dataset: str | None) -> Scan:
    parts = []
    for file in _blocks(path) if path.is_dir() else [path]:
        with reading(file):
            parts.append(_open_variable(file, dataset))
    is_anu = path.is_dir() or _is_anu(parts[0])
    scan = _anu(path, parts) if is_anu else _with_coordinates(path, parts[0])
    return scan.opened_with(dataset=dataset)


def _blocks(folder: Path) -> list[Path]:
    return [file for file in visible_files(folder) if _BLOCK.fullmatch(file.name)]


def _is_anu(variable: Variable) -> bool:
    return "zdim_total" in variable.attributes or variable.dimensions[0].endswith("_zdim")


def _anu(path: Path, parts: list[Variable]) -> Scan:
    """Join the blocks of a large scan, each of which says which slices it holds."""

    def first_slice(part: Variable) -> int:
        return int(part.attributes.get("zdim_range", [0])[0])

    parts.sort(key=first_slice)
    blocks = [_decoded(part) for part in parts]
    attributes, found = parts[0].attributes, parts[0].warnings
    starts = np.cumsum([0, *map(len, blocks)]).tolist()
    held = starts[-1]
    total = int(attributes.get("zdim_total", [held])[0])
    if starts != [*map(first_slice, parts), total]:
        if path.is_dir():
            cause = f"its blocks are not consecutive, and hold {held} of the scan's {total} slices"
            raise UnreadableError(path, cause, "Copy the folder again.")
        advice = "Open its folder to read all of them."
        found.append(SLICE_COUNT(file=path.name, expected=total, found=held, advice=advice))
    sizes = [float(str(size)) for size in attributes.get("voxel_size_xyz", ())]
    corner = np.add(attributes.get("coordinate_origin_xyz", 0), (0, 0, first_slice(parts[0])))
    place = place_from_xyz(corner * sizes if len(sizes) == 3 else corner)
    data = _unmasked(Joined(path, blocks) if len(blocks) > 1 else blocks[0])
    unit = attributes.get("voxel_unit")
    files = [block.path for block in blocks]
    return make_scan(data, path, sizes[::-1], unit, place, files=files, warnings=found)


def _unmasked(data: FileArray) -> FileArray:
    """Masked voxels become NaN. Integers without any stay integers, which are counted exactly."""
    if data.dtype.kind == "f":
        return rescaled(data, 1.0, 0.0, [float(data.dtype.type(_MASKED_FLOAT))])
    step = -(-data.size // _SEARCHED)
    planes = (data[z] for z in range(len(data) // 2 % step, len(data), step))
    is_masked = data.dtype == np.uint16 and any(plane.max() == _MASKED for plane in planes)
    return rescaled(data, 1.0, 0.0, [_MASKED]) if is_masked else data


def _decoded(variable: Variable) -> FileArray:
    """Follow the CF conventions, as xarray does."""
    data, attributes = variable.data, variable.attributes
    marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    is_unsigned = _is_anu(variable) or str(attributes.get("_Unsigned")).lower() == "true"
    if data.dtype.kind == "i" and is_unsigned:
        # The classic format has only signed types, so unsigned values are stored in those.
        data = Reinterpreted(data, f"u{data.dtype.itemsize}")
        marks = [mark.astype(data.dtype) for mark in marks]
    missing = [float(value) for mark in marks for value in mark if not math.isnan(value)]
    slope, intercept = attributes.get("scale_factor", [1]), attributes.get("add_offset", [0])
    return rescaled(data, float(slope[0]), float(intercept[0]), missing)


def _with_coordinates(path: Path, variable: Variable) -> Scan:
    """Take the voxel size and the origin from the coordinates, as xarray writes them."""
    refuse_rgb_shape(path, variable.data.shape)
    if any(name.lower() in ("t", "time") for name in variable.dimensions[1:]):
        raise UnreadableError(path, "time is not its first axis", "Save it with time first.")
    names = variable.dimensions[-3:]
    steps, starts, units, uneven = [], [], [], []
    for name in names:
        values, attributes = variable.coordinates.get(name, (np.empty(0), {}))
        values = values.astype(float) if values.dtype.kind in "iuf" else np.empty(0)
        step = (values[-1] - values[0]) / (values.size - 1) if values.size > 1 else math.nan
        if values.size > 1 and not np.allclose(np.diff(values), step, rtol=0.05, atol=0):
            step = math.nan
            uneven.append(NO_VOXEL_SIZE(cause=f"The coordinates along {name} are uneven"))
        steps.append(float(f"{step:.7g}"))  # coordinates are often float32
        starts.append(values[0] if values.size else 0.0)
        units.append(attributes.get("units"))
    sizes, unit = common_unit(steps, units)
    place = None
    if not uneven and all(0 < abs(size) < math.inf for size in sizes[-2:]):
        # Dimensions that are named x, y and z lie along those, in whatever order they are stored.
        letters, usual = [name.lower() for name in names], list("zyx"[-len(names) :])
        along = ["xyz".index(each) for each in (letters if set(letters) == set(usual) else usual)]
        origin = np.zeros(len(names))
        origin[along] = np.multiply(starts, [ratio(own, unit) for own in units])
        axes = np.diag(np.where(np.less(steps, 0), -1, 1)) @ np.eye(len(names))[along]
        place = place_from_xyz(origin, axes[::-1])
    found = variable.warnings + uneven
    return make_scan(_decoded(variable), path, sizes, unit, place, warnings=found)


def _open_variable(path: Path, wanted: str | None) -> Variable:
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == b"CDF\x05":
        raise UnreadableError(path, "it is CDF-5", "Convert it with: nccopy -k nc4 OLD.nc NEW.nc")
    return (_from_classic if mark.startswith(b"CDF") else _from_hdf5)(path, wanted)


def _from_hdf5(path: Path, wanted: str | None) -> Variable:
    with hdf5.open_file(path) as file:
        dataset, data, found = hdf5.open_dataset(path, file, wanted)
        scales = [axis[0] if len(axis) else None for axis in dataset.dims]
        names = [scale.name.rpartition("/")[2] if scale else "" for scale in scales]
        coordinates = {
            name: (scale[()], _plain(scale.attrs))
            for name, scale, length in zip(names, scales, data.shape, strict=True)
            # A dimension without coordinates is a dataset that was never written.
            if scale and scale.shape == (length,) and scale.id.get_storage_size()
        }
        attributes = _plain(file.attrs) | _plain(dataset.attrs)
        return Variable(data, names, attributes, coordinates, found)


def _from_classic(path: Path, wanted: str | None) -> Variable:
    with _classic(path) as file:
        arrays = {name: variable.data for name, variable in file.variables.items()}
        name, several = pick_dataset(path, arrays, wanted)
        variable = file.variables[name]
        coordinates = {
            axis: (arrays[axis].copy(), _plain(file.variables[axis]._attributes))
            for axis in variable.dimensions
            if axis in arrays
        }
        attributes = _plain(file._attributes) | _plain(variable._attributes)
        data = _ClassicArray(path, name, arrays[name])
        found = Variable(data, list(variable.dimensions), attributes, coordinates, several)
        del arrays, variable  # scipy keeps the file mapped while there are views of it
        return found


class _ClassicArray(FileArray):
    def __init__(self, path: Path, name: str, mapped: Array) -> None:
        super().__init__(path, mapped.shape, mapped.dtype)
        self.name = name

    def fill(self, box: Box, out: Array) -> None:
        with _classic(self.path) as file:
            out[...] = file.variables[self.name].data[box]


@contextmanager
def _classic(path: Path) -> Iterator[Any]:
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        file = netcdf_file(stream, mmap=True)
        try:
            yield file
        except BaseException:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the traceback still holds views of the file
                file.close()
            raise
        file.close()


def _plain(attributes: Any) -> Attributes:
    """Return text as str and numbers as flat arrays, and drop HDF5's own references."""
    plain: Attributes = {}
    for key in set(attributes) - {"DIMENSION_LIST", "REFERENCE_LIST"}:
        values = np.ravel(attributes[key])
        if values.dtype.kind in "iuf":
            plain[key] = values.copy()
        elif values.size and isinstance(text := values[0], bytes | str):
            plain[key] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return plain
