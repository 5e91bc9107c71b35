"""Which files of a folder are its slices, and in what order."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import UNEVEN_SLICES
from kdthresh._formats.file_names import JPEG_SUFFIXES, PICTURE_SUFFIXES, TIFF_SUFFIXES

_NUMBER = re.compile(r"(\d+)")
_PREVIEW = re.compile(r"preview|thumb|overview|snapshot|screenshot|_spr$")
_RECONSTRUCTION = re.compile(r"(?<![a-z])rec(o|on|onstruction|onstructed)?(?![a-z])")
_PROJECTION = re.compile(r"(?<![a-z])(prj|proj|projs|projections?)(?![a-z])")
_JPEG_WORTH = 0.25
"""A JPEG counts as this fraction of a slice, since JPEGs beside other slices are often previews."""


@dataclass(frozen=True)
class Picked:
    slices: list[Path]
    others: list[list[Path]]
    """The images that are left out, grouped into series by their names, the longest first."""

    @property
    def longest_lossless(self) -> list[Path]:
        """The series that the first release would have read."""
        runs = (run for run in (self.slices, *self.others) if run and not is_jpeg(run[0]))
        return max(runs, key=lambda run: (len(run), _kind(run[0]) == ".tif"), default=[])


def pick_slices(files: list[Path]) -> Picked:
    """Prefer a reconstruction to projections, and then the longest series of images named alike."""
    images = [file for file in files if file.suffix.lower() in TIFF_SUFFIXES + PICTURE_SUFFIXES]
    runs = _runs([file for file in images if not is_jpeg(file)])
    runs += _runs([file for file in images if is_jpeg(file)])
    best = max(runs, key=_merit, default=[])
    return Picked(best, sorted((run for run in runs if run is not best), key=len, reverse=True))


def is_jpeg(file: Path) -> bool:
    return file.suffix.lower() in JPEG_SUFFIXES


def is_reconstruction(file: Path) -> bool:
    return _RECONSTRUCTION.search(_stem(file)) is not None


def numbered(files: list[Path], prefix: str) -> list[Path]:
    """Return the images whose name is this prefix and a number."""
    start = unicodedata.normalize("NFKC", prefix).casefold()
    named = (file for file in files if _stem(file).startswith(start))
    return pick_slices([file for file in named if _stem(file)[len(start) :].isdecimal()]).slices


def _runs(images: list[Path]) -> list[list[Path]]:
    plain = [file for file in images if not _PREVIEW.search(_stem(file))]
    if 4 * len(plain) >= len(images):  # otherwise the word is part of the sample's name
        images = plain
    runs = defaultdict(list)
    for file in images:
        runs[_kind(file), *_parts(file)[::2]].append(file)
    if len(runs) == len(images) > 1:  # no numbering at all, as in a.tif, b.tif
        runs.clear()
        for file in images:
            runs[(_kind(file),)].append(file)
    return [sorted(run, key=_parts) for run in runs.values()]


def _merit(run: list[Path]) -> tuple[bool, int, float, bool]:
    first = run[0]
    stage = is_reconstruction(first) - bool(_PROJECTION.search(_stem(first)))
    size = len(run) * (_JPEG_WORTH if is_jpeg(first) else 1)
    return len(run) > 1, stage, size, _kind(first) == ".tif"


def numbering_warnings(slices: list[Path], stride: int = 1) -> list[Diagnostic]:
    """Warn of gaps and repeats. `stride` is the step of the numbers that the scanner states."""
    parts = [_parts(file) for file in slices]
    varying = [column for column in zip(*parts, strict=False) if len(set(column)) > 1]
    if not varying or isinstance(varying[0][0], str):
        return []
    steps = [int(after) - int(before) for before, after in pairwise(varying[-1])]
    if set(steps) == {stride}:
        return []
    if len(steps) > 1 and len(set(steps)) == 1 and steps[0] > 1:
        cause = f"The numbering has gaps: it goes in steps of {steps[0]}, so slices are missing"
        return [UNEVEN_SLICES(cause=cause)]
    warnings = []
    for fault, places in (
        ("has a gap", [i for i, step in enumerate(steps) if step > stride]),
        ("repeats", [i for i, step in enumerate(steps) if step < 1]),
    ):
        if places:
            before, after = slices[places[0]].name, slices[places[0] + 1].name
            more = f", and in {len(places) - 1} more places" if len(places) > 1 else ""
            cause = f"The numbering {fault} between {before} and {after}{more}"
            warnings.append(UNEVEN_SLICES(cause=cause))
    return warnings


def _kind(file: Path) -> str:
    suffix = file.suffix.lower()
    return ".tif" if suffix in TIFF_SUFFIXES else ".jpg" if is_jpeg(file) else suffix


def _stem(file: Path) -> str:
    return unicodedata.normalize("NFKC", file.stem).casefold()


def _parts(file: Path) -> list[str | int]:
    """Split a name into alternating text and numbers. The digits may be in any script."""
    return [int(part) if i % 2 else part for i, part in enumerate(_NUMBER.split(_stem(file)))]
