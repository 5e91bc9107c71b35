"""The controls that show, set and clear the box."""

from functools import partial

from qtpy.QtWidgets import QLineEdit, QWidget

from kdthresh._plugin.model import boxes
from kdthresh._plugin.ui.controls import button, row
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._text import ranges_text

BOX_TIP = """Only this part is read, segmented and exported.
Type its slices, rows and columns, as in 0:50,10:90,10:90. Each stop is left out."""


class BoxRow(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.field = QLineEdit(toolTip=BOX_TIP, placeholderText="The whole stack")
        self.field.editingFinished.connect(partial(self._finish_typing, controller))
        self.drag = button("Drag", "Drag a box on the image", controller.attempt, self._drag)
        self.drag.setCheckable(True)
        self.clear = button("Clear", "Work on the whole stack", controller.attempt, self._clear)
        self.setLayout(row(self.field, self.drag, self.clear))

    def draw(self, tracked: TrackedImage) -> None:
        box = tracked.state.settings.box
        if not self.field.isModified():
            self.field.setText(ranges_text(box or ()))
        self.drag.setChecked(tracked.box.takes_mouse)
        self.clear.setEnabled(bool(box))

    def _finish_typing(self, controller: Controller) -> None:
        if self.field.isModified():
            self.field.setModified(False)
            controller.attempt(self._type)

    def _type(self, _: Controller, tracked: TrackedImage) -> None:
        boxes.choose_typed(tracked.state, tracked.box.shape, self.field.text())
        self.draw(tracked)

    def _drag(self, controller: Controller, tracked: TrackedImage) -> None:
        controller.quietly(partial(tracked.box.take_mouse, self.drag.isChecked()))

    def _clear(self, _: Controller, tracked: TrackedImage) -> None:
        boxes.clear(tracked.state)
