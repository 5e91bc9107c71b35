"""HDF5 datasets."""

from pathlib import Path
from typing import Any

from kdthresh._formats.errors import CODEC_RATIO, UnreadableError, check_claim, import_extra
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import refuse_rgb_shape
from kdthresh._formats.storage.datasets import absent_chunk_warnings, chunk_count, pick_dataset
from kdthresh._formats.storage.uncompressed import RawArray
from kdthresh._voxels import Array, Box


class _Dataset(FileArray):
    def __init__(self, path: Path, dataset: Any) -> None:
        super().__init__(path, dataset.shape, dataset.dtype)
        self.name = dataset.name
        self.chunks = dataset.chunks

    def fill(self, box: Box, out: Array) -> None:
        with import_extra(self.path, "h5py", "hdf5").File(self.path, "r") as file:
            file[self.name].read_direct(out, box)


def read(path: Path, request: Request) -> Scan:
    with import_extra(path, "h5py", "hdf5").File(path, "r") as file:
        arrays = datasets_in(file, request.dataset)
        name, warnings = pick_dataset(path, arrays, request.dataset)
        refuse_rgb_shape(path, arrays[name].shape)
        data, doubts = open_dataset(path, arrays[name])
        sizes = arrays[name].attrs.get("element_size_um", ())
        return make_scan(data, path, sizes, "µm", warnings=warnings + doubts)


def datasets_in(file: Any, wanted: str | None) -> dict[str, Any]:
    import h5py

    nodes: dict[str, Any] = {}
    file.visititems(nodes.__setitem__)
    if wanted and file.get(wanted) and file[wanted].file == file:  # visiting skips links
        nodes[wanted.strip("/")] = file[wanted]
    return {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}


def open_dataset(path: Path, dataset: Any) -> tuple[FileArray, list[str]]:
    import h5py

    if dataset.is_virtual or dataset.external:
        cause = f"{dataset.name.lstrip('/')} only points to other files"
        raise UnreadableError(path, cause, "Open the file that holds the voxels.")
    stored = min(dataset.id.get_storage_size(), path.stat().st_size)
    check_claim(path, dataset.nbytes, stored, CODEC_RATIO if dataset.chunks else 1)
    warnings = []
    if dataset.chunks:
        expected = chunk_count(dataset.shape, dataset.chunks)
        warnings = absent_chunk_warnings(path, dataset.id.get_num_chunks(), expected)
    # h5py lets one thread read at a time, so go round it where the voxels lie in one piece.
    offset = dataset.id.get_offset()
    if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
        return RawArray(path, dataset.shape, dataset.dtype, offset), warnings
    return _Dataset(path, dataset), warnings
