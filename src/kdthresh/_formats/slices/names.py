"""Which files of a folder are its slices, and in what order."""

import re
import unicodedata
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from kdthresh._formats.common.names import PICTURE_SUFFIXES, TIFF_SUFFIXES

_NUMBER = re.compile(r"(\d+)")
_PREVIEW = re.compile(r"preview|thumb|overview|snapshot|screenshot|_spr$")


def pick_slices(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """Return the largest run of images named alike, in order, and the other images."""
    images = [file for file in files if file.suffix.lower() in TIFF_SUFFIXES + PICTURE_SUFFIXES]
    plain = [file for file in images if not _PREVIEW.search(_stem(file))]
    if 4 * len(plain) >= len(images):  # else the word is part of the sample's name
        images = plain
    runs = defaultdict(list)
    for file in images:
        runs[_kind(file), *_parts(file)[::2]].append(file)
    if len(runs) == len(images) > 1:  # no numbering at all, as in a.tif, b.tif
        runs.clear()
        for file in images:
            runs[(_kind(file),)].append(file)
    best = max(runs.values(), key=lambda run: (len(run), _kind(run[0]) == ".tif"), default=[])
    return sorted(best, key=_parts), sorted(set(images) - set(best))


def numbering_warnings(slices: list[Path]) -> list[str]:
    parts = [_parts(file) for file in slices]
    varying = [column for column in zip(*parts, strict=False) if len(set(column)) > 1]
    if not varying or isinstance(varying[0][0], str):
        return []
    steps = [int(after) - int(before) for before, after in pairwise(varying[-1])]
    if len(steps) > 1 and len(set(steps)) == 1 and steps[0] > 1:
        return [f"The numbering has gaps: it goes in steps of {steps[0]}, so slices are missing."]
    warnings = []
    for fault, places in (
        ("has a gap", [i for i, step in enumerate(steps) if step > 1]),
        ("repeats", [i for i, step in enumerate(steps) if step < 1]),
    ):
        if places:
            before, after = slices[places[0]].name, slices[places[0] + 1].name
            more = f", and in {len(places) - 1} more places" if places[1:] else ""
            warnings.append(f"The numbering {fault} between {before} and {after}{more}.")
    return warnings


def _kind(file: Path) -> str:
    suffix = file.suffix.lower()
    return ".tif" if suffix in TIFF_SUFFIXES else suffix


def _stem(file: Path) -> str:
    return unicodedata.normalize("NFKC", file.stem).casefold()


def _parts(file: Path) -> list[str | int]:
    """Split a name into text and numbers by turns, whatever the script of its digits."""
    return [int(part) if i % 2 else part for i, part in enumerate(_NUMBER.split(_stem(file)))]
