"""The values of a label image, for the user to say which is pore and which outside."""

from functools import partial

from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QHeaderView, QTableWidgetItem

from kdthresh._painting import KINDS
from kdthresh._pipeline.labels import value_text
from kdthresh._plugin.ui.controls import Choice, Table
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller

ROW_HEIGHT, HEIGHT = 24, 170


class ValueTable(Table):
    def __init__(self, controller: Controller) -> None:
        super().__init__(("Value", "Volume fraction", "Counts as"), ROW_HEIGHT)
        self._controller = controller
        self._listed: dict[float | str, float] = {}
        self.setToolTip("Say which values are pore, and which are no part of the sample")
        self.setEditTriggers(Table.EditTrigger.NoEditTriggers)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.setFixedHeight(HEIGHT)

    def refresh(self) -> None:
        state = self._controller.state
        if state.values != self._listed:
            self._listed = state.values
            self.setRowCount(len(state.values))
            for index, (value, fraction) in enumerate(state.values.items()):
                self._fill_row(index, value, fraction)
        for index, meaning in enumerate(state.meanings.values()):
            self.cellWidget(index, 2).offer([(kind, kind) for kind in KINDS], meaning)

    def _fill_row(self, index: int, value: float | str, fraction: float) -> None:
        self.setItem(index, 0, item := QTableWidgetItem(value_text(value)))
        if isinstance(value, str):
            swatch = QPixmap(14, 14)
            swatch.fill(QColor(value))
            item.setIcon(QIcon(swatch))
        self.setItem(index, 1, QTableWidgetItem(f"{fraction:.4f}"))
        choose = partial(self._controller.attempt, actions.choose_meaning, value)
        self.setCellWidget(index, 2, Choice("What this value stands for", choose))
