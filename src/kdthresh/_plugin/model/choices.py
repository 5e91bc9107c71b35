"""The settings for one image and what only the panel adds, as a value that Undo can restore."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kdthresh._method.thresholds import Thresholds
from kdthresh._painting import KINDS, OUTSIDE, PORE, SOLID, Painting
from kdthresh._pipeline.choices import AUTO
from kdthresh._plugin.model.sketch import Sketch
from kdthresh._recipe.recipe import Recipe
from kdthresh._segmentation.description import Style
from kdthresh._settings import Point, Settings, Steps, Values
from kdthresh._text import listed

UNDO_STEPS = 100
FIRST_SETTINGS = AUTO
LABEL_SETTINGS = Settings(region="all", values=Values())


@dataclass(frozen=True, eq=False)
class PanelChoices:
    settings: Settings
    set_aside: tuple[Thresholds, ...] = ()
    """Thresholds that were set by hand for other class counts."""
    style: Style = field(default_factory=Style)
    assigned_at: tuple[float, ...] = ()
    """The thresholds between the classes when those were given their roles and style."""
    recipe: Path | None = None
    """The recipe that was loaded, until anything is changed."""
    sketch: Sketch | None = None
    """The shapes in which the region is being drawn."""

    @classmethod
    def of_recipe(cls, recipe: Recipe, settings: Settings) -> "PanelChoices":
        """`settings` are the recipe's, as they apply to this image."""
        roles = recipe.roles
        # A recipe spells out the default names and colours, which should go on following the roles.
        named = zip(range(len(roles)), recipe.style.names, strict=False)
        names = tuple("" if name == Style().name(i, roles) else name for i, name in named)
        coloured = zip(range(len(roles)), recipe.style.colours, strict=False)
        colours = tuple("" if own == Style().colour(i, roles) else own for i, own in coloured)
        file = None if recipe.is_like or not recipe.path.exists() else recipe.path
        greys = tuple(settings.thresholds.greys.tolist()) if settings.thresholds else ()
        return cls(settings, (), Style(names, colours), greys, file)

    @property
    def default_roles(self) -> Any:
        return "auto" if self.settings.formula == "classes" else None

    @property
    def can_reset(self) -> bool:
        return bool(self._all_thresholds or self.settings.fixed_end_points)

    def changed(self, **changes: Any) -> "PanelChoices":
        """Change fields of the settings. What was set by hand stays, unless that contradicts it."""
        old, set_aside = self.settings, self.set_aside
        if "void" in changes:
            if old.fixed_end_points:
                changes.setdefault("end_points", Settings.end_points)
            if old.given_roles:
                changes.setdefault("roles", self.default_roles)
        if changes.get("region", "sample") != "sample":
            marked = replace(
                old, **{key: changes[key] for key in changes.keys() & {"marks", "points"}}
            )
            changes |= only_marks(marked, PORE, SOLID)
            changes |= {"per_sample": False, "envelope": None}
        if any(changes[key] != getattr(old, key) for key in changes.keys() & {"envelope", "drawn"}):
            changes["interpretation"] = None  # other voxels have other interpretations
        if "placement" in changes:
            changes["thresholds"], set_aside = None, ()
        elif "classes" in changes:
            held = {each.classes: each for each in self._all_thresholds}
            changes["thresholds"] = held.pop(changes["classes"], None)
            set_aside = tuple(held.values())
        if changes.keys() & {"steps", "formula"} and changes.get("steps", old.steps) == Steps():
            changes["steps"] = None
        new = replace(old, **changes)
        if changes.keys() & {"roles", "end_points"}:
            # What a recipe stored was found for its own roles and end points.
            has_stored_end = any(not end.is_given for end in new.fixed_end_points)
            keeps_roles = old.has_found_roles and has_stored_end and "roles" not in changes
            new = replace(new, class_levels=None, has_found_roles=keeps_roles)
        return replace(self, settings=new, set_aside=set_aside, recipe=None)

    def with_thresholds(self, thresholds: Thresholds) -> "PanelChoices":
        others = tuple(old for old in self._all_thresholds if old.classes != thresholds.classes)
        classes: Any = "auto" if self.settings.classes == "auto" else thresholds.classes
        settings = replace(self.settings, classes=classes, thresholds=thresholds)
        return replace(self, settings=settings, set_aside=others, recipe=None)

    def with_marks(self, marks: Painting, points: tuple[Point, ...] = ()) -> "PanelChoices":
        """Pore and solid marks set the classes and end points, and replace those given by hand."""
        old, new = self.settings, self.changed(marks=marks, points=points)
        if new.settings.has_outside_marks and old.region != "sample":
            new = new.changed(region="sample", margin=0.0)
        if only_marks(old, PORE, SOLID) == only_marks(new.settings, PORE, SOLID):
            return new
        if old.given_roles or old.thresholds or old.formula != "classes":
            new = new.changed(classes="auto")
        new = new.changed(steps=old.steps or Steps(denoise=None))
        return new.reset().changed(roles="auto", formula="classes", interpretation=None)

    def reset(self) -> "PanelChoices":
        """Drop the thresholds and end points that were set by hand."""
        new = self.changed(thresholds=None)
        if self.settings.fixed_end_points:
            new = new.changed(end_points=Settings.end_points)
        return replace(new, set_aside=())

    def lost_in(self, new: "PanelChoices", edited: tuple[str, ...] = ()) -> str:
        """Say which manual settings `new` replaces, apart from those `edited` on purpose."""
        own = self.set_aside if "thresholds" in edited else self._all_thresholds
        lost = ["thresholds"] if any(old not in new._all_thresholds for old in own) else []
        for name, old, now in (
            ("end points", self.settings.fixed_end_points, new.settings.fixed_end_points),
            ("roles", self.settings.given_roles, new.settings.given_roles),
            ("names", self.style.names, new.style.names),
            ("colours", self.style.colours, new.style.colours),
        ):
            if old and any(old) and old != now and name not in edited:
                lost.append(name)
        if "marks" not in edited and _marked_voxels(new.settings) < _marked_voxels(self.settings):
            lost.append("marks")
        if "edits" not in edited and self.settings.edits not in (Painting(), new.settings.edits):
            lost.append("edits")
        return f"Your {listed(lost)} were replaced." if lost else ""

    def notice_of(self, new: "PanelChoices", edited: tuple[str, ...] = ()) -> str:
        if lost := self.lost_in(new, edited):
            return f"{lost} Undo brings them back."
        if (own := self.settings.thresholds) and own in new.set_aside:
            return f"Your thresholds are set aside, and return with {own.classes} classes."
        return ""

    @property
    def _all_thresholds(self) -> tuple[Thresholds, ...]:
        own = self.settings.thresholds
        return (*self.set_aside, own) if own else self.set_aside


def only_marks(settings: Settings, *values: int) -> dict[str, Any]:
    """Return the settings' marks and points of these kinds, as changes to the settings."""
    kinds = [KINDS[value - 1] for value in values]
    points = tuple(point for point in settings.points if point.kind in kinds)
    return {"marks": settings.marks.only(*values), "points": points}


def _marked_voxels(settings: Settings) -> int:
    return len(settings.points) + settings.marks.count(PORE, SOLID, OUTSIDE)


class History:
    """The choices in force and those before them. All steps of one gesture undo together."""

    def __init__(self) -> None:
        self.now = PanelChoices(FIRST_SETTINGS)
        self.past: list[PanelChoices] = []
        self.gesture = ""

    def record(self, choices: PanelChoices, gesture: str = "") -> None:
        if not gesture or gesture != self.gesture:
            self.past = [*self.past[1 - UNDO_STEPS :], self.now]
        self.now, self.gesture = choices, gesture

    def undo(self) -> None:
        self.now, self.gesture = self.past.pop(), ""
