"""The many spellings of a unit of length."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from kdthresh._text import quoted

Calibration = tuple[tuple[float, ...], str | None]
"""A voxel's sides in array order, and their unit."""

# symbol: (name in OME-Zarr, length in µm, other spellings)
_UNITS = {
    "Å": ("angstrom", 1e-4, "\\u00c5"),
    "nm": ("nanometer", 1e-3, "nanometre"),
    "µm": ("micrometer", 1.0, "micrometre micron um \\u00b5m \\u03bcm"),
    "mm": ("millimeter", 1e3, "millimetre"),
    "cm": ("centimeter", 1e4, "centimetre"),
    "m": ("meter", 1e6, "metre"),
    "inch": ("inch", 25400.0, "in inches"),
}


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold().removesuffix("s")


_SYMBOLS = {
    _normalised(spelling): symbol
    for symbol, (name, _, others) in _UNITS.items()
    for spelling in (symbol, name, *others.split())
}


def unit_symbol(text: str | None) -> str | None:
    """Return the symbol that pint knows, or None if the text is not a unit of length."""
    return _SYMBOLS.get(_normalised(text)) if text and text != "ms" else None


def unit_name(text: str | None) -> str | None:
    symbol = unit_symbol(text)
    return _UNITS[symbol][0] if symbol else None


def ratio(unit: str | None, other: str | None) -> float:
    """Return the length of one unit in the other, or 1 if either is unknown."""
    first, second = unit_symbol(unit), unit_symbol(other)
    return _UNITS[first][1] / _UNITS[second][1] if first and second else 1.0


def common_unit(sizes: list[float], units: list[str | None]) -> Calibration:
    """Express sizes that each have a unit of their own in the unit of the last."""
    scaled = (size * ratio(unit, units[-1]) for size, unit in zip(sizes, units, strict=True))
    return tuple(scaled), unit_symbol(units[-1])


def parse_voxel_size(given: str | float | Sequence[float]) -> Calibration:
    """Return z, y and x with their unit. Bare numbers, which only Python can give, have none."""
    unit, parts = None, [given]
    try:
        if isinstance(given, str):
            # "2,5um" may be two sides or a decimal comma, so two numbers are refused.
            spelled = re.split(r"[\d.]", given)[-1]
            unit, parts = unit_symbol(spelled), [*given.removesuffix(spelled).split(",")]
        sizes = np.array(parts, float).ravel().tolist()
    except (TypeError, ValueError):
        sizes = []
    lacks_unit = isinstance(given, str) and unit is None
    if lacks_unit or len(sizes) not in (1, 3) or not all(0 < size < math.inf for size in sizes):
        raise ValueError(
            f"The voxel size {quoted(given)} is not like 2.5um, or 4,2.5,2.5um for z, y and x. "
            "Give positive numbers with a decimal point, and one of nm, um, mm, cm or m."
        )
    return tuple(sizes * (3 // len(sizes))), unit
