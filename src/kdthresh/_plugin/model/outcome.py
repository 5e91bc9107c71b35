"""A result with the panel's names and colours for its classes.

Roles, names and colours belong to ranges of grey value, so they outlive a change of class count.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis.analysis import thresholds_for
from kdthresh._method.histogram import Floats, Histogram
from kdthresh._method.thresholds import Thresholds
from kdthresh._plugin.model.choices import PanelChoices
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import Segmentation, segment_scan


@dataclass(frozen=True, eq=False)
class Outcome:
    found: Segmentation
    choices: PanelChoices
    style: Style
    note: str = ""

    @property
    def choices_shown(self) -> PanelChoices:
        """The choices, with this result's class count if another was still being searched for."""
        count = self.found.thresholds.classes
        is_met = self.choices.settings.classes in ("auto", count)
        return self.choices if is_met else self.choices.changed(classes=count)


def work_out(
    scan: CountedScan, choices: PanelChoices, thresholds: Thresholds | None = None
) -> Outcome:
    """With `thresholds` that were found before, this is quick enough for dragging."""
    settings, style = choices.settings, choices.style
    style, note = scan.style if style == Style() else style, ""
    thresholds = None if settings.thresholds else thresholds
    if choices.assigned_at:
        counts, roles = scan.volume.counts, settings.given_roles
        thresholds = thresholds or thresholds_for(counts, settings)
        if len(choices.assigned_at) != thresholds.greys.size:
            shared = _shared_voxels(counts.histogram, choices.assigned_at, thresholds.greys)
            roles, style, note = _carried_over(roles, style, shared)
        if roles:
            settings = replace(settings, roles=roles, classes=len(roles))
        elif settings.given_roles:
            settings, thresholds = replace(settings, roles=choices.default_roles), None
    return Outcome(segment_scan(scan, settings, thresholds), choices, style, note)


def _shared_voxels(histogram: Histogram, old: Sequence[float], new: Floats) -> Floats:
    """Return how many voxels each old class (a row) has in common with each new one."""
    shared = np.zeros((len(old) + 1, len(new) + 1))
    classes = tuple(np.searchsorted(cuts, histogram.centers) for cuts in (old, new))
    np.add.at(shared, classes, histogram.counts)
    return shared


def _carried_over(
    roles: tuple[str, ...] | None, style: Style, shared: Floats
) -> tuple[tuple[str, ...] | None, Style, str]:
    before = len(shared)
    notes = []
    own_colours = list(style.colours[:before])
    names, colours = _reassigned(style.names, shared), _reassigned(own_colours, shared)
    if left := ", ".join(name for name in style.names if name and name not in names):
        notes.append(f"No class is left for the name {left}. It returns with {before} classes.")
    if roles:
        roles = tuple(roles[old] for old in shared.argmax(axis=0))
        if {"void", "solid"} <= set(roles):
            notes.append(f"Your roles for {before} classes were carried over. Check them.")
        else:
            roles = None
            notes.append(f"Your roles do not fit these classes. They return with {before} classes.")
    return roles, Style(names, colours), " ".join(notes)


def _reassigned(entries: Sequence[str], shared: Floats) -> tuple[str, ...]:
    """Give each entry to the class that takes most of its voxels. The larger old class wins."""
    assigned = [""] * shared.shape[1]
    for old in np.argsort(shared.max(axis=1)):
        if old < len(entries) and entries[old]:
            assigned[shared[old].argmax()] = entries[old]
    return tuple(assigned)
