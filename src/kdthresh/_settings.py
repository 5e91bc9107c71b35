"""The user's choices for the method, checked in one place."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from kdthresh._method.porosity import Levels
from kdthresh._method.search import MAX_CLASSES
from kdthresh._text import quoted

PLACEMENTS = ("valley", "bayes")
ROLES = ("void", "porous", "solid")
FORMULAS = ("linear", "classes")
POINTS = ("pore", "solid", "outside")
MOST_POINTS = 1000
VOIDS = ("dark", "bright")


@dataclass(frozen=True)
class Point:
    """A voxel of which the user has said what it is."""

    kind: str
    index: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.kind} point at {','.join(map(str, self.index))}"

    def within(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return an index for each axis. A time axis that is left out is at its middle."""
        index = self.index[1:] if len(shape) == 2 and self.index[:-2] == (0,) else self.index
        leading = shape[: max(len(shape) - len(index), 0)]
        is_clear = len(index) > 2 or all(length == 1 for length in leading)
        index = (*((length - 1) // 2 for length in leading), *index)
        if not is_clear or len(index) > len(shape) or any(np.greater_equal(index, shape)):
            raise ValueError(
                f"The {self} is not in the image, whose shape is {shape}. Give "
                f"{'Z,Y,X' if len(shape) > 2 else 'Y,X'}, each counted from 0."
            )
        return index


@dataclass(frozen=True)
class Stored:
    """What a recipe, or a series for its frames, keeps from when levels and roles were found."""

    doubts: tuple[float, float] = (0.0, 0.0)
    """How far the two levels could be off."""
    class_levels: tuple[float | None, ...] | None = None
    has_found_roles: bool = False
    """Whether nobody chose the roles, so that rival readings still count."""


@dataclass(frozen=True)
class Settings:
    classes: int | Literal["auto"] = 3
    thresholds: tuple[float, ...] | None = None
    """Set by hand, instead of searching."""
    placement: str = "valley"
    levels: Levels = "peak"
    void: str = "dark"
    roles: tuple[str, ...] | None = None
    stored: Stored = Stored()
    finds_roles: bool = False
    """Whether roles that are not given follow from the phases, rather than from their order."""
    formula: str = "linear"
    reading: int | None = None
    points: tuple[Point, ...] = ()
    match_porosity: float | None = None

    @property
    def has_typed_levels(self) -> bool:
        """Levels that were found, and then stored, have a doubt."""
        return not isinstance(self.levels, str) and not any(self.stored.doubts)

    @property
    def needs_edges(self) -> bool:
        """Whether the histogram alone is not enough."""
        return self.finds_roles or self.formula == "classes"

    def roles_for(self, classes: int) -> tuple[str, ...]:
        """Return each class's role, from dark to bright."""
        if self.roles is None:
            roles = ("void", *["porous"] * (classes - 2), "solid")
            return roles if self.void == "dark" else roles[::-1]
        if len(self.roles) != classes:
            raise ValueError(
                f"There are {classes} classes but {len(self.roles)} roles. "
                "Give one role per class, from dark to bright."
            )
        return self.roles


def checked_settings(**options: Any) -> Settings:
    """Build Settings from what a user gave. None stands for the default."""
    given = {name: value for name, value in options.items() if value is not None}
    classes = given.get("classes")
    if classes is not None and not (isinstance(classes, str) and classes == "auto"):
        if not isinstance(classes, Integral) or not 2 <= int(classes) <= MAX_CLASSES:
            raise ValueError(
                f"classes must be 2 to {MAX_CLASSES} or 'auto', not {quoted(classes)}."
            )
        given["classes"] = int(classes)
    for name, choices in (("placement", PLACEMENTS), ("void", VOIDS), ("formula", FORMULAS)):
        one_of(name, given.get(name, choices[0]), choices)
    if isinstance(given.get("roles"), str) and given["roles"].strip() == "auto":
        given["finds_roles"] = bool(given.pop("roles"))
    if "roles" in given:
        given["roles"] = checked_roles(given["roles"])
        given.setdefault("classes", len(given["roles"]))
    if "thresholds" in given:
        given["thresholds"] = _checked_thresholds(given["thresholds"], classes)
        given["classes"] = len(given["thresholds"]) + 1
    if "levels" in given:
        given["levels"] = _checked_levels(given["levels"])
    number = given.get("reading", 1)
    if not isinstance(number, Integral) or isinstance(number, bool) or number < 1:
        raise ValueError(f"reading must be a whole number from 1, not {quoted(number)}.")
    if "reading" in given:
        given["reading"] = int(number)
    if (wanted := given.get("match_porosity")) is not None:
        if not isinstance(wanted, Real) or not 0 < float(wanted) < 1:
            raise ValueError(
                f"The porosity to match is a share between 0 and 1, such as 0.207; "
                f"not {quoted(wanted)}."
            )
        given["match_porosity"] = float(wanted)
    points = [
        point for kind in POINTS for point in _checked_points(kind, given.pop(f"{kind}_at", ()))
    ]
    settings = Settings(**given, points=tuple(points))
    if settings.classes != "auto":
        settings.roles_for(settings.classes)
    return settings


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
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


def _checked_thresholds(values: Any, classes: Any) -> tuple[float, ...]:
    thresholds = finite_numbers("thresholds", values)
    if not 0 < len(thresholds) < MAX_CLASSES or (np.diff(thresholds) <= 0).any():
        raise ValueError(
            f"thresholds must be 1 to {MAX_CLASSES - 1} ascending greys, "
            f"not {quoted(list(thresholds))}."
        )
    if classes not in (None, "auto", len(thresholds) + 1):
        raise ValueError(
            f"{len(thresholds)} thresholds make {len(thresholds) + 1} classes, not {classes}. "
            "Leave the class count out."
        )
    return thresholds


def _checked_points(kind: str, values: Any) -> list[Point]:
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
    return [Point(kind, tuple(map(round, index))) for index in indices]


def _checked_levels(value: Any) -> Any:
    if isinstance(value, str):
        return one_of("levels, unless it is two greys,", value, ("peak", "mean"))
    levels = finite_numbers("levels", value)
    if len(levels) != 2 or levels[0] == levels[1]:
        raise ValueError(
            f"levels must be two different greys, void then solid, not {quoted(value)}."
        )
    return levels


def checked_roles(values: Any) -> tuple[str, ...]:
    names = values if isinstance(values, list | tuple) else str(values).split(",")
    roles = tuple(one_of("Each of the roles", str(name).strip(), ROLES) for name in names)
    if "void" not in roles or "solid" not in roles or len(roles) > MAX_CLASSES:
        raise ValueError(
            f"Porosity needs at least one void and one solid class, of at most {MAX_CLASSES}. "
            "Give another class that role first."
        )
    return roles
