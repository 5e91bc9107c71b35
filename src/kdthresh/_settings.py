"""The user's choices in one typed form, for the command, the library, recipes and the panel."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kdthresh._method.thresholds import Thresholds
from kdthresh._painting import KINDS, OUTSIDE, PORE, SOLID, Painting, Plane

ROLES = ("void", "porous", "solid")
WIDEST_SMOOTHING = 8.0
"""In voxels. A wider Gaussian leaves no pore to label."""
Ranges = tuple[tuple[int | None, int | None], ...]
"""A start and a stop for each axis. None is an open end."""


@dataclass(frozen=True)
class Steps:
    """The corrections that prepare the grey values before they are counted."""

    hardening: bool = False
    denoise: float | Literal["auto"] | None = 0.0
    """The Gaussian's standard deviation, in voxels. None is 0, unless the marks need more."""
    partial_volume: bool = False
    rings: bool = False


@dataclass(frozen=True)
class Point:
    """A voxel that the user has marked as pore, solid or outside."""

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
class EndPoint:
    """The grey value of pure void or pure solid, where it is not to be searched for."""

    grey: float
    uncertainty: float = 0.0
    is_given: bool = True
    """False where an earlier analysis found or guessed it, as a recipe's may have."""


@dataclass(frozen=True)
class Values:
    """What the values of a segmented image mean. Each is a number, or a colour as "#0000ff"."""

    pore: tuple[float | str, ...] = ()
    outside: tuple[float | str, ...] = ()


@dataclass(frozen=True)
class Settings:
    # These decide which voxels are counted, and how their grey values are prepared.
    region: str = "auto"
    margin: float = 0.0
    envelope: float | None = None
    """The radius of the ball that wraps the sample. With None, the best is found."""
    drawn: Painting = Painting()
    """One slice: OUTSIDE where the user has drawn the region smaller, and SOLID where larger."""
    slices: tuple[int | None, int | None] | None = None
    box: Ranges | None = None
    """Only this part is read. The slices, points, marks and edits are the whole stack's."""
    per_sample: bool = False
    steps: Steps | None = None
    """None where only the plain histogram is counted, with no look at a voxel's neighbours."""
    void: str = "dark"
    points: tuple[Point, ...] = ()
    marks: Painting = Painting()
    """These and the points are the same kind of constraint, given in two ways."""
    values: Values | None = None
    """With these, the image holds labels, which are measured as they are."""

    # These act on the counts, so changing them needs no pass over the voxels.
    classes: int | Literal["auto"] = 3
    thresholds: Thresholds | None = None
    placement: str = "valley"
    end_points: tuple[EndPoint | str, ...] = ("peak", "peak")
    """The void's and the solid's. "peak" and "mean" say how to find one."""
    roles: tuple[str, ...] | Literal["auto"] | None = None
    """None takes them in order: void, porous, solid."""
    formula: str = "linear"
    interpretation: int | None = None
    match_porosity: float | None = None
    edits: Painting = Painting()

    # A recipe keeps these from the analysis that it repeats.
    class_levels: tuple[float | None, ...] | None = None
    """The grey value of each further void or solid class, such as water or a dense mineral."""
    has_found_roles: bool = False
    """True where nobody chose the roles, so that alternative interpretations still count."""

    def __post_init__(self) -> None:
        if self.needs_edges and self.steps is None:
            object.__setattr__(self, "steps", Steps())
        if self.per_sample and self.match_porosity is not None:
            raise ValueError("A given porosity is one sample's. Pick that one with a mask.")
        if self.per_sample and self.region != "sample":
            raise ValueError("--per-sample needs the samples' outlines. Use the region 'sample'.")

    @property
    def needs_edges(self) -> bool:
        """Whether the analysis needs to know which voxels lie on edges."""
        return self.roles == "auto" or self.formula == "classes"

    @property
    def given_roles(self) -> tuple[str, ...] | None:
        return self.roles if isinstance(self.roles, tuple) else None

    @property
    def fixed_end_points(self) -> tuple[EndPoint, ...]:
        return tuple(end for end in self.end_points if isinstance(end, EndPoint))

    @property
    def given_end_points(self) -> dict[str, float]:
        """The grey values that the user gave, under "void" and "solid"."""
        ends = zip(("void", "solid"), self.end_points, strict=True)
        return {role: end.grey for role, end in ends if isinstance(end, EndPoint) and end.is_given}

    @property
    def has_phase_marks(self) -> bool:
        """Whether anything is marked as pore or solid."""
        return any(p.kind != "outside" for p in self.points) or bool(self.marks.count(PORE, SOLID))

    @property
    def has_outside_marks(self) -> bool:
        return any(p.kind == "outside" for p in self.points) or bool(self.marks.count(OUTSIDE))

    def all_marks(self, shape: tuple[int, ...]) -> Painting:
        """Return the marks with the points painted into them, for an image of this shape."""
        planes: dict[int, Plane] = {}
        for point in self.points:
            *leading, row, column = point.within(shape)
            number = int(np.ravel_multi_index(leading, shape[:-2])) if leading else 0
            if number not in planes:
                planes[number] = self.marks.plane(number, shape)
            planes[number][row, column] = KINDS.index(point.kind) + 1
        return self.marks.with_planes(shape, planes.items()) if planes else self.marks

    @property
    def void_by_roles(self) -> str:
        """Whether the roles make the void dark or bright."""
        if not (roles := self.given_roles):
            return self.void
        return "dark" if roles.index("void") < roles.index("solid") else "bright"

    def roles_for(self, classes: int) -> tuple[str, ...]:
        """Return each class's role, from dark to bright."""
        if not (given := self.given_roles):
            roles = ("void", *["porous"] * (classes - 2), "solid")
            return roles if self.void == "dark" else roles[::-1]
        if len(given) != classes:
            raise ValueError(
                f"There are {classes} classes but {len(given)} roles. "
                "Give one role per class, from dark to bright."
            )
        return given
