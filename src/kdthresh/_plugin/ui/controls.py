"""Small controls and dialogs that the panel's parts share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from kdthresh._plugin.model.wording import decimals


def button(text: str, tooltip: str, action: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget | None) -> QHBoxLayout:
    """None stands for a stretch."""
    layout = QHBoxLayout()
    layout.setSpacing(4)
    for widget in widgets:
        if widget is None:
            layout.addStretch()
        else:
            layout.addWidget(widget)
    return layout


def paragraph(*, rich: bool = False) -> QLabel:
    """A label that wraps, and never widens the dock. Plain text keeps a name from being markup."""
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def show_value(control: Any, value: Any) -> None:
    """Set a spin box without it reporting a change, and without undoing what is being typed."""
    if control.value() != value:
        with QSignalBlocker(control):
            control.setValue(value)


class Choice(QComboBox):
    """A drop-down list of values, which reports only what the user picks."""

    def __init__(self, tooltip: str, chosen: Callable[[Any], Any]) -> None:
        super().__init__()
        self._values: list[Any] = []
        self._texts: list[str] = []
        self.setToolTip(tooltip)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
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


class GreyBox(QDoubleSpinBox):
    """A grey value that can be typed."""

    def __init__(self, tooltip: str, typed: Callable[[float], Any]) -> None:
        super().__init__()
        self.setToolTip(tooltip)
        self.setKeyboardTracking(False)
        self.setRange(-1e300, 1e300)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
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
    """The suffix may be added afterwards, so overwriting is asked about by us and not by Qt."""
    text, kind = QFileDialog.getSaveFileName(
        parent, title, start, ";;".join(kinds), options=QFileDialog.Option.DontConfirmOverwrite
    )
    if not text:
        return None
    path, suffix = Path(text), kinds.get(kind, next(iter(kinds.values())))
    return path if path.suffix else path.with_name(path.name + suffix)


def may_replace(parent: QWidget, path: Path) -> bool:
    buttons, question = QMessageBox.StandardButton, f"{path.name} or its recipe exists. Replace it?"
    answer = QMessageBox.question(
        parent, "Replace?", question, buttons.Yes | buttons.No, buttons.No
    )
    return answer == buttons.Yes
