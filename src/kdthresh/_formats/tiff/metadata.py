"""Voxel size from a TIFF's OME, ImageJ or resolution tags, and the note in our own exports."""

import math
from typing import Any
from xml.etree import ElementTree

from kdthresh._formats.common.layout import Note, parse_note
from kdthresh._formats.common.units import common_unit, unit_symbol

NOTE_TAG = 65117
"""From the range that the TIFF standard leaves for private use."""

_PRINT_DPI = (1, 2.54, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
"""The length of each ResolutionUnit."""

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
    code = tags.valueof("ResolutionUnit")
    if code not in _MICRONS or math.isnan(x):
        return (), None
    dpi = 25400 / (x * _MICRONS[code])
    if (code == 2 and dpi <= 1200) or any(math.isclose(dpi, d, rel_tol=0.005) for d in _PRINT_DPI):
        return (), None
    return (y * _MICRONS[code], x * _MICRONS[code]), "µm"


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
