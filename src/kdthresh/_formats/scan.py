"""An opened scan: lazy voxels, and what the file says about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import DTypeLike

from kdthresh._formats.common.layout import Note
from kdthresh._formats.common.units import unit_symbol
from kdthresh._voxels import ArrayLike


@dataclass(frozen=True)
class Request:
    """What the user said of a file: a raw file's layout, or which of its arrays to read."""

    shape: Sequence[int] | None = None
    dtype: DTypeLike | None = None
    offset: int = 0
    dataset: str | None = None


@dataclass(frozen=True)
class Scan:
    data: ArrayLike
    path: Path
    files: tuple[Path, ...]
    """Every file or folder that the voxels come from."""
    voxel_size: tuple[float, ...] | None = None
    """In array order, one for each axis of the data."""
    unit: str | None = None
    pyramid: tuple[ArrayLike, ...] = ()
    """The coarser levels of an OME-Zarr."""
    warnings: tuple[str, ...] = ()
    recipe: str | None = None
    """The JSON text embedded in one of our own exports."""


def make_scan(
    data: ArrayLike,
    path: Path,
    sizes: Sequence[float] = (),
    unit: str | None = None,
    *,
    note: Note | None = None,
    others: Sequence[Path] = (),
    warnings: Sequence[str] = (),
    pyramid: Sequence[ArrayLike] = (),
) -> Scan:
    """Build a scan from a header's voxel sizes, which may cover only the last axes."""
    ndim = len(data.shape)
    unit = unit_symbol(unit)
    known = tuple(abs(float(size)) for size in sizes)[-ndim:]
    while not all(0 < size < math.inf for size in known):
        known = known[1:]
    if len(known) < 2 or (unit is None and set(known) == {1.0}):
        known = ()

    voxel_size = None
    if note and len(note.shape) == ndim and _agree(known, note.voxel_size):
        voxel_size, unit = note.voxel_size, note.unit  # exact, where headers round or omit
    elif known:
        if len(known) == 2 < ndim:
            known = (known[-1], *known)
            assumed = "The slice spacing is not given; it is taken to equal the pixel size."
            warnings = [*warnings, assumed] if data.shape[-3] > 1 else warnings
        voxel_size = (1.0,) * (ndim - len(known)) + known
        unit = unit or (note.unit if note else None)
    else:
        unit = None
    files = tuple(dict.fromkeys((path, *others)))
    recipe = note.recipe if note else None
    return Scan(data, path, files, voxel_size, unit, tuple(pyramid), tuple(warnings), recipe)


def _agree(header: tuple[float, ...], noted: tuple[float, ...] | None) -> bool:
    """A header that was edited after the export wins over the note."""
    pairs = zip(header[::-1], (noted or (1.0,) * len(header))[::-1], strict=False)
    return all(math.isclose(first, second, rel_tol=1e-4) for first, second in pairs)
