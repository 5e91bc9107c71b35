"""Check single values that a user gave, and return them in the form that `Settings` holds."""

import math
import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from kdthresh._method.search import MAX_CLASSES
from kdthresh._method.thresholds import Thresholds
from kdthresh._settings import ROLES, WIDEST_SMOOTHING, EndPoint, Point, Ranges
from kdthresh._text import clipped, counted, quoted, ranges_text

MOST_POINTS = 1000


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.strip() == "auto"


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; not {quoted(value)}.")
    return value


def finite_numbers(name: str, values: Any) -> tuple[float, ...]:
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be a list of finite numbers, not {quoted(values)}.")
    return tuple(numbers.tolist())


def checked_classes(value: Any) -> int | Literal["auto"]:
    if is_auto(value):
        return "auto"
    if not isinstance(value, Integral) or not 2 <= int(value) <= MAX_CLASSES:
        raise ValueError(f"classes must be 2 to {MAX_CLASSES} or 'auto', not {quoted(value)}.")
    return int(value)


def checked_thresholds(values: Any) -> Thresholds:
    greys = finite_numbers("thresholds", values)
    if not 0 < len(greys) < MAX_CLASSES or (np.diff(greys) <= 0).any():
        raise ValueError(
            f"thresholds must be 1 to {MAX_CLASSES - 1} ascending grey values, "
            f"not {quoted(list(greys))}."
        )
    return Thresholds.by_hand(greys)


def checked_roles(values: Any) -> tuple[str, ...]:
    names = values if isinstance(values, list | tuple) else str(values).split(",")
    roles = tuple(one_of("Each of the roles", str(name).strip(), ROLES) for name in names)
    if "void" not in roles or "solid" not in roles or len(roles) > MAX_CLASSES:
        raise ValueError(
            f"Porosity needs at least one void and one solid class, of at most {MAX_CLASSES}. "
            "Give another class that role first."
        )
    return roles


def checked_end_points(value: Any) -> tuple[EndPoint | str, ...]:
    """Each of the two is a grey value, or the way to find it."""
    ways = ("peak", "mean")
    if value is None or isinstance(value, str):
        way = "peak" if value is None else value
        return one_of("levels, unless it is two grey values,", way, ways), way
    parts = value if isinstance(value, list | tuple) else finite_numbers("levels", value)
    ends = [
        part
        if isinstance(part, str) and part in ways
        else EndPoint(finite_numbers("levels", [part])[0])
        for part in parts
    ]
    if len(ends) != 2 or (ends[0] == ends[1] and isinstance(ends[0], EndPoint)):
        raise ValueError(
            f"levels must be two different grey values, void then solid, not {quoted(value)}."
        )
    return tuple(ends)


def checked_interpretation(number: Any) -> int | None:
    if number is None:
        return None
    if not isinstance(number, Integral) or isinstance(number, bool) or number < 1:
        raise ValueError(
            f"The interpretation (or reading) must be a whole number from 1, not {quoted(number)}."
        )
    return int(number)


def checked_porosity(value: Any) -> float | None:
    if value is None:
        return None
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(
            "The porosity to match is a fraction between 0 and 1, such as 0.207; "
            f"not {quoted(value)}."
        )
    return float(value)


def checked_points(kind: str, values: Any) -> tuple[Point, ...]:
    try:
        rows = [values] if len(values) and np.ndim(values[0]) == 0 else values
        indices = [finite_numbers(kind, row) for row in rows]
    except (TypeError, ValueError, KeyError):
        indices = [()]
    if len(indices) > MOST_POINTS or any(len(i) < 2 or min(i) < 0 for i in indices):
        raise ValueError(
            f"{kind}_at must be up to {MOST_POINTS} voxels, each as its slice, row and column, "
            "counted from 0."
        )
    return tuple(Point(kind, tuple(map(round, index))) for index in indices)


def checked_box(given: Any) -> Ranges | None:
    """It is checked against the stack once that is open."""
    if given is None:
        return None
    try:
        box = tuple(map(_range, given))
    except (TypeError, ValueError):
        raise ValueError(
            "box must be a start and a stop for each axis, in whole numbers from 0, such as "
            f"((0, 50), (10, 90), (10, 90)); not {quoted(given)}."
        ) from None
    text = clipped(ranges_text(box)) or "that was given"
    if len(box) not in (2, 3):
        raise ValueError(
            f"The box {text} has {counted(len(box), 'range')}. Give three: slices, rows and "
            "columns. A single slice needs only the last two."
        )
    for (start, stop), axis in zip(box[::-1], ("columns", "rows", "slices"), strict=False):
        if stop is not None and stop <= (start or 0):
            raise ValueError(
                f"The box {text} holds no {axis}. Give each start before its stop, which is the "
                "first that is left out."
            )
    return box


def _range(given: Any) -> tuple[int | None, int | None]:
    is_slice = isinstance(given, slice) and given.step in (None, 1)
    ends = (given.start, given.stop) if is_slice else given
    start, stop = (None if end is None else operator.index(end) for end in ends)
    if min(start or 0, stop or 0) < 0:
        raise ValueError("An end is negative.")
    return start, stop


def checked_values(name: str, given: Any) -> tuple[float | str, ...]:
    """Return the values of a label image, each as a number or as a colour such as "#0000ff"."""
    if given is None:
        return ()
    parts = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object))
    return tuple(dict.fromkeys(_label_value(name, part) for part in parts))


def _label_value(name: str, given: Any) -> float | str:
    text = str(given).strip().lower()
    if re.fullmatch(r"#[0-9a-f]{6}", text):
        return text
    for convert in (int, float):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := convert({"true": "1", "false": "0"}.get(text, text))):
                return number
    raise ValueError(
        f"{name} must be values such as 255, or colours such as '#0000ff'; not {quoted(given)}."
    )


def checked_smoothing(value: Any) -> float | Literal["auto"]:
    if is_auto(value):
        return "auto"
    width = 0.0 if value is None or value == "off" else value
    if isinstance(width, bool) or not (
        isinstance(width, Real) and 0 <= float(width) <= WIDEST_SMOOTHING
    ):
        raise ValueError(
            f"denoise must be auto, off, or a width from 0 to {WIDEST_SMOOTHING:g} voxels; "
            f"not {quoted(value)}."
        )
    return float(width)


def checked_envelope(value: Any) -> float | None:
    """None stands for "auto"."""
    if value is None or is_auto(value):
        return None
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) <= 1e6):
        raise ValueError(
            f"envelope must be auto or a radius in voxels from 0 to a million, not {quoted(value)}."
        )
    return float(value)


def checked_margin(value: Any, region: str) -> float:
    if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
        raise ValueError(f"margin must be a number of voxels, not {quoted(value)}.")
    if value and region not in ("cylinder", "sample"):
        raise ValueError(
            "A margin belongs to the cylinder or the sample. Choose that region, or give no margin."
        )
    return float(value or 0)
