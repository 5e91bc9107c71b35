"""From a histogram and the user's choices to what the panel shows.

Roles, names and colours belong to stretches of grey, so they outlive a change of class count.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kdthresh._method.histogram import Floats, Histogram
from kdthresh._method.thresholds import Thresholds
from kdthresh._plugin.model.choices import UserChoices
from kdthresh._segmentation.style import PALETTE
from kdthresh._segmentation.style import Style
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._segmentation.segmentation import Segmentation, analyse


@dataclass(frozen=True, eq=False)
class Outcome:
    found: Segmentation
    choices: UserChoices
    style: Style
    roles: tuple[str, ...] | None = None
    """The user's, fitted to the classes that were found."""
    note: str = ""

    @property
    def choices_shown(self) -> UserChoices:
        """The choices, but for a class count that was still being searched for."""
        count = self.found.thresholds.classes
        is_met = self.choices.settings.classes in ("auto", count)
        return self.choices if is_met else self.choices.with_options(classes=count)


def work_out(
    measured: CountedVolume, choices: UserChoices, thresholds: Thresholds | None = None
) -> Outcome:
    """With `thresholds` or the user's lines, this is quick enough for dragging."""
    settings, roles, style, note = choices.settings, choices.roles, choices.style, ""
    if choices.lines:
        thresholds = choices.lines.on(measured.histogram)
    thresholds = thresholds or analyse(measured, settings).thresholds
    if len(choices.marked_at) not in (0, thresholds.greys.size):
        shared = _shared_voxels(measured.histogram, choices.marked_at, thresholds.greys)
        roles, style, note = _carried(roles, style, shared)
    settings = replace(settings, roles=roles) if roles else settings
    return Outcome(analyse(measured, settings, thresholds), choices, style, roles, note)


def _shared_voxels(histogram: Histogram, old: Sequence[float], new: Floats) -> Floats:
    """Return how many voxels each old class, a row, has in common with each new one."""
    shared = np.zeros((len(old) + 1, len(new) + 1))
    classes = tuple(np.searchsorted(cuts, histogram.centers) for cuts in (old, new))
    np.add.at(shared, classes, histogram.counts)
    return shared


def _carried(
    roles: tuple[str, ...] | None, style: Style, shared: Floats
) -> tuple[tuple[str, ...] | None, Style, str]:
    before, notes = len(shared), []
    own_colours = ["" if c == PALETTE[i] else c for i, c in enumerate(style.colours[:before])]
    names, colours = _handed_on(style.names, shared), _handed_on(own_colours, shared)
    if left := [name for name in style.names if name and name not in names]:
        notes.append(f"No class is left for the name {', '.join(left)}; it returns with {before}.")
    if roles:
        roles = tuple(roles[old] for old in shared.argmax(axis=0))
        if {"void", "solid"} <= set(roles):
            notes.append(f"Your roles for {before} classes were carried over by grey. Check them.")
        else:
            roles = None
            notes.append(f"Your roles do not fit these classes; they return with {before}.")
    return roles, Style(names, colours), " ".join(notes)


def _handed_on(marks: Sequence[str], shared: Floats) -> tuple[str, ...]:
    """Give each mark to the class that takes most of its voxels. The larger old class wins."""
    handed = [""] * shared.shape[1]
    for old in np.argsort(shared.max(axis=1)):
        if old < len(marks) and marks[old]:
            handed[shared[old].argmax()] = marks[old]
    return tuple(handed)
