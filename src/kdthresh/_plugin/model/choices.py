"""All that the user has chosen for one image, as a value, so that any change can be undone."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._choices import AUTO, METHOD_OPTIONS, checked_choices, point_options, spelled_out
from kdthresh._method.histogram import Histogram
from kdthresh._method.thresholds import Thresholds
from kdthresh._options import FLAGS, Options
from kdthresh._plugin.model.switches import is_on
from kdthresh._recipe.recipe import Recipe
from kdthresh._segmentation.style import Style
from kdthresh._settings import Point, Settings, Stored
from kdthresh._segmentation.segmentation import Segmentation

UNDO_STEPS = 100
FIRST_OPTIONS = Options(**AUTO)
"""Spelled out, so that each step can be switched off."""


@dataclass(frozen=True, eq=False)
class Lines:
    """Thresholds that the user or a recipe has set, which no search may replace."""

    thresholds: Thresholds
    histogram: Histogram | None
    """The one that their evidence comes from."""

    def on(self, histogram: Histogram) -> Thresholds:
        own = self.histogram
        if own is histogram or (own and np.array_equal(own.counts, histogram.counts)):
            return self.thresholds
        evidence: Any = ("weak" if e == "weak" else "manual" for e in self.thresholds.evidence)
        return Thresholds(self.thresholds.greys, tuple(evidence))


@dataclass(frozen=True, eq=False)
class UserChoices:
    options: Options = field(default_factory=Options)
    """As for the command, but for the mask, which is a layer, and the thresholds."""
    lines: Lines | None = None
    set_aside: tuple[Lines, ...] = ()
    """Lines for other class counts."""
    style: Style = field(default_factory=Style)
    marked_at: tuple[float, ...] = ()
    """The thresholds between the classes that were given the roles and the style."""
    stored: Stored = field(default_factory=Stored)
    """From a recipe."""
    recipe: Path | None = None
    """The recipe that was loaded, until anything is changed."""

    @classmethod
    def of_recipe(cls, recipe: Recipe) -> "UserChoices":
        settings, region = recipe.settings, recipe.region
        given = point_options(settings.points)
        given |= {name: getattr(settings, name) for name in METHOD_OPTIONS if name not in given}
        given |= {"thresholds": None, "region": region.kind, "margin": region.margin or None}
        given["formula"] = None if settings.formula == Settings.formula else settings.formula
        if steps := recipe.steps:
            given["shading"] = "correct" if steps.hardening else None
            given["rings"] = "remove" if steps.rings else None
            given |= {
                "denoise": steps.denoise or None,
                "rims": "remove" if steps.partial_volume else None,
            }
        options = Options(**given, slices=region.slices)
        greys, roles = settings.thresholds or (), settings.roles or ()
        # A recipe spells out the default names, which should go on following the roles.
        named = zip(range(len(roles)), recipe.style.names, strict=False)
        names = tuple("" if name == Style().name(i, roles) else name for i, name in named)
        lines = Lines(Thresholds(np.array(greys), recipe.evidence), None)
        style = replace(recipe.style, names=names)
        return cls(
            options,
            lines,
            (),
            style,
            greys,
            settings.stored,
            None if recipe.is_like or not recipe.path.exists() else recipe.path,
        )

    @property
    def roles(self) -> tuple[str, ...] | None:
        """Those given class by class, if any."""
        roles = self.options.roles
        return None if roles is None or isinstance(roles, str) else tuple(roles)

    @property
    def levels(self) -> tuple[float, ...] | None:
        """Those given as greys, if any."""
        levels = self.options.levels
        return None if levels is None or isinstance(levels, str) else tuple(levels)

    @property
    def for_any_count(self) -> Options:
        """The options, without the roles that fit one class count only."""
        return replace(self.options, roles=self._unset_roles) if self.roles else self.options

    @property
    def _unset_roles(self) -> str | None:
        return "auto" if is_on(self.options, "classes") else None

    @property
    def settings(self) -> Settings:
        """Checked as the command checks them."""
        return replace(checked_choices(self.for_any_count).settings, stored=self.stored)

    def with_options(self, **changes: Any) -> "UserChoices":
        """Whatever was set by hand stays, unless the change contradicts it."""
        new = replace(self, options=replace(self.options, **changes), recipe=None)
        if "levels" in changes:
            new = replace(new, stored=Stored())
        if "roles" in changes:
            new = replace(new, stored=Stored(new.stored.doubts))
        if "placement" in changes:
            new = replace(new, lines=None, set_aside=())
        if "classes" in changes:
            held = {lines.thresholds.classes: lines for lines in new._all_lines}
            count: Any = changes["classes"] or Settings.classes
            new = replace(new, lines=held.pop(count, None))
            new = replace(new, set_aside=tuple(held.values()))
        if "void" in changes and new.levels:
            new = new.with_options(levels=None)
        if "void" in changes and new.roles:
            new = new.with_options(roles=new._unset_roles)
        return new

    def as_applied(self, found: Segmentation) -> "UserChoices":
        """On another scan, a recipe drops its points and given total, and may move its levels."""
        own = found.settings
        changes = {name: getattr(own, name) for name in ("levels", "reading", "match_porosity")}
        options = replace(self.options, **changes, **point_options(own.points))
        return replace(self, options=options, stored=own.stored, marked_at=own.thresholds or ())

    def with_lines(self, lines: Lines) -> "UserChoices":
        count = lines.thresholds.classes
        others = tuple(old for old in self._all_lines if old.thresholds.classes != count)
        options = self.options
        if options.classes != "auto":
            options = replace(options, classes=count)
        return replace(self, options=options, lines=lines, set_aside=others, recipe=None)

    def with_points(self, points: tuple[Point, ...]) -> "UserChoices":
        """Points at pore or solid set the roles and levels, and so replace those given by hand."""
        old, changes = self.settings.points, point_options(points)
        new = self.with_options(**changes)
        if any(point.kind == "outside" for point in points) and self.options.region != "sample":
            new = new.with_options(region="sample", margin=None)
        if all(point.kind == "outside" for point in {*old} ^ {*points}):
            return new
        if self.roles or self.lines or not is_on(self.options, "classes"):
            new = new.with_options(classes="auto")
        return new.untuned().with_options(roles="auto", formula="classes", reading=None)

    def untuned(self) -> "UserChoices":
        new = self.with_options(levels=None) if self.levels else self
        return replace(new, lines=None, set_aside=(), recipe=None)

    def reads_as(self, other: "UserChoices") -> bool:
        """Whether one pass over the voxels serves both."""
        own, others = spelled_out(self.for_any_count), spelled_out(other.for_any_count)
        names, steps = FLAGS.keys() - METHOD_OPTIONS, checked_choices(own).steps
        if steps or own.region not in (None, "auto", "all"):
            names.add("void")  # the sample's outline is that of its solid
        is_same = all(getattr(own, name) == getattr(others, name) for name in names)
        return is_same and steps == checked_choices(others).steps

    def losses(self, new: "UserChoices", edited: tuple[str, ...] = ()) -> str:
        """Say what goes of the user's own work, apart from what was `edited` on purpose."""
        lines = self.set_aside if "lines" in edited else self._all_lines
        lost = ["lines"] if any(old not in new._all_lines for old in lines) else []
        for name, old, now in (
            ("levels", self.levels, new.levels),
            ("roles", self.roles, new.roles),
            ("names", self.style.names, new.style.names),
            ("colours", self.style.colours, new.style.colours),
        ):
            if old and any(old) and old != now and name not in edited:
                lost.append(name)
        if "points" not in edited and {*self.settings.points} - {*new.settings.points}:
            lost.append("points")
        if lost:
            listed = " and ".join(filter(None, [", ".join(lost[:-1]), lost[-1]]))
            return f"Your {listed} were replaced. Undo brings them back."
        if self.lines and self.lines in new.set_aside:
            count = self.lines.thresholds.classes
            return f"Your lines are set aside, and return with {count} classes."
        return ""

    @property
    def _all_lines(self) -> tuple[Lines, ...]:
        return (*self.set_aside, self.lines) if self.lines else self.set_aside


class History:
    """The choices in force and those before them. All steps of one gesture undo together."""

    def __init__(self) -> None:
        self.now = UserChoices(FIRST_OPTIONS)
        self.past: list[UserChoices] = []
        self.gesture = ""

    def record(self, choices: UserChoices, gesture: str = "") -> None:
        if not gesture or gesture != self.gesture:
            self.past = [*self.past[1 - UNDO_STEPS :], self.now]
        self.now, self.gesture = choices, gesture

    def undo(self) -> None:
        self.now, self.gesture = self.past.pop(), ""
