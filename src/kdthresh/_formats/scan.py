"""An opened scan: lazy voxels, and what the file says about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kdthresh._diagnostics import Diagnostic, not_answered_by
from kdthresh._diagnostics.files import SPACING_ASSUMED
from kdthresh._formats.export_layout import Note
from kdthresh._formats.space.geometry import Geometry, Place
from kdthresh._formats.space.units import parse_voxel_size, ratio, unit_symbol
from kdthresh._formats.storage.arrays import FileArray, Squeezed
from kdthresh._voxels import ArrayLike

CHANNEL_AS_WIDTH = "its channel axis was taken for the width"
_SMALLEST_PICTURE = 16


@dataclass(frozen=True)
class Scan:
    data: ArrayLike
    path: Path
    files: tuple[Path, ...]
    """Every file or folder that the voxels come from."""
    voxel_size: tuple[float, ...] | None = None
    """It has one length for each axis of the data, in array order."""
    unit: str | None = None
    pyramid: tuple[ArrayLike, ...] = ()
    """The coarser levels of an OME-Zarr."""
    warnings: tuple[Diagnostic, ...] = ()
    recipe: str | None = None
    """The JSON text embedded in one of our own exports."""
    place: Place | None = None
    """The origin and the direction, if the file states them."""
    corrections: tuple[str, ...] = ()
    """How the first release misread this file, for those who repeat its recipes."""
    opened: dict[str, Any] | None = None
    """The arguments of `open_scan` that give this scan again, fit for JSON."""

    @property
    def geometry(self) -> Geometry:
        return Geometry(tuple(self.data.shape), self.voxel_size, self.unit, self.place)

    def with_warnings(self, *more: Diagnostic) -> "Scan":
        return replace(self, warnings=self.warnings + more)

    def opened_with(self, **options: Any) -> "Scan":
        """Record the options that a reader has used. `open_scan` warns of all others."""
        return replace(self, opened={name: value for name, value in options.items() if value})


def make_scan(
    data: FileArray,
    path: Path,
    sizes: Sequence[float] = (),
    unit: str | None = None,
    place: Place | None = None,
    note: Note | None = None,
    files: Sequence[Path] = (),
    warnings: Sequence[Diagnostic] = (),
    corrections: Sequence[str] = (),
    pyramid: Sequence[ArrayLike] = (),
) -> Scan:
    """Build a scan from a header's voxel sizes, which may cover only the last axes."""
    if note is None and not pyramid and _ends_in_channel(data.shape, place):
        sizes = sizes[:-1] if len(sizes) == data.ndim else sizes
        data, place = Squeezed(data), None
        corrections = [*corrections, CHANNEL_AS_WIDTH]
    ndim = len(data.shape)
    unit = unit_symbol(unit)
    known = tuple(abs(float(size)) for size in sizes)[-ndim:]
    while not all(0 < size < math.inf for size in known):
        known = known[1:]
    if len(known) < 2 or (unit is None and set(known) == {1.0}):
        known = ()

    if note and _note_agrees(note, known, unit, ndim):
        # The note is exact, whereas headers round the size or omit the unit.
        voxel_size = note.voxel_size
        place = _in_unit(place, unit, note.unit)
        unit = note.unit
    elif known:
        if len(known) == 2 < ndim:
            known = (known[-1], *known)
            warnings = [*warnings, SPACING_ASSUMED()] if data.shape[-3] > 1 else warnings
        voxel_size = (1.0,) * (ndim - len(known)) + known
        unit = unit or (note.unit if note else None)
    else:
        voxel_size = unit = None
    # A two-dimensional header holds only a part of the origin and the direction.
    if note and note.place and (place is None or ndim == 2):
        place = note.place
    return Scan(
        data,
        path,
        tuple(dict.fromkeys((path, *files))),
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
        place=_in_unit(scan.place, scan.unit, unit),
        warnings=not_answered_by("voxel_size", scan.warnings),
    )


def _in_unit(place: Place | None, unit: str | None, wanted: str | None) -> Place | None:
    scale = ratio(unit, wanted)
    return replace(place, origin=tuple(at * scale for at in place.origin)) if place else None


def _ends_in_channel(shape: tuple[int, ...], place: Place | None) -> bool:
    if shape[-1] > 1 or len(shape) < 3 or (place and place.is_stated):
        return False
    return len(shape) > 3 or min(shape[:2]) >= _SMALLEST_PICTURE


def _note_agrees(note: Note, header: tuple[float, ...], unit: str | None, ndim: int) -> bool:
    """They disagree if the header was edited after the export. The header is then used."""
    pairs = zip(header[:-4:-1], (note.voxel_size or (1.0,) * len(header))[::-1], strict=False)
    scale = ratio(unit, note.unit)
    agree = (math.isclose(own * scale, noted, rel_tol=1e-4) for own, noted in pairs)
    return len(note.shape) == ndim and all(agree)
