"""A part of the panel that can be closed, and is drawn only while it is open."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFormLayout, QToolButton, QVBoxLayout, QWidget

from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage


class Section(QWidget):
    needs_result = True

    def __init__(self, controller: Controller, title: str, tooltip: str) -> None:
        super().__init__()
        self.controller = controller
        self.header, self._body = QToolButton(), QWidget()
        self.header.setText(title)
        self.header.setToolTip(tooltip)
        self.header.setCheckable(True)
        self.header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.setStyleSheet(
            "QToolButton { border: none; background: transparent; padding: 0; }"
        )
        self.header.toggled.connect(self.refresh)
        self.form = QFormLayout(self._body)
        self.form.setContentsMargins(4, 2, 0, 6)
        self.form.setSpacing(4)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.header)
        layout.addWidget(self._body)

    def refresh(self) -> None:
        tracked = self.controller.current
        is_ready = tracked is not None and bool(tracked.state.result or not self.needs_result)
        is_open = is_ready and self.header.isChecked()
        self.setEnabled(is_ready)
        self.header.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        self._body.setVisible(is_open)
        if tracked and is_open:
            self.draw(tracked)

    def draw(self, tracked: TrackedImage) -> None:
        raise NotImplementedError


class Details(Section):
    """Holds the other sections, which a newcomer does not need."""

    needs_result = False

    def __init__(self, controller: Controller, sections: list[Section]) -> None:
        super().__init__(
            controller, "Details", "Steps, region, end points, pore space, batch and more"
        )
        self.form.setSpacing(0)
        self.form.setContentsMargins(0, 0, 0, 0)
        for section in sections:
            self.form.addRow(section)
            section.header.toggled.connect(self._reveal)

    def draw(self, tracked: TrackedImage) -> None:
        """Each of its sections draws itself."""

    def _reveal(self, is_open: bool) -> None:
        self.header.setChecked(is_open or self.header.isChecked())
