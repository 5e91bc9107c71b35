"""The table of classes, and the layers that can be made from them."""

from dataclasses import astuple
from functools import partial
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor, QIcon, QKeySequence, QPixmap
from qtpy.QtWidgets import QApplication, QColorDialog, QHeaderView, QTableWidgetItem

from kdthresh._measure.csv_table import as_cell
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.wording import grey_text
from kdthresh._plugin.ui.controls import NO_SCROLL_BAR, Choice, Table, button, row
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.tables import class_rows
from kdthresh._results.text import PorosityText, volumes
from kdthresh._segmentation.description import Style
from kdthresh._settings import ROLES

COLUMNS = ("", "Name", "Role", "Up to", "Fraction", "Volume")
COLOUR, NAME, ROLE, GREYS, FRACTION, VOLUME = range(len(COLUMNS))
ROW_HEIGHT = 24
STYLE = """
QTableWidget, QComboBox, QHeaderView { font-size: 8pt; }
QHeaderView::section { padding: 2px; }
QComboBox { padding: 1px 0 1px 3px; }
QComboBox::drop-down { width: 12px; }
QComboBox::down-arrow { width: 9px; height: 9px; }
"""
ROLE_TIP = """void: open pore.
porous: has pores smaller than a voxel, so its grey value gives its porosity.
solid: no porosity. A dense mineral is a second solid class."""


class ClassSection(Section):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Class table", "Names, colours, roles, fractions and volumes")
        self.table = table = _Table(COLUMNS, ROW_HEIGHT, styleSheet=STYLE, wordWrap=False)
        table.copy = self.copy
        table.setToolTip("Double-click a colour or a name to change it. S is the saturation.")
        table.setVerticalScrollBarPolicy(NO_SCROLL_BAR)
        header = table.horizontalHeader()
        header.setMinimumSectionSize(22)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        for column, width in ((COLOUR, 22), (ROLE, 60)):
            header.setSectionResizeMode(column, QHeaderView.ResizeMode.Fixed)
            header.resizeSection(column, width)
        table.itemChanged.connect(lambda item: self._restyle(item.row(), name=item.text().strip()))
        table.cellClicked.connect(self._select)
        table.cellDoubleClicked.connect(self._pick_colour)
        self._rows: list[dict[str, Any]] = []
        buttons = row(
            button("Copy", "Copy the table, to paste into a spreadsheet", self.copy),
            self.action("Porosity map", "Add a layer of the voxels' porosity", actions.show, "map"),
        )
        self.add(table, buttons)

    def draw(self, tracked: TrackedImage) -> None:
        state, table = tracked.state, self.table
        assert state.result
        self._rows = class_rows(state.result, tracked.source, state.style)
        sizes, unit = volumes(self._rows)
        step = state.result.volume.grey_step
        text = PorosityText(state.result.porosity)
        with QSignalBlocker(table):
            known = table.rowCount()
            table.setRowCount(len(self._rows))
            for index in range(known, len(self._rows)):
                self._add_row(index)
            for index, (fields, colour) in enumerate(zip(self._rows, state.colours, strict=True)):
                swatch = QPixmap(14, 14)
                swatch.fill(QColor(colour))
                table.item(index, COLOUR).setIcon(QIcon(swatch))
                table.cellWidget(index, ROLE).offer([(r, r) for r in ROLES], fields["role"])
                table.cellWidget(index, ROLE).setEnabled(not state.is_of_labels)
                up_to = "" if fields["up_to"] is None else grey_text(fields["up_to"], step)
                texts = (
                    fields["name"],
                    fields.get("value", up_to),
                    text.of_class(fields, saturation="S"),
                    sizes[index],
                )
                for column, cell in zip((NAME, GREYS, FRACTION, VOLUME), texts, strict=True):
                    table.item(index, column).setText(cell)
        table.horizontalHeaderItem(GREYS).setText("Value" if state.is_of_labels else COLUMNS[GREYS])
        table.horizontalHeaderItem(VOLUME).setText(unit or COLUMNS[VOLUME])
        table.setColumnHidden(VOLUME, self._rows[0]["volume"] is None)
        table.fit_height(len(self._rows))

    def copy(self) -> None:
        lines = [list(self._rows[0]), *(fields.values() for fields in self._rows)]
        cells = (["" if value is None else str(as_cell(value)) for value in line] for line in lines)
        QApplication.clipboard().setText("\n".join(map("\t".join, cells)))

    def _add_row(self, index: int) -> None:
        for column in range(len(COLUMNS)):
            item = QTableWidgetItem()
            if column != NAME:
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            self.table.setItem(index, column, item)
        self.table.setCellWidget(index, ROLE, Choice(ROLE_TIP, partial(self._choose_role, index)))

    def _choose_role(self, index: int, role: str) -> None:
        roles = [fields["role"] for fields in self._rows]
        editing.choose_roles(self.controller.state, [*roles[:index], role, *roles[index + 1 :]])

    def _select(self, index: int, column: int) -> None:
        if self.controller.current and (layer := self.controller.current.labels.layer) is not None:
            layer.selected_label = index + 1

    def _pick_colour(self, index: int, column: int) -> None:
        if column == COLOUR:
            colour = QColorDialog.getColor(QColor(self.controller.state.colours[index]), self)
            if colour.isValid():
                self._restyle(index, colour=colour.name())

    def _restyle(self, index: int, name: str | None = None, colour: str | None = None) -> None:
        state, count = self.controller.state, len(self._rows)
        names, colours = ([*own, *[""] * count][:count] for own in astuple(state.style))
        names[index] = names[index] if name is None else name
        colours[index] = colour or colours[index]
        editing.restyle(state, Style(tuple(names), tuple(colours)))


class _Table(Table):
    copy: Any

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        else:
            super().keyPressEvent(event)
