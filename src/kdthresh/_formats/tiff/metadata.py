"""A TIFF's metadata on its voxel size and its grey values, and the note in our own exports."""

import math
from typing import Any
from xml.etree import ElementTree

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import CALIBRATION_IGNORED, GREYS_INVERTED, PRINT_RESOLUTION
from kdthresh._formats.export_layout import Note, parse_note
from kdthresh._formats.space.units import Calibration, common_unit, unit_symbol
from kdthresh._formats.storage.arrays import SIGN_SHIFT

NOTE_TAG = 65117
"""This tag is in the range that the TIFF standard leaves for private use."""

_PRINT_DPI = (1, 2.54, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_DEFAULT_DPI = (1, 2.54, 25.4, 72, 96, 144, 192)
"""Programs write these resolutions for screenshots, and when they know no pixel size."""
_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
"""The length of each ResolutionUnit, in µm."""
_INCH = 2


def read_note(tiff: Any) -> Note | None:
    return parse_note(tiff.pages.first.tags.valueof(NOTE_TAG))


def read_calibration(tiff: Any) -> Calibration:
    """Return (z,) y and x sizes with their unit, or no sizes."""
    if tiff.is_ome and (found := _from_ome(tiff.ome_metadata))[0]:
        return found
    tags = tiff.pages.first.tags
    y, x = (_pixel_size(tags.valueof(name)) for name in ("YResolution", "XResolution"))
    imagej = tiff.imagej_metadata or {}
    if "unit" in imagej:
        unit = str(imagej["unit"])
        if unit.startswith("pixel") or (unit_symbol(unit) == "inch" and x >= 1 / 1200):
            return (), None
        sizes = [imagej.get("spacing", math.nan), y, x]
        return common_unit(sizes, [imagej.get("zunit", unit), imagej.get("yunit", unit), unit])
    code, dpi = tags.valueof("ResolutionUnit"), _dots_per_inch(tags)
    if math.isnan(dpi) or (code == _INCH and dpi <= 1200) or _is_among(dpi, _PRINT_DPI):
        return (), None
    return (y * _MICRONS[code], x * _MICRONS[code]), "µm"


def is_imagej_signed(tiff: Any) -> bool:
    """ImageJ stores signed values as unsigned ones, with a calibration that shifts them back."""
    imagej = tiff.imagej_metadata or {}
    line = imagej.get("cf", 0), imagej.get("c0"), imagej.get("c1")
    return line == (0, -SIGN_SHIFT, 1) and tiff.pages.first.dtype == "uint16"


def tag_warnings(tiff: Any) -> list[Diagnostic]:
    page = tiff.pages.first
    warnings = []
    # tifffile marks every bool array as white-is-zero, without meaning that it is inverted.
    is_bool_array = tiff.is_shaped and page.dtype == bool
    if page.tags.valueof("PhotometricInterpretation") == 0 and not is_bool_array:
        warnings.append(GREYS_INVERTED(cause="the file says that its lowest value is white"))
    imagej = tiff.imagej_metadata or {}
    if "c0" in imagej and (imagej["c0"], imagej.get("c1")) != (0, 1) and not is_imagej_signed(tiff):
        warnings.append(CALIBRATION_IGNORED())
    dpi = _dots_per_inch(page.tags)
    if read_calibration(tiff)[0] or "unit" in imagej or math.isnan(dpi):
        return warnings
    is_print = page.tags.valueof("ResolutionUnit") == _INCH and _is_among(dpi, _PRINT_DPI)
    if not _is_among(dpi, _DEFAULT_DPI) and (not is_print or page.software == "InsightToolkit"):
        warnings.append(PRINT_RESOLUTION(microns=25400 / dpi, dpi=dpi))
    return warnings


def _dots_per_inch(tags: Any) -> float:
    microns = _MICRONS.get(tags.valueof("ResolutionUnit"), math.nan)
    return 25400 / (_pixel_size(tags.valueof("XResolution")) * microns)


def _is_among(dpi: float, usual: tuple[float, ...]) -> bool:
    return any(math.isclose(dpi, each, rel_tol=0.005) for each in usual)


def _pixel_size(resolution: Any) -> float:
    rational = isinstance(resolution, tuple) and len(resolution) == 2 and all(resolution)
    return resolution[1] / resolution[0] if rational else math.nan


def _from_ome(xml: str) -> Calibration:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None or "PhysicalSizeX" not in pixels.attrib:
        return (), None
    return common_unit(
        [float(pixels.get(f"PhysicalSize{axis}", "nan")) for axis in "ZYX"],
        [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"],
    )
