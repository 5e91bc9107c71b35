"""The buttons that correct a result: the warnings' remedies, and the tools that add points."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from qtpy.QtWidgets import QInputDialog, QLabel, QWidget

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.region import MASK_ONE_SLICE
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.steps import STEPS
from kdthresh._plugin.ui.controls import button, row
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.points import COLOURS

POINT_TIPS = {
    "pore": "open pore, whatever fills it",
    "solid": "solid, with no pores of its own",
    "outside": "no part of the sample: air, a bore, a holder",
}
MOST_BUTTONS = 2
"""More remedies than this at once would widen the panel."""


class RemedyButtons(QWidget):
    def __init__(self, controller: Controller, reveal: Callable[[str], None]) -> None:
        """`reveal` brings the panel's control for an option into view."""
        super().__init__()
        self._controller = controller
        self._warnings: dict[str, Diagnostic] = {}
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
            "levels": ("Give the end points…", partial(reveal, "levels")),
            "interpretation": ("Compare them", partial(reveal, "interpretation")),
            "mask": ("Give a mask…", partial(reveal, "mask")),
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
        for key, own in self.buttons.items():
            own.setVisible(key in self._warnings)
            if warning := self._warnings.get(key):
                own.setToolTip(f"<p>{escape(warning.without_flag)}</p>")
        self.setVisible(bool(self._warnings))

    def _take_roles(self) -> None:
        editing.choose_roles(self._controller.state, self._warnings["roles"].figures["roles"])

    def _reopen_with_dataset(self) -> None:
        name, is_given = QInputDialog.getText(self, "Open another array", "The array's name:")
        if is_given and name.strip():
            self._controller.attempt(actions.reopen_with, {"dataset": name.strip()})


class PointTools(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.tools = {}
        for kind, what in POINT_TIPS.items():
            tip = f"Click or drag on the image to mark it as {what}"
            self.tools[kind] = tool = button(kind.capitalize(), tip, self._use, kind)
            tool.setCheckable(True)
            tool.setStyleSheet(f"QPushButton {{ border-bottom: 2px solid {COLOURS[kind]}; }}")
        self.setLayout(row(QLabel("Wrong? Point at"), *self.tools.values()))

    def refresh(self) -> None:
        tracked = self._controller.current
        self.setEnabled(bool(tracked and tracked.state.result))
        for kind, tool in self.tools.items():
            tool.setChecked(bool(tracked and tracked.points.tool == kind))

    def _use(self, kind: str) -> None:
        self._controller.attempt(actions.use_tool, kind if self.tools[kind].isChecked() else None)
