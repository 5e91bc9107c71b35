"""The interpretations side by side, each as a picture of the slice in view."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QGridLayout, QToolButton, QWidget

from kdthresh._plugin.model import editing
from kdthresh._plugin.model.background import interpretation_pictures
from kdthresh._plugin.model.workers import Activities, Task
from kdthresh._plugin.ui.controls import column, icon, paragraph
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.text import PorosityText
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import Array

SIDE, COLUMNS = 96, 3
TIP = """Use this interpretation, and narrow the range to it. Click again to leave the choice open.
Blue is void, orange porous, green solid, and dark outside."""
STYLE = """
QToolButton { border: 2px solid transparent; }
QToolButton:checked { border: 2px solid #56b4e9; }
QLabel { font-size: 8pt; }
"""


class Card(QWidget):
    def __init__(self, chosen: Callable[[], None]) -> None:
        super().__init__(styleSheet=STYLE)
        self.button = QToolButton(checkable=True, toolTip=TIP, iconSize=QSize(SIDE, SIDE))
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        self.button.clicked.connect(lambda: chosen())
        self.caption = paragraph(alignment=Qt.AlignmentFlag.AlignTop)
        self.picture: Array | None = None
        self.setLayout(column(self.button, self.caption))
        self.layout().setStretch(1, 1)


class InterpretationSection(Section):
    """This section opens by itself if a warning asks the user to choose."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Interpretations", "What the grey values may mean, best first")
        self.cards: list[Card] = []
        self._work = Activities(controller.workers)
        self._pictures: list[Array] = []
        self._pictured: tuple[object, int] = None, 0
        self._offered: object = None
        self._grid = QGridLayout(spacing=3)
        for index in range(COLUMNS):
            self._grid.setColumnStretch(index, 1)
        self.form.addRow(self._grid)
        self.form.setContentsMargins(0, 2, 0, 4)
        controller.scrolled.connect(self.refresh)

    def refresh(self) -> None:
        result = self.controller.state.current_result
        has_choice = bool(result and result.settings.needs_edges and len(result.candidates) > 1)
        if result and has_choice and self._offered is not result.scan.volume.tally:
            self._offered = result.scan.volume.tally
            options = [each.remedy.option for each in result.warnings if each.remedy]
            self.header.setChecked("interpretation" in options)
        self.header.setChecked(has_choice and self.header.isChecked())
        super().refresh()
        self.setEnabled(has_choice)

    def draw(self, tracked: TrackedImage) -> None:
        if not (result := tracked.state.result):
            return
        candidates = result.candidates_as_used
        if self._pictured != (result.scan.volume, self.controller.slice_number):
            self._start_pictures(result, self.controller.slice_number)
        for index in range(len(self.cards), len(candidates)):
            self.cards.append(Card(partial(self._choose, index + 1)))
            self._grid.addWidget(self.cards[index], *divmod(index, COLUMNS))
        pictures = dict(enumerate(self._pictures))
        text = PorosityText(result.porosity)
        for index, card in enumerate(self.cards):
            card.setVisible(index < len(candidates))
            if index < len(candidates):
                card.button.setText(f"{index + 1}: {text.number(candidates[index].porosity.total)}")
                card.button.setChecked(index + 1 == result.number)
                card.caption.setText(candidates[index].description)
            if (picture := pictures.get(index)) is not card.picture:
                card.picture = picture
                card.button.setIcon(QIcon() if picture is None else icon(picture, SIDE))

    def _start_pictures(self, result: Segmentation, number: int) -> None:
        def work(task: Task) -> list[Array]:
            return interpretation_pictures(result, number, lambda _: task.check())

        if self._pictured[0] is not result.scan.volume:
            self._pictures = []
        self._pictured = result.scan.volume, number
        self._work.start("Pictures", work, self._take, lambda _: self._take([]))

    def _take(self, pictures: list[Array]) -> None:
        self._pictures = pictures
        self.controller.redraw()

    def _choose(self, number: int) -> None:
        is_chosen = self.controller.state.settings.interpretation == number
        editing.choose_interpretation(self.controller.state, None if is_chosen else number)
