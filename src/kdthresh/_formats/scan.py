"""An opened scan: lazy voxels, and what the file says about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from kdthresh._formats.export_layout import Note
from kdthresh._formats.space.geometry import Geometry, Place
from kdthresh._formats.space.units import parse_voxel_size, ratio, unit_symbol
from kdthresh._formats.storage.arrays import FileArray, Squeezed
from kdthresh._formats.storage.colour import INVERTED_PALETTE
from kdthresh._voxels import ArrayLike

SET_SIZE = "Set it with --voxel-size, or in the panel."
"""Ends each warning that a given voxel size answers."""
INVERTED = (
    "The file says that its lowest value is white, but values are read as stored. If the pores "
    "have the high values, give --void bright."
)
ANSWERED_BY_BRIGHT = (INVERTED, INVERTED_PALETTE)
_ASSUMED = f"The slice spacing is not given; it is taken to equal the pixel size. {SET_SIZE}"
_SMALLEST_PICTURE = 16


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
    place: Place | None = None
    """None where the file states none."""
    corrections: tuple[str, ...] = ()
    """How the first release misread this file, for those who repeat its recipes."""
    opened: dict[str, Any] | None = None
    """The arguments of `open_scan` that give this scan again, fit for JSON."""

    @property
    def geometry(self) -> Geometry:
        return Geometry(tuple(self.data.shape), self.voxel_size, self.unit, self.place)


def make_scan(
    data: FileArray,
    path: Path,
    sizes: Sequence[float] = (),
    unit: str | None = None,
    *,
    place: Place | None = None,
    note: Note | None = None,
    others: Sequence[Path] = (),
    warnings: Sequence[str] = (),
    corrections: Sequence[str] = (),
    pyramid: Sequence[ArrayLike] = (),
) -> Scan:
    """Build a scan from a header's voxel sizes, which may cover only the last axes."""
    if note is None and not pyramid and _ends_in_channel(data.shape, place):
        sizes = sizes[:-1] if len(sizes) == data.ndim else sizes
        data, place = Squeezed(data, -1), None
        corrections = [*corrections, "its channel axis was taken for the width"]
    ndim = len(data.shape)
    unit = unit_symbol(unit)
    known = tuple(abs(float(size)) for size in sizes)[-ndim:]
    while not all(0 < size < math.inf for size in known):
        known = known[1:]
    if len(known) < 2 or (unit is None and set(known) == {1.0}):
        known = ()

    # A header of two dimensions holds only a part of a place.
    if note and note.place and (place is None or ndim == 2):
        place = note.place
    elif note and place:
        place = _in_unit(place, unit, note.unit if _holds(note, known, unit, ndim) else None)
    voxel_size = None
    if note and _holds(note, known, unit, ndim):
        voxel_size, unit = note.voxel_size, note.unit  # exact, where headers round or omit
    elif known:
        if len(known) == 2 < ndim:
            known = (known[-1], *known)
            warnings = [*warnings, _ASSUMED] if data.shape[-3] > 1 else warnings
        voxel_size = (1.0,) * (ndim - len(known)) + known
        unit = unit or (note.unit if note else None)
    else:
        unit = None
    return Scan(
        data,
        path,
        tuple(dict.fromkeys((path, *others))),
        voxel_size,
        unit,
        tuple(pyramid),
        tuple(warnings),
        note.recipe if note else None,
        place if place and place.is_stated else None,
        tuple(corrections),
    )


def with_voxel_size(scan: Scan, given: str | float | Sequence[float] | None) -> Scan:
    """Set or override the voxel size. The origin stays where it is."""
    if given is None:
        return scan
    sizes, unit = parse_voxel_size(given)
    ndim = len(scan.data.shape)
    return replace(
        scan,
        voxel_size=((1.0,) * ndim + sizes)[-ndim:],
        unit=unit,
        place=scan.place and _in_unit(scan.place, scan.unit, unit),
        warnings=tuple(warning for warning in scan.warnings if not warning.endswith(SET_SIZE)),
    )


def _in_unit(place: Place, unit: str | None, wanted: str | None) -> Place:
    return replace(place, origin=tuple(at * ratio(unit, wanted) for at in place.origin))


def _ends_in_channel(shape: tuple[int, ...], place: Place | None) -> bool:
    if shape[-1] > 1 or len(shape) < 3 or (place and place.is_stated):
        return False
    return len(shape) > 3 or min(shape[:2]) >= _SMALLEST_PICTURE


def _holds(note: Note, header: tuple[float, ...], unit: str | None, ndim: int) -> bool:
    """A header that was edited after the export wins over the note."""
    pairs = zip(header[:-4:-1], (note.voxel_size or (1.0,) * len(header))[::-1], strict=False)
    scale = ratio(unit, note.unit)
    agree = (math.isclose(own * scale, noted, rel_tol=1e-4) for own, noted in pairs)
    return len(note.shape) == ndim and all(agree)
