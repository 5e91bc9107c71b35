"""DICOM series and multi-frame files, ordered by position and rescaled."""

import math
import re
import statistics
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from kdthresh._diagnostics.files import GREYS_INVERTED, LAYOUT_ASSUMED, SEVERAL_SCANS, UNEVEN_SLICES
from kdthresh._formats.errors import (
    CODEC_RATIO,
    UnreadableError,
    check_claim,
    import_extra,
    reading,
)
from kdthresh._formats.file_names import DICOM_SUFFIXES, visible_files
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.slices.names import pick_slices
from kdthresh._formats.space.geometry import place_from_xyz
from kdthresh._formats.storage.arrays import FileArray, Stack, narrowest_integer
from kdthresh._formats.storage.colour import colour_error
from kdthresh._voxels import Array, Box

_FIRST_ELEMENT = re.compile(rb"[\x02\x08]\0[\0-\x18]\0(UL|OB|CS|UI|DA|[\x02-\x40]\0\0\0)")
"""A file without a preamble begins with a low tag, followed by a type or a short length."""


class _Frame(FileArray):
    def __init__(self, path: Path, header: Any, index: int) -> None:
        super().__init__(path, (header.Rows, header.Columns), np.float32)
        self.chunks = self.shape
        self.index = index
        self.syntax = header.file_meta.TransferSyntaxUID
        self.has_preamble = header.preamble is not None
        self.inverted = header.PhotometricInterpretation == "MONOCHROME1"

        def value(macro: str, keyword: str, default: Any = None) -> Any:
            """Look in an enhanced file's functional groups, and then at the top level."""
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
        # Floating-point pixels have no BitsStored.
        self.is_integer = "BitsStored" in header and self.slope % 1 == self.intercept % 1 == 0

    def fill(self, box: Box, out: Array) -> None:
        pixels = _decode(self.path, self.index, self.syntax, self.has_preamble)[box]
        out[...] = pixels * self.slope + self.intercept


def recognises(path: Path) -> bool:
    """A folder is DICOM if its DICOM files outnumber the other slices, which are then previews."""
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


def read(path: Path) -> Scan:
    files = list(filter(_is_dicom, visible_files(path))) if path.is_dir() else [path]
    series: dict[str, list[_Frame]] = defaultdict(list)
    for file in files:
        uid, frames = _read_frames(file)
        series[uid] += frames
    frames = max(series.values(), key=len)
    if not frames:
        raise UnreadableError(path, "it holds no DICOM image", "Open the folder of the series.")
    found, corrections = [], []
    if frames[0].inverted:
        found.append(GREYS_INVERTED(cause="the file says that its lowest value is white"))
    if (count := sum(map(bool, series.values()))) > 1:
        found.append(SEVERAL_SCANS(file=path.name, count=count, what="series", read="the longest"))

    spacing = frames[0].spacing
    positions = [frame.position for frame in frames]
    if len(set(positions)) > 1 and np.isfinite(positions).all():
        frames.sort(key=lambda frame: frame.position)
        steps = np.diff(np.sort(positions))
        median = statistics.median_low(steps.tolist())
        spacing, is_even = _spacing(steps, median, (spacing, *frames[0].pixel_size))
        if not math.isclose(spacing, median, rel_tol=1e-3):
            corrections.append(f"its slice spacing was taken to be {median:.4g} mm")
        if not is_even:
            cause = "The slices are unevenly spaced: there is a gap, or a repeated slice"
            found.append(UNEVEN_SLICES(cause=cause))
    else:
        frames.sort(key=lambda frame: frame.instance)
        if len({frame.path for frame in frames}) > 1:
            assumption = "The slices have no positions, so they are ordered by instance number"
            found.append(LAYOUT_ASSUMED(assumption=assumption, advice="Check their order."))
    dtype = np.dtype(np.float32)
    if all(frame.is_integer for frame in frames):
        dtype = narrowest_integer([limit for frame in frames for limit in frame.limits], dtype)
    for frame in frames:
        frame.dtype = dtype
    data = Stack(path, (len(frames),) if len(frames) > 1 or path.is_dir() else (), frames)
    sizes = (spacing, *frames[0].pixel_size)
    place = None
    with suppress(ValueError):  # raised if the slices have no positions, for example
        place = place_from_xyz(frames[0].origin, frames[0].axes)
    return make_scan(
        data, path, sizes, "mm", place, files=files, warnings=found, corrections=corrections
    )


def _spacing(steps: Array, median: float, stated: Sequence[float]) -> tuple[float, bool]:
    """Return the spacing and whether it is even. Positions are rounded, so the mean is best."""
    mean = float(steps.mean())
    if np.allclose(steps, median, rtol=1e-9, atol=0):
        return median, True
    decimals = (n for n in range(2, 7) if np.allclose(steps, steps.round(n), rtol=0, atol=1e-9))
    rounding = 10.0 ** -next(decimals, 7)
    if np.ptp(steps) > max(0.1 * median, min(1.01 * rounding, 0.6 * median)):
        is_near = np.allclose(steps, median, rtol=0.1, atol=0)
        return mean if is_near else median, is_near
    # A size in the header is exact, so it is preferred if the mean agrees with it.
    return next((size for size in stated if abs(size - mean) <= rounding / len(steps)), mean), True


def _read_frames(file: Path) -> tuple[str, list[_Frame]]:
    with reading(file), warnings.catch_warnings(), file.open("rb") as stream:
        warnings.simplefilter("ignore")  # scanners break the standard in fields that we never use
        header = _read_dataset(file, stream, pixels=False)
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


def _read_dataset(path: Path, stream: Any, *, pixels: bool) -> Any:
    """Parse a file, even an old one that has no preamble and states no transfer syntax."""
    pydicom = import_extra(path, "pydicom", "dicom")
    dataset = pydicom.dcmread(stream, stop_before_pixels=not pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        uid = pydicom.uid
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        syntax = uid.ImplicitVRLittleEndian if is_implicit else explicit
        dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def _decode(path: Path, index: int, syntax: Any, has_preamble: bool) -> Array:
    """Decode one frame, with imagecodecs where pydicom has no decoder."""
    pydicom = import_extra(path, "pydicom", "dicom")
    can_decode = pydicom.pixels.get_decoder(syntax).is_available
    if can_decode and has_preamble and not syntax.is_deflated:
        return pydicom.pixels.pixel_array(path, index=index)  # reads this frame alone
    with path.open("rb") as stream:
        dataset = _read_dataset(path, stream, pixels=True)
    if can_decode:
        return pydicom.pixels.pixel_array(dataset, index=index)
    if syntax in pydicom.uid.JPEGLSTransferSyntaxes:
        decoder: Any = imagecodecs.jpegls_decode
    elif syntax in pydicom.uid.JPEGTransferSyntaxes:
        decoder = imagecodecs.jpeg_decode
    elif syntax in pydicom.uid.JPEG2000TransferSyntaxes:
        decoder = imagecodecs.jpeg2k_decode
    else:
        cause = f"its compression, {syntax.name}, is not supported"
        raise UnreadableError(path, cause, "Export it uncompressed.")
    count = int(dataset.get("NumberOfFrames") or 1)
    values = decoder(pydicom.encaps.get_frame(dataset.PixelData, index, number_of_frames=count))
    # The codecs return unsigned values. The sign is the highest of the stored bits.
    bits = int(dataset.BitsStored)
    values = values.reshape(dataset.Rows, dataset.Columns).astype(np.int32) & (2**bits - 1)
    return values - (values >> (bits - 1) << bits) if dataset.PixelRepresentation else values
