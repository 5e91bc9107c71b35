"""The user's edits to an image's thresholds, end points, roles, marks, labels and class names."""

from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._checks import checked_porosity, checked_roles
from kdthresh._method.histogram import snap
from kdthresh._method.thresholds import thresholds_at_scale
from kdthresh._painting import Painting
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._segmentation.description import Style
from kdthresh._settings import EndPoint, Values


def start_over(state: ImageState) -> None:
    """Drop the settings that were made for other grey values. This cannot be undone."""
    choices = state.choices.reset().changed(interpretation=None, match_porosity=None, void="dark")
    state.notice = state.choices.lost_in(choices)
    state.history.now = replace(choices, style=Style(), assigned_at=())
    state.history.past = []


def choose_interpretation(state: ImageState, number: int | None) -> None:
    """An interpretation has its own thresholds, end points and roles."""
    state.change(state.choices.reset().changed(interpretation=number, roles="auto"))


def choose_marks(state: ImageState, marks: Painting) -> None:
    """The marks take the place of a recipe's points, which their layer shows too."""
    old = state.choices
    if old.settings.points and state.result:
        painted = old.settings.all_marks(state.result.volume.crop.whole)
        old = replace(old, settings=replace(old.settings, marks=painted, points=()))
    if marks != old.settings.marks:
        state.change(old.with_marks(marks), ("marks",))


def choose_edits(state: ImageState, edits: Painting) -> None:
    if edits != state.settings.edits:
        state.tune(state.choices.changed(edits=edits), ("edits",))


def choose_meaning(state: ImageState, value: float | str, meaning: str) -> None:
    """Say that a value of the labels is "pore", "solid" or "outside"."""
    meanings = state.meanings | {value: meaning}
    pore, outside = (tuple(v for v in meanings if meanings[v] == k) for k in ("pore", "outside"))
    state.choose(values=Values(pore, outside))


def match_porosity(state: ImageState, porosity: float | None) -> None:
    with state.showing_errors():
        state.tune(state.choices.changed(match_porosity=checked_porosity(porosity)))


def find_end_points_by(state: ImageState, way: str) -> None:
    state.tune(state.choices.changed(end_points=(way, way)))


def give_end_points(state: ImageState, greys: dict[int, float], *, dragged: bool = False) -> None:
    """Set the void's (0), the solid's (1) or both by hand. One that is not set stays as it was."""
    ends = (
        EndPoint(greys[i]) if i in greys else old for i, old in enumerate(state.settings.end_points)
    )
    gesture = f"end points {list(greys)}" if dragged else ""
    state.tune(state.choices.changed(end_points=tuple(ends)), ("end points",), gesture)


def move_threshold(state: ImageState, index: int, grey: float, *, dragged: bool = False) -> None:
    """A threshold stops one bin short of its neighbours, and stays within the histogram."""
    if not (result := state.result) or index >= result.thresholds.greys.size:
        return
    histogram, thresholds = result.counts.histogram, result.thresholds
    centers = histogram.centers
    passed = np.concatenate(
        [[0], np.searchsorted(centers, thresholds.greys, "right"), [centers.size]]
    )
    first, last = passed[index], passed[index + 2] - 2
    if first > last:
        state.changed.emit()
        return
    if dragged or not centers[first] <= grey < centers[last + 1]:
        grey = snap(histogram, np.clip([grey], centers[first], centers[last]))[0]
    moved = replace(thresholds.moved(index, grey), histogram=histogram)
    gesture = f"threshold {index}" if dragged else ""
    state.tune(state.choices.with_thresholds(moved), ("thresholds",), gesture)


def take_scale(state: ImageState, scale: int) -> None:
    if not state.result:
        return
    counts = state.result.counts
    with state.showing_errors():
        thresholds = replace(thresholds_at_scale(counts.search, scale), histogram=counts.histogram)
        state.tune(state.choices.changed(classes=thresholds.classes).with_thresholds(thresholds))


def choose_roles(state: ImageState, roles: Any) -> None:
    with state.showing_errors():
        _assign(state, checked_roles(roles), state.style, ("roles",))


def restyle(state: ImageState, style: Style) -> None:
    if state.result:
        _assign(state, state.result.settings.given_roles, style, ("names", "colours"))


def _assign(
    state: ImageState, roles: tuple[str, ...] | None, style: Style, edited: tuple[str, ...]
) -> None:
    """Give roles, names and colours to the classes that are shown."""
    if not state.result:
        return
    old = new = state.choices
    if roles != old.settings.given_roles or "roles" in edited:
        new = old.changed(roles=roles or old.default_roles)
    # What was carried over from another class count is still shown, and so is not lost.
    kept = ["colours", "roles"] if roles else ["colours"]
    if set(old.style.names) - {""} <= set(state.style.names):
        kept.append("names")
    greys = tuple(state.result.thresholds.greys.tolist())
    state.tune(replace(new, style=style, assigned_at=greys), (*edited, *kept))
