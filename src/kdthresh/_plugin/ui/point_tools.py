"""The three tools with which the user points at the image."""

from functools import partial

from qtpy.QtWidgets import QLabel, QWidget

from kdthresh._plugin.ui.controls import button, row
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.points import COLOURS

TIPS = {
    "pore": "open pore, whatever fills it",
    "solid": "solid, with no pores of its own",
    "outside": "no part of the sample: air, a bore, a holder",
}


class PointTools(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self.tools = controller, {}
        for kind, what in TIPS.items():
            tip = f"Click or stroke on the image to say that it is {what}"
            self.tools[kind] = tool = button(kind.capitalize(), tip, partial(self._use, kind))
            tool.setCheckable(True)
            tool.setStyleSheet(f"QPushButton {{ border-bottom: 2px solid {COLOURS[kind]}; }}")
        self.setLayout(layout := row(QLabel("Wrong? Point at"), *self.tools.values()))
        layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self) -> None:
        tracked = self._controller.current
        self.setEnabled(bool(tracked and tracked.state.result))
        for kind, tool in self.tools.items():
            tool.setChecked(bool(tracked and tracked.points.tool == kind))

    def _use(self, kind: str) -> None:
        self._controller.attempt(actions.use_tool, kind if self.tools[kind].isChecked() else None)
