"""HDF5 datasets."""

from pathlib import Path
from typing import Any

from kdthresh._diagnostics import Diagnostic
from kdthresh._formats.errors import CODEC_RATIO, UnreadableError, check_claim, import_extra
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import refuse_rgb_shape
from kdthresh._formats.storage.datasets import missing_chunks, pick_dataset
from kdthresh._formats.storage.uncompressed import RawArray
from kdthresh._voxels import Array, Box


class _Dataset(FileArray):
    def __init__(self, path: Path, dataset: Any) -> None:
        super().__init__(path, dataset.shape, dataset.dtype)
        self.name = dataset.name
        self.chunks = dataset.chunks

    def fill(self, box: Box, out: Array) -> None:
        with open_file(self.path) as file:
            file[self.name].read_direct(out, box)


def read(path: Path, dataset: str | None) -> Scan:
    with open_file(path) as file:
        node, data, warnings = open_dataset(path, file, dataset)
        refuse_rgb_shape(path, data.shape)
        sizes = node.attrs.get("element_size_um", ())
    return make_scan(data, path, sizes, "µm", warnings=warnings).opened_with(dataset=dataset)


def open_file(path: Path) -> Any:
    return import_extra(path, "h5py", "hdf5").File(path, "r")


def open_dataset(
    path: Path, file: Any, wanted: str | None
) -> tuple[Any, FileArray, list[Diagnostic]]:
    """Return the wanted or the largest dataset, its voxels as a lazy array, and any warnings."""
    import h5py

    nodes: dict[str, Any] = {}
    file.visititems(nodes.__setitem__)
    if wanted and file.get(wanted) and file[wanted].file == file:  # visiting skips links
        nodes[wanted.strip("/")] = file[wanted]
    arrays = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
    name, warnings = pick_dataset(path, arrays, wanted)
    dataset = arrays[name]
    if dataset.is_virtual or dataset.external:
        cause = f"{dataset.name.lstrip('/')} only points to other files"
        raise UnreadableError(path, cause, "Open the file that holds the voxels.")
    stored = min(dataset.id.get_storage_size(), path.stat().st_size)
    check_claim(path, dataset.nbytes, stored, CODEC_RATIO if dataset.chunks else 1)
    if dataset.chunks:
        warnings += missing_chunks(path, dataset.id.get_num_chunks(), dataset.shape, dataset.chunks)
    # h5py lets only one thread read at a time, so contiguous voxels are read without it.
    offset = dataset.id.get_offset()
    if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
        return dataset, RawArray(path, dataset.shape, dataset.dtype, offset), warnings
    return dataset, _Dataset(path, dataset), warnings
