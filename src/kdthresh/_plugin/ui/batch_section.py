"""The section that runs other scans like the current one."""

from html import escape
from pathlib import Path

from qtpy.QtCore import QSize
from qtpy.QtWidgets import QFileDialog, QHeaderView, QTableWidgetItem

from kdthresh._plugin.model.wording import most_serious_first, text_of
from kdthresh._plugin.ui.controls import (
    Table,
    ask_for_path,
    button,
    icon,
    may_replace,
    paragraph,
    row,
)
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.batch import Entry, porosity_text

COLUMNS = ("Scan", "Porosity", "Warnings")
THUMBNAIL, ROWS = 40, 6
KINDS = {"One page for all (*.html)": ".html", "Summary (*.csv)": ".csv"}


class BatchSection(Section):
    needs_result = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Batch", "Segment other scans in the same way")
        self._batch = controller.batch
        self._drawn: list[object] = []
        self.table = table = Table(COLUMNS, THUMBNAIL + 4, iconSize=QSize(THUMBNAIL, THUMBNAIL))
        table.setToolTip("Click a row to open that scan with its result")
        table.setStyleSheet("QTableWidget, QHeaderView { font-size: 8pt; }")
        table.setEditTriggers(Table.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(Table.SelectionBehavior.SelectRows)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        table.cellClicked.connect(self._open)
        self.run = button("Run", "Segment each like the current result", self._run)
        self._export = button("Export…", "Write the summary, or one page for all", self._save)
        self._clear = button("Clear", "Empty the list", self._batch.clear)
        self._status = paragraph()
        files = button("Files…", "Add scans", self._add_files)
        folder = button("Folder…", "Add a folder of slices, or all scans in one", self._add_folder)
        self.add(row(files, folder, self.run, self._export, self._clear), table, self._status)

    def draw(self, tracked: TrackedImage) -> None:
        batch, table = self._batch, self.table
        start = "Continue" if batch.can_continue else "Run"
        self.run.setText("Stop" if batch.is_running else start)
        is_ready = batch.is_running or batch.can_continue or tracked.state.is_final
        self.run.setEnabled(bool(batch.paths) and is_ready)
        self._export.setEnabled(bool(batch.entries))
        self._clear.setEnabled(bool(batch.paths))
        done = f"{len(batch.entries)} of {len(batch.paths)} done." if batch.paths else ""
        self._status.setText(f"{done} {batch.message}".strip())
        table.setVisible(bool(batch.paths))
        table.setRowCount(len(batch.paths))
        shown = [batch.entries.get(path, path) for path in batch.paths]
        for index, (path, each) in enumerate(zip(batch.paths, shown, strict=True)):
            if index >= len(self._drawn) or self._drawn[index] != each:
                self._draw_row(index, path, batch.entries.get(path))
        self._drawn = [*shown]
        table.fit_height(min(len(shown), ROWS))

    def _draw_row(self, index: int, path: Path, entry: Entry | None) -> None:
        figures = warnings = ""
        if entry:
            text = porosity_text(entry.outcomes[0])
            figures = f"{text.total}\n{text.limits}" if text else "failed"
            warnings = entry.error or " ".join(map(text_of, most_serious_first(entry.warnings)))
        cells = (path.name, str(path)), (figures, ""), (warnings, warnings)
        for place, (cell, tip) in enumerate(cells):
            self.table.setItem(index, place, item := QTableWidgetItem(cell))
            item.setToolTip(f"<p>{escape(tip)}</p>" if tip else "")
        if entry and entry.thumbnail is not None:
            self.table.item(index, 0).setIcon(icon(entry.thumbnail, THUMBNAIL))

    def _run(self) -> None:
        if self._batch.is_running:
            self._batch.stop()
        elif self._batch.can_continue:
            self._batch.resume(self.controller.scheduler)
        else:
            self.controller.attempt(actions.start_batch)

    def _add_files(self) -> None:
        if names := QFileDialog.getOpenFileNames(self, "Add scans")[0]:
            self._batch.add(list(map(Path, names)))

    def _add_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Add a folder"):
            self._batch.add([Path(name)])

    def _open(self, index: int, _: int) -> None:
        if recipe := self._batch.recipe_of(self._batch.paths[index]):
            actions.reopen(self.controller, recipe)

    def _save(self) -> None:
        start = str(self._batch.paths[0].with_name("batch"))
        path = ask_for_path(self, "Export the batch", start, KINDS)
        if path and (not path.exists() or may_replace(self, path)):
            self._batch.export(path)
