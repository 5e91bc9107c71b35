"""A part of the panel that can be closed, and is drawn only while it is open."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFormLayout, QToolButton, QWidget

from kdthresh._plugin.ui.controls import button, column
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

STYLE = "QToolButton { border: none; background: transparent; padding: 0; }"


class Section(QWidget):
    needs_result = True
    needs_greys = False
    """Whether it has nothing to offer for labels that were made elsewhere."""

    def __init__(self, controller: Controller, title: str, tooltip: str) -> None:
        super().__init__()
        self.controller = controller
        self.header = QToolButton(text=title, toolTip=tooltip, checkable=True, styleSheet=STYLE)
        self.header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.toggled.connect(self.refresh)
        self._body = QWidget()
        self.form = QFormLayout(self._body, spacing=4)
        self.form.setContentsMargins(4, 2, 0, 6)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.setLayout(column(self.header, self._body))

    def add(self, *parts: Any) -> None:
        for part in parts:
            self.form.addRow(part)

    def action(self, text: str, tooltip: str, *action: Any) -> Any:
        """Make a button for one of the `actions`, which is followed by its arguments."""
        return button(text, tooltip, self.controller.attempt, *action)

    def refresh(self) -> None:
        tracked = self.controller.current
        is_ready = tracked is not None and bool(tracked.state.result or not self.needs_result)
        is_ready = is_ready and not (self.needs_greys and self.controller.state.is_of_labels)
        is_open = is_ready and self.header.isChecked()
        self.setEnabled(is_ready)
        self.header.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        self._body.setVisible(is_open)
        if tracked and is_open:
            self.draw(tracked)

    def draw(self, tracked: TrackedImage) -> None:
        """Show the current image's state."""


class Details(Section):
    """Holds the other sections, which a newcomer does not need."""

    needs_result = False

    def __init__(self, controller: Controller, sections: list[Section]) -> None:
        super().__init__(controller, "Details", "Steps, region, end points, pores, batch and more")
        self.form.setSpacing(0)
        self.form.setContentsMargins(0, 0, 0, 0)
        for section in sections:
            self.form.addRow(section)
            section.header.toggled.connect(self._reveal)

    def _reveal(self, is_open: bool) -> None:
        self.header.setChecked(is_open or self.header.isChecked())
