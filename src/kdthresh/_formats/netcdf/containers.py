"""NetCDF-4 is HDF5, which h5py reads; scipy reads the classic format."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.errors import UnreadableError, import_extra
from kdthresh._formats.hdf5 import datasets_in, open_dataset
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.datasets import pick_dataset
from kdthresh._voxels import Array, Box

Attributes = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Variable:
    data: FileArray
    dimensions: list[str]
    attributes: Attributes
    """Its own, over the file's."""
    coordinates: dict[str, tuple[Array, Attributes]]
    """For those of its dimensions that have them."""
    warnings: list[str]


def open_variable(path: Path, wanted: str | None) -> Variable:
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == b"CDF\x05":
        raise UnreadableError(path, "it is CDF-5", "Convert it with: nccopy -k nc4 OLD.nc NEW.nc")
    return (_from_classic if mark.startswith(b"CDF") else _from_hdf5)(path, wanted)


def _from_hdf5(path: Path, wanted: str | None) -> Variable:
    with import_extra(path, "h5py", "hdf5").File(path, "r") as file:
        arrays = datasets_in(file, wanted)
        name, several = pick_dataset(path, arrays, wanted)
        data, doubts = open_dataset(path, dataset := arrays[name])
        scales = [axis[0] if len(axis) else None for axis in dataset.dims]
        names = [scale.name.rpartition("/")[2] if scale else "" for scale in scales]
        coordinates = {
            name: (scale[()], _plain(scale.attrs))
            for name, scale, length in zip(names, scales, data.shape, strict=True)
            # A dimension without coordinates is a dataset that was never written.
            if scale and scale.shape == (length,) and scale.id.get_storage_size()
        }
        attributes = _plain(file.attrs) | _plain(dataset.attrs)
        return Variable(data, names, attributes, coordinates, several + doubts)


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
    """Give text as str and numbers as flat arrays, and drop HDF5's own references."""
    plain: Attributes = {}
    for key in set(attributes) - {"DIMENSION_LIST", "REFERENCE_LIST"}:
        values = np.ravel(attributes[key])
        if values.dtype.kind in "iuf":
            plain[key] = values.copy()
        elif values.size and isinstance(text := values[0], bytes | str):
            plain[key] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return plain
