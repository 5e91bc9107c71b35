"""Find a series, order it by position and rescale it."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.dicom.pixels import decode, read_dataset
from kdthresh._formats.errors import (
    CODEC_RATIO,
    UnreadableError,
    check_claim,
    colour_error,
    reading,
)
from kdthresh._formats.file_names import DICOM_SUFFIXES, visible_files
from kdthresh._formats.scan import INVERTED, Request, Scan, make_scan
from kdthresh._formats.slices.names import pick_slices
from kdthresh._formats.space.geometry import place_from_xyz
from kdthresh._formats.storage.arrays import FileArray, Stack, narrowest_integer
from kdthresh._voxels import Array, Box

_FIRST_ELEMENT = re.compile(rb"[\x02\x08]\0[\0-\x18]\0(UL|OB|CS|UI|DA|[\x02-\x40]\0\0\0)")
"""How a file without a preamble begins: a low tag, and then a type or a short length."""


class _Frame(FileArray):
    def __init__(self, path: Path, header: Any, index: int) -> None:
        super().__init__(path, (header.Rows, header.Columns), np.float32)
        self.chunks = self.shape
        self.index, self.syntax = index, header.file_meta.TransferSyntaxUID
        self.has_preamble = header.preamble is not None
        self.inverted = header.PhotometricInterpretation == "MONOCHROME1"

        def value(macro: str, keyword: str, default: Any = None) -> Any:
            """Enhanced files keep in functional groups what classic ones have at the top."""
            own = header.get("PerFrameFunctionalGroupsSequence", [])[index : index + 1]
            groups = (*own, *header.get("SharedFunctionalGroupsSequence", []))
            places = (*(item for group in groups for item in group.get(macro, [])), header)
            found = (place.get(keyword) for place in places)
            return next((each for each in found if each not in (None, "")), default)

        self.slope = float(value("PixelValueTransformationSequence", "RescaleSlope", 1))
        self.intercept = float(value("PixelValueTransformationSequence", "RescaleIntercept", 0))
        self.pixel_size = [float(s) for s in value("PixelMeasuresSequence", "PixelSpacing", ())]
        thickness = value("PixelMeasuresSequence", "SliceThickness", math.nan)
        self.spacing = float(value("PixelMeasuresSequence", "SpacingBetweenSlices", thickness))
        self.instance = int(header.get("InstanceNumber") or 0)
        origin = value("PlanePositionSequence", "ImagePositionPatient", [math.nan] * 3)
        cosines = value("PlaneOrientationSequence", "ImageOrientationPatient", [1, 0, 0, 0, 1, 0])
        self.origin, self.axes = np.array(origin, float), np.array(cosines, float).reshape(2, 3)
        self.position = float(np.cross(*self.axes) @ self.origin)
        bits = int(header.get("BitsStored") or header.BitsAllocated)
        lowest = -(2 ** (bits - 1)) if header.get("PixelRepresentation") else 0
        self.limits = [v * self.slope + self.intercept for v in (lowest, lowest + 2**bits - 1)]
        self.whole = self.slope.is_integer() and self.intercept.is_integer()
        self.whole &= "BitsStored" in header  # floating-point pixels have none

    def fill(self, box: Box, out: Array) -> None:
        pixels = decode(self.path, self.index, self.syntax, self.has_preamble)[box]
        out[...] = pixels * self.slope + self.intercept


def recognises(path: Path) -> bool:
    """In a folder, DICOM files must outnumber the other slices, which are then previews."""
    if not path.is_dir():
        return _is_dicom(path)
    files = visible_files(path)
    slices = pick_slices(files).longest_lossless
    found = (file for file in sorted(set(files) - set(slices)) if _is_dicom(file))
    return any(count > len(slices) for count, _ in enumerate(found, 1))


def _is_dicom(path: Path) -> bool:
    if path.suffix.lower() in DICOM_SUFFIXES:
        return True
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            head = file.read(132)
            is_bare = not path.suffix[1:].isalpha() and _FIRST_ELEMENT.match(head)
            return head[128:] == b"DICM" or bool(is_bare)
    return False


def read(path: Path, request: Request) -> Scan:
    files = list(filter(_is_dicom, visible_files(path))) if path.is_dir() else [path]
    series: dict[str, list[_Frame]] = defaultdict(list)
    for file in files:
        uid, frames = _read_frames(file)
        series[uid] += frames
    frames = max(series.values(), key=len)
    if not frames:
        raise UnreadableError(path, "it holds no DICOM image", "Open the folder of the series.")
    doubts, corrections = [INVERTED] * frames[0].inverted, []
    if (count := sum(map(bool, series.values()))) > 1:
        doubts.append(f"{path.name} holds {count} DICOM series; only the longest is read.")

    spacing = frames[0].spacing
    positions = [frame.position for frame in frames]
    if len(set(positions)) > 1 and np.isfinite(positions).all():
        frames.sort(key=lambda frame: frame.position)
        spacing, is_even = _spacing(np.sort(positions), (spacing, *frames[0].pixel_size))
        median = float(np.sort(np.diff(np.sort(positions)))[(len(frames) - 2) // 2])
        if not math.isclose(spacing, median, rel_tol=1e-3):
            corrections.append(f"its slice spacing was taken to be {median:.4g} mm")
        if not is_even:
            doubts.append("The slices are unevenly spaced: there is a gap, or a repeated slice.")
    else:
        frames.sort(key=lambda frame: frame.instance)
        if len({frame.path for frame in frames}) > 1:
            doubts.append("The slices have no positions; they are ordered by instance number.")
    dtype = _rescaled_type(frames)
    for frame in frames:
        frame.dtype = dtype
    data = Stack(path, (len(frames),) if len(frames) > 1 or path.is_dir() else (), frames)
    sizes = (spacing, *frames[0].pixel_size)
    place = None
    with suppress(ValueError):  # as where there are no positions
        place = place_from_xyz(frames[0].origin, frames[0].axes)
    return make_scan(
        data, path, sizes, "mm", place=place, others=files, warnings=doubts, corrections=corrections
    )


def _spacing(positions: Array, stated: Sequence[float]) -> tuple[float, bool]:
    """Return the step and whether it is even. Positions are rounded, so the span tells best."""
    steps = np.diff(positions)
    median, mean = float(np.sort(steps)[(len(steps) - 1) // 2]), float(steps.mean())
    if np.allclose(steps, median, rtol=1e-9, atol=0):
        return median, True
    places = (n for n in range(2, 7) if np.allclose(steps, steps.round(n), rtol=0, atol=1e-9))
    rounding = 10.0 ** -next(places, 7)
    if np.ptp(steps) > max(0.1 * median, min(1.01 * rounding, 0.6 * median)):
        is_near = np.allclose(steps, median, rtol=0.1, atol=0)
        return mean if is_near else median, is_near
    # A size in the header is exact, if the span bears it out.
    return next((size for size in stated if abs(size - mean) <= rounding / len(steps)), mean), True


def _read_frames(file: Path) -> tuple[str, list[_Frame]]:
    with reading(file), warnings.catch_warnings(), file.open("rb") as stream:
        warnings.simplefilter("ignore")  # scanners bend the standard in fields that we never use
        header = read_dataset(file, stream, pixels=False)
        if "Rows" not in header:
            kind = header.file_meta.get("MediaStorageSOPClassUID")
            if kind is None or "Image" in kind.name or not len(header):
                raise UnreadableError(file, "it is truncated")
            return "", []  # an index or a report
        if header.get("SamplesPerPixel", 1) > 1 or "COLOR" in header.PhotometricInterpretation:
            raise colour_error(file)
        count = int(header.get("NumberOfFrames") or 1)
        syntax = header.file_meta.TransferSyntaxUID
        claimed = count * header.Rows * header.Columns * header.BitsAllocated // 8
        stored = file.stat().st_size - (0 if syntax.is_deflated else stream.tell())
        packed = syntax.is_compressed or syntax.is_deflated
        check_claim(file, claimed, stored, CODEC_RATIO if packed else 1)
        frames = [_Frame(file, header, index) for index in range(count)]
        return str(header.get("SeriesInstanceUID")), frames


def _rescaled_type(frames: list[_Frame]) -> np.dtype[Any]:
    limits = [limit for frame in frames for limit in frame.limits]
    is_whole = all(frame.whole for frame in frames)
    return (narrowest_integer(limits) if is_whole else None) or np.dtype(np.float32)
