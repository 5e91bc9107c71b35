"""The interpretations side by side, each as a picture of the slice in view."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QToolButton, QVBoxLayout, QWidget

from kdthresh._plugin.model import editing
from kdthresh._plugin.model.previews import Previews
from kdthresh._plugin.ui.controls import paragraph
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.text import PorosityText
from kdthresh._voxels import Array

SIDE, COLUMNS = 96, 3
TIP = """Use this interpretation, and narrow the range to it. Click again to leave the choice open.
Blue is void, orange porous, green solid, and dark outside."""


def pixmap(pixels: Array, side: int) -> QPixmap:
    rows = np.ascontiguousarray(pixels)
    image = QImage(
        rows.data, rows.shape[1], len(rows), rows.strides[0], QImage.Format.Format_RGB888
    )
    return QPixmap.fromImage(image.copy()).scaled(
        side, side, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    )


class Card(QWidget):
    def __init__(self, chosen: Any) -> None:
        super().__init__()
        self.button, self.caption = QToolButton(), paragraph()
        self.button.setCheckable(True)
        self.button.setToolTip(TIP)
        self.button.setIconSize(QSize(SIDE, SIDE))
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        self.button.setStyleSheet(
            "QToolButton { border: 2px solid transparent; }"
            "QToolButton:checked { border: 2px solid #56b4e9; }"
        )
        self.button.clicked.connect(lambda: chosen())
        self.caption.setStyleSheet("QLabel { font-size: 8pt; }")
        self.caption.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.picture: Array | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.button)
        layout.addWidget(self.caption, 1)


class InterpretationSection(Section):
    """It opens by itself where a warning asks for a choice."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Interpretations", "What the grey values may mean, best first")
        self.cards: list[Card] = []
        self._previews, self._offered = Previews(controller.workers), object()
        self._grid = QGridLayout()
        self._grid.setSpacing(3)
        for column in range(COLUMNS):
            self._grid.setColumnStretch(column, 1)
        self.form.addRow(self._grid)
        self.form.setContentsMargins(0, 2, 0, 4)
        controller.scrolled.connect(self.refresh)
        self._previews.changed.connect(controller.redraw)

    def refresh(self) -> None:
        state = self.controller.current and self.controller.current.state
        result = state.current_result if state else None
        has_choice = bool(
            result and result.settings.needs_edges and len(result.candidates_as_used) > 1
        )
        if result and has_choice and self._offered is not (tally := result.scan.volume.tally):
            self._offered = tally
            self.header.setChecked(
                any(w.remedy and w.remedy.option == "interpretation" for w in result.warnings)
            )
        self.header.setChecked(has_choice and self.header.isChecked())
        super().refresh()
        self.setEnabled(has_choice)

    def draw(self, tracked: TrackedImage) -> None:
        if not (result := tracked.state.result):
            return
        candidates = result.candidates_as_used
        self._previews.follow(result, self.controller.slice_number)
        for index in range(len(self.cards), len(candidates)):
            self.cards.append(Card(partial(self._choose, index + 1)))
            self._grid.addWidget(self.cards[index], *divmod(index, COLUMNS))
        pictures, text = dict(enumerate(self._previews.pictures)), PorosityText(result.porosity)
        for index, card in enumerate(self.cards):
            card.setVisible(index < len(candidates))
            if index < len(candidates):
                card.button.setText(f"{index + 1}: {text.number(candidates[index].porosity.total)}")
                card.button.setChecked(index + 1 == result.number)
                card.caption.setText(candidates[index].description)
            if (picture := pictures.get(index)) is not card.picture:
                card.picture = picture
                card.button.setIcon(QIcon() if picture is None else QIcon(pixmap(picture, SIDE)))

    def _choose(self, number: int) -> None:
        state = self.controller.state
        editing.choose_interpretation(
            state, None if state.settings.interpretation == number else number
        )
