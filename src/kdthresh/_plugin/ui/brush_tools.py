"""The buttons that take up a brush, to mark the scan or to edit its labels."""

from qtpy.QtWidgets import QLabel, QWidget

from kdthresh._painting import Painting
from kdthresh._plugin.model import editing
from kdthresh._plugin.ui.controls import button, row
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.marks import COLOURS

TIPS = {
    "pore": "Paint on what is open pore, whatever fills it",
    "solid": "Paint on what is solid, with no pores of its own",
    "outside": "Paint on what is no part of the sample: air, a bore, a holder",
    "erase": "Rub marks out",
}
EDIT_TIP = """Paint on the labels themselves, where no threshold can get them right.
A mark, by contrast, changes the thresholds for the whole stack."""


class BrushTools(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._caption = QLabel()
        self.tools = {kind: button(kind.capitalize(), TIPS[kind], self._use, kind) for kind in TIPS}
        for kind, colour in COLOURS.items():
            self.tools[kind].setStyleSheet(f"QPushButton {{ border-bottom: 2px solid {colour}; }}")
        self.clear = button("Clear", "Take back all edits", self._clear)
        self.edit = button("Edit labels", EDIT_TIP, self._edit)
        for each in (*self.tools.values(), self.edit):
            each.setCheckable(True)
        self.setLayout(row(self._caption, *self.tools.values(), self.clear, self.edit))

    def refresh(self) -> None:
        tracked, state = self._controller.current, self._controller.state
        is_editing = bool(tracked and tracked.labels.is_editing)
        self.setEnabled(state.result is not None)
        self._caption.setText("Set to" if is_editing else "Mark")
        for kind, tool in self.tools.items():
            tool.setChecked(bool(tracked and tracked.brush.tool == kind))
            tool.setEnabled(is_editing or not state.is_of_labels)
        self.tools["erase"].setVisible(not is_editing)
        self.clear.setVisible(is_editing)
        self.clear.setEnabled(bool(state.settings.edits))
        self.edit.setChecked(is_editing)

    def _use(self, kind: str) -> None:
        self._controller.attempt(actions.use_tool, kind if self.tools[kind].isChecked() else None)

    def _edit(self) -> None:
        self._controller.attempt(actions.edit_labels, self.edit.isChecked())

    def _clear(self) -> None:
        editing.choose_edits(self._controller.state, Painting())
