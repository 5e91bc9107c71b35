"""What a TIFF says of its voxel size and its greys, and the note in our own exports."""

import math
from typing import Any
from xml.etree import ElementTree

from kdthresh._formats.export_layout import Note, parse_note
from kdthresh._formats.scan import INVERTED, SET_SIZE
from kdthresh._formats.space.units import common_unit, unit_symbol
from kdthresh._formats.storage.arrays import SIGN_SHIFT

NOTE_TAG = 65117
"""From the range that the TIFF standard leaves for private use."""

_PRINT_DPI = (1, 2.54, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_DEFAULT_DPI = (1, 2.54, 25.4, 72, 96, 144, 192)
"""What programs write when they know no size, or have copied a screen."""
_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
"""The length of each ResolutionUnit."""
_INCH = 2

Calibration = tuple[tuple[float, ...], str | None]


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
    """ImageJ stores signed greys as unsigned ones, with a calibration that shifts them back."""
    imagej = tiff.imagej_metadata or {}
    line = imagej.get("cf", 0), imagej.get("c0"), imagej.get("c1")
    return line == (0, -SIGN_SHIFT, 1) and tiff.pages.first.dtype == "uint16"


def read_doubts(tiff: Any) -> list[str]:
    page, doubts = tiff.pages.first, []
    # tifffile marks every bool array so, and means nothing by it.
    if page.tags.valueof("PhotometricInterpretation") == 0 and not (
        tiff.is_shaped and page.dtype == bool
    ):
        doubts.append(INVERTED)
    imagej = tiff.imagej_metadata or {}
    if "c0" in imagej and (imagej["c0"], imagej.get("c1")) != (0, 1) and not is_imagej_signed(tiff):
        doubts.append("ImageJ's calibration of the greys is not applied: they are read as stored.")
    dpi = _dots_per_inch(page.tags)
    if read_calibration(tiff)[0] or "unit" in imagej or math.isnan(dpi):
        return doubts
    is_print = page.tags.valueof("ResolutionUnit") == _INCH and _is_among(dpi, _PRINT_DPI)
    if not _is_among(dpi, _DEFAULT_DPI) and (not is_print or page.software == "InsightToolkit"):
        doubts.append(
            f"The resolution tags give {25400 / dpi:.4g} µm a pixel ({dpi:.4g} dpi), which may be "
            f"meant for printing, so it is not taken for the voxel size. {SET_SIZE}"
        )
    return doubts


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
