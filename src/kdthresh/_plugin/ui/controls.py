"""Small controls and dialogs that the panel's parts share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qtpy import QtWidgets
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QComboBox, QFileDialog, QMessageBox, QSizePolicy, QWidget

from kdthresh._plugin.model.wording import decimals
from kdthresh._voxels import Array

NO_SCROLL_BAR = Qt.ScrollBarPolicy.ScrollBarAlwaysOff


def button(text: str, tooltip: str, action: Callable[..., Any], *arguments: Any) -> Any:
    made = QtWidgets.QPushButton(text, toolTip=tooltip)
    made.clicked.connect(lambda: action(*arguments))
    return made


def check_box(text: str, tooltip: str, toggled: Callable[[bool], Any]) -> Any:
    made = QtWidgets.QCheckBox(text, toolTip=tooltip)
    made.toggled.connect(toggled)
    return made


def spin_box(tooltip: str, changed: Callable[[int], Any], **properties: Any) -> Any:
    made = QtWidgets.QSpinBox(toolTip=tooltip, keyboardTracking=False, **properties)
    made.valueChanged.connect(changed)
    return made


def row(*widgets: QWidget) -> Any:
    return _filled(QtWidgets.QHBoxLayout(spacing=4), widgets)


def column(*parts: Any, spacing: int = 0) -> Any:
    return _filled(QtWidgets.QVBoxLayout(spacing=spacing), parts)


def _filled(layout: Any, parts: Sequence[Any]) -> Any:
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        if isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)
    return layout


def paragraph(*, rich: bool = False, **properties: Any) -> Any:
    """A label that wraps, and never widens the dock. Plain text keeps a name from being markup."""
    label = QtWidgets.QLabel(**{"wordWrap": True} | properties)
    label.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def show_value(control: Any, value: Any) -> None:
    """Set a spin box or a check box without reporting a change, or undoing what is being typed."""
    with QSignalBlocker(control):
        if isinstance(control, QtWidgets.QCheckBox):
            control.setChecked(value)
        elif control.value() != value:
            control.setValue(value)


def icon(pixels: Array, side: int) -> QIcon:
    rows = np.ascontiguousarray(pixels)
    height, width, _ = rows.shape
    image = QImage(rows.data, width, height, rows.strides[0], QImage.Format.Format_RGB888)
    modes = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    return QIcon(QPixmap.fromImage(image.copy()).scaled(side, side, *modes))


class ScrollArea(QtWidgets.QScrollArea):
    """An area without a frame, which scrolls only up and down."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True, horizontalScrollBarPolicy=NO_SCROLL_BAR)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)


class Table(QtWidgets.QTableWidget):
    def __init__(self, columns: Sequence[str], row_height: int, **properties: Any) -> None:
        super().__init__(0, len(columns), horizontalScrollBarPolicy=NO_SCROLL_BAR, **properties)
        self.setHorizontalHeaderLabels(columns)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(row_height)

    def fit_height(self, rows: int) -> None:
        frame = self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth()
        self.setFixedHeight(frame + rows * self.verticalHeader().defaultSectionSize())


class Choice(QComboBox):
    """A drop-down list of values, which reports only what the user picks."""

    def __init__(self, tooltip: str, chosen: Callable[[Any], Any]) -> None:
        super().__init__(toolTip=tooltip, minimumContentsLength=6)
        self._values: list[Any] = []
        self._texts: list[str] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.currentIndexChanged.connect(lambda index: chosen(self._values[index]))

    def offer(self, options: Sequence[tuple[str, Any]], current: Any) -> None:
        texts, self._values = [text for text, _ in options], [value for _, value in options]
        with QSignalBlocker(self):
            if texts != self._texts:
                self._texts = texts
                self.clear()
                self.addItems(texts)
            self.setCurrentIndex(self._values.index(current) if current in self._values else -1)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling the panel must not change a setting


class GreyBox(QtWidgets.QDoubleSpinBox):
    """A grey value that can be typed."""

    def __init__(self, tooltip: str, typed: Callable[[float], Any]) -> None:
        super().__init__(toolTip=tooltip, keyboardTracking=False)
        self.setRange(-1e300, 1e300)
        self.setButtonSymbols(QtWidgets.QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.valueChanged.connect(typed)

    def show_grey(self, grey: float, step: float) -> None:
        with QSignalBlocker(self):
            self.setDecimals(decimals(step))
            self.setSingleStep(step)
        show_value(self, round(grey, self.decimals()))

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


def ask_for_path(parent: QWidget, title: str, start: str, kinds: dict[str, str]) -> Path | None:
    """The suffix may be added afterwards, so the caller asks about overwriting, not Qt."""
    text, kind = QFileDialog.getSaveFileName(
        parent, title, start, ";;".join(kinds), options=QFileDialog.Option.DontConfirmOverwrite
    )
    if not text:
        return None
    path, suffix = Path(text), kinds.get(kind, next(iter(kinds.values())))
    return path if path.suffix else path.with_name(path.name + suffix)


def may_replace(parent: QWidget, path: Path) -> bool:
    question = f"{path.name} or its recipe exists. Replace it?"
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    return QMessageBox.question(parent, "Replace?", question, yes | no, no) == yes
