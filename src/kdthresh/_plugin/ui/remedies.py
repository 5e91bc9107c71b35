"""The buttons that carry out the warnings' remedies."""

import itertools
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from qtpy.QtWidgets import QInputDialog, QWidget

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.corrections import MARKS_NOT_OBEYED
from kdthresh._diagnostics.labels import SEGMENTED
from kdthresh._diagnostics.region import MASK_ONE_SLICE
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.steps import STEPS
from kdthresh._plugin.ui.controls import button, row
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller

MOST_BUTTONS = 2
"""More remedies than this at once would widen the panel."""


class RemedyButtons(QWidget):
    def __init__(self, controller: Controller, reveal: Callable[[str], None]) -> None:
        """`reveal` brings the panel's control for an option into view."""
        super().__init__()
        self._controller = controller
        self._warnings: dict[str, Diagnostic] = {}
        self._marks_shown = itertools.count()
        attempt = controller.attempt
        switch = partial(attempt, actions.switch)
        choose = partial(attempt, actions.choose_and_segment)
        # The key is the option that a remedy sets, or the warning's code if it sets none.
        remedies: dict[str, tuple[str, Callable[[], Any]]] = {
            "auto": ("Use the automatic steps", partial(switch, tuple(STEPS), True)),
            "formula": ("Count by role", partial(switch, ("classes",), True)),
            "void": ("Pores are bright", partial(choose, {"void": "bright"})),
            "region": ("Use the cylinder", partial(choose, {"region": "cylinder"})),
            "per_sample": ("Measure each sample", partial(choose, {"per_sample": True})),
            "roles": ("Count it as a dense mineral", self._take_roles),
            "like": ("Fit the recipe to this scan", partial(attempt, actions.fit_recipe)),
            "dtype": ("Open with the other sign", partial(attempt, actions.reopen_with_other_sign)),
            "dataset": ("Open another array…", self._reopen_with_dataset),
            MASK_ONE_SLICE.code: ("Use it for all slices", partial(attempt, actions.extend_mask)),
            MARKS_NOT_OBEYED.code: ("Show the mark", self._show_next_mark),
            SEGMENTED.code: ("Measure as labels", partial(attempt, actions.measure_as_labels)),
            "levels": ("Give the end points…", partial(reveal, "levels")),
            "interpretation": ("Compare them", partial(reveal, "interpretation")),
            "mask": ("Give a mask…", partial(reveal, "mask")),
            "box": ("Give a box…", partial(reveal, "box")),
            "voxel_size": ("Set the voxel size", partial(reveal, "voxel_size")),
        }
        self.buttons = {key: button(text, text, action) for key, (text, action) in remedies.items()}
        self.setLayout(row(*self.buttons.values()))

    def offer(self, warnings: list[Diagnostic]) -> None:
        """The warnings come most serious first."""
        self._warnings = {}
        for each in warnings:
            key = (each.remedy and each.remedy.option) or each.code
            if key in self.buttons and len(self._warnings) < MOST_BUTTONS:
                self._warnings.setdefault(key, each)
        tracked, keys = self._controller.current, set(self._warnings)
        if tracked and tracked.is_rgb:
            keys.add(SEGMENTED.code)
        for key, own in self.buttons.items():
            own.setVisible(key in keys)
            if warning := self._warnings.get(key):
                own.setToolTip(f"<p>{escape(warning.without_flag)}</p>")
        self.setVisible(bool(keys))

    def _show_next_mark(self) -> None:
        self._controller.attempt(actions.show_contradicted, next(self._marks_shown))

    def _take_roles(self) -> None:
        editing.choose_roles(self._controller.state, self._warnings["roles"].figures["roles"])

    def _reopen_with_dataset(self) -> None:
        name, is_given = QInputDialog.getText(self, "Open another array", "The array's name:")
        if is_given and name.strip():
            self._controller.attempt(actions.reopen_with, {"dataset": name.strip()})
