"""HDF5 datasets."""

from pathlib import Path
from typing import Any

from kdthresh._formats.common.arrays import FileArray
from kdthresh._formats.common.colour import refuse_rgb_shape
from kdthresh._formats.common.datasets import absent_chunk_warnings, chunk_count, pick_dataset
from kdthresh._formats.common.errors import CODEC_RATIO, UnreadableError, check_claim, import_extra
from kdthresh._formats.common.plain import RawArray
from kdthresh._formats.scan import Request, Scan, make_scan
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
    wanted = request.dataset
    h5py = import_extra(path, "h5py", "hdf5")
    with h5py.File(path, "r") as file:
        nodes: dict[str, Any] = {}
        file.visititems(nodes.__setitem__)
        if wanted and file.get(wanted) and file[wanted].file == file:  # visiting skips links
            nodes[wanted.strip("/")] = file[wanted]
        arrays = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
        name, warnings = pick_dataset(path, arrays, wanted)
        dataset = arrays[name]
        refuse_rgb_shape(path, dataset.shape)
        if dataset.is_virtual or dataset.external:
            cause = f"{name} only points to other files"
            raise UnreadableError(path, cause, "Open the file that holds the voxels.")
        ratio = CODEC_RATIO if dataset.chunks else 1
        stored = min(dataset.id.get_storage_size(), path.stat().st_size)
        check_claim(path, dataset.nbytes, stored, ratio)
        if dataset.chunks:
            expected = chunk_count(dataset.shape, dataset.chunks)
            warnings += absent_chunk_warnings(path, dataset.id.get_num_chunks(), expected)
        # h5py lets one thread read at a time, so go round it where the voxels lie in one piece.
        offset = dataset.id.get_offset()
        plain = offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        data = (
            RawArray(path, dataset.shape, dataset.dtype, offset)
            if plain
            else _Dataset(path, dataset)
        )
        sizes = dataset.attrs.get("element_size_um", ())
        return make_scan(data, path, sizes, "µm", warnings=warnings)
