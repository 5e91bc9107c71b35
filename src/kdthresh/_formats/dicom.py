"""DICOM series and multi-frame files, ordered by position and rescaled."""

import math
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.common.arrays import FileArray, Stack
from kdthresh._formats.common.errors import (
    CODEC_RATIO,
    UnreadableError,
    check_claim,
    colour_error,
    import_extra,
    reading,
)
from kdthresh._formats.common.names import DICOM_SUFFIXES, visible_files
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.slices.names import pick_slices
from kdthresh._voxels import Array, Box


class _Frame(FileArray):
    def __init__(self, path: Path, header: Any, index: int) -> None:
        super().__init__(path, (header.Rows, header.Columns), np.float32)
        self.chunks = self.shape
        self.index = index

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
        normal = np.cross(*np.array(cosines, float).reshape(2, 3))
        self.position = float(normal @ np.array(origin, float))
        bits = int(header.get("BitsStored") or header.BitsAllocated)
        lowest = -(2 ** (bits - 1)) if header.get("PixelRepresentation") else 0
        self.limits = [v * self.slope + self.intercept for v in (lowest, lowest + 2**bits - 1)]
        self.whole = self.slope.is_integer() and self.intercept.is_integer()
        self.whole &= "BitsStored" in header  # floating-point pixels have none

    def fill(self, box: Box, out: Array) -> None:
        decode = import_extra(self.path, "pydicom.pixels", "dicom").pixel_array
        pixels = decode(self.path, index=self.index)[box]
        out[...] = pixels * self.slope + self.intercept


def recognises(path: Path) -> bool:
    """In a folder, DICOM files must outnumber the other slices, which are then previews."""
    if not path.is_dir():
        return _is_dicom(path)
    files = visible_files(path)
    slices, _ = pick_slices(files)
    found = (file for file in sorted(set(files) - set(slices)) if _is_dicom(file))
    return any(count > len(slices) for count, _ in enumerate(found, 1))


def _is_dicom(path: Path) -> bool:
    if path.suffix.lower() in DICOM_SUFFIXES:
        return True
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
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
    doubts = []
    if (count := sum(map(bool, series.values()))) > 1:
        doubts.append(f"{path.name} holds {count} DICOM series; only the longest is read.")

    spacing = frames[0].spacing
    positions = [frame.position for frame in frames]
    if len(set(positions)) > 1 and np.isfinite(positions).all():
        frames.sort(key=lambda frame: frame.position)
        steps = np.diff(sorted(positions))
        spacing = float(np.sort(steps)[(len(steps) - 1) // 2])
        if not np.allclose(steps, spacing, rtol=0.1, atol=0):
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
    return make_scan(data, path, sizes, "mm", others=files, warnings=doubts)


def _read_frames(file: Path) -> tuple[str, list[_Frame]]:
    pydicom = import_extra(file, "pydicom", "dicom")
    with reading(file), warnings.catch_warnings(), file.open("rb") as stream:
        warnings.simplefilter("ignore")  # scanners bend the standard in fields that we never use
        header = pydicom.dcmread(stream, stop_before_pixels=True)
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
    """Keep whole numbers in the narrowest type, since those are counted exactly."""
    limits = [limit for frame in frames for limit in frame.limits]
    if all(frame.whole for frame in frames):
        for name in ("uint8", "uint16", "int16", "int32"):
            if np.iinfo(name).min <= min(limits) and max(limits) <= np.iinfo(name).max:
                return np.dtype(name)
    return np.dtype(np.float32)
