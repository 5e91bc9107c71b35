"""The buttons that export a result, and the dialogs that ask what to write and where."""

import re
from pathlib import Path

from qtpy.QtWidgets import QApplication, QMenu, QWidget

from kdthresh._plugin.ui.controls import ask_for_path, button, may_replace, row
from kdthresh._plugin.ui.histogram_plot import HistogramPlot
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._results.export import SUFFIXES, Export
from kdthresh._results.staging import OutputExistsError

VOLUME_KINDS = {
    "TIFF (*.tif *.tiff)": ".tif",
    "OME-Zarr (*.zarr)": ".ome.zarr",
    "NRRD (*.nrrd)": ".nrrd",
    "Raw with MetaImage header (*.mhd)": ".mhd",
    "Folder of TIFF slices (*)": "",
}
PICTURE_KINDS = {"PNG (*.png)": ".png", "SVG (*.svg)": ".svg"}
MENU = {
    "porosity_map": ("Porosity map…", "Each voxel's porosity, as float32"),
    "class_table": ("Class table…", "Each class's grey values, fraction and volume, as CSV"),
    "profile": ("Porosity profile…", "Each slice's porosity, as CSV"),
    "report": ("Report…", "One HTML page with the figures and plots"),
    "recipe": ("Recipe…", "The settings, to repeat this segmentation"),
}


class ExportButton(QWidget):
    def __init__(self, controller: Controller, plot: HistogramPlot) -> None:
        super().__init__()
        self._controller, self._plot = controller, plot
        self._folder: Path | None = None
        self.menu = QMenu(self, toolTipsVisible=True)
        self.menu.aboutToShow.connect(self.fill_menu)
        labels = button("Export labels…", "Save the labels, with a recipe to repeat them", self.ask)
        command = button("Copy as command", "Copy the command that gives this result", self._copy)
        self.more = button("More…", "Export a mask, tables, a report or the plot", self._pop_up)
        self.setLayout(row(labels, command, self.more))
        self.layout().setStretch(0, 1)

    def _copy(self) -> None:
        self._controller.attempt(actions.copy_command, QApplication.clipboard().setText)

    def _pop_up(self) -> None:
        self.menu.popup(self.more.mapToGlobal(self.more.rect().bottomLeft()))

    def fill_menu(self) -> None:
        self.menu.clear()
        state = self._controller.state
        if not (result := state.result):
            return
        masks = self.menu.addMenu("Binary mask")
        masks.addAction("Pores (every void class)…", lambda: self.ask("pore_mask"))
        for index in range(len(result.roles)):
            name = state.style.name(index, result.roles).replace("&", "&&")
            text = f"Class {index + 1}, {name}…"
            masks.addAction(text, lambda label=index + 1: self.ask("pore_mask", label))
        for product, (text, tooltip) in MENU.items():
            self.menu.addAction(text, lambda p=product: self.ask(p)).setToolTip(tooltip)
        if not result.is_of_labels:
            self.menu.addAction("Plot…", self._save_plot).setToolTip("The histogram, as PNG or SVG")

    def ask(self, product: str = "labels", pore_class: int | None = None) -> None:
        suffix = SUFFIXES[product][0] if product in SUFFIXES else ""
        kinds = {f"{suffix[1:].upper()} (*{suffix})": suffix} if suffix else VOLUME_KINDS
        if not (path := self._path(product, kinds)) or not (tracked := self._controller.current):
            return
        overwrite = False
        with tracked.state.showing_errors():
            try:
                Export(product, path).check(tracked.source.files)
            except OutputExistsError:
                if not (overwrite := may_replace(self, path)):
                    return
            job = Export(product, path, overwrite, pore_class)
            self._controller.attempt(actions.export, job)

    def _save_plot(self) -> None:
        path = self._path("histogram", PICTURE_KINDS)
        if path and (not path.exists() or may_replace(self, path)):
            self._controller.attempt(lambda _, tracked: self._plot.save(path, tracked.source.files))

    def _path(self, product: str, kinds: dict[str, str]) -> Path | None:
        if not (tracked := self._controller.current):
            return None
        files = tracked.source.files
        folder = self._folder or (files[0].parent if files else Path.cwd())
        name = re.sub(r"[^\w-]+", "_", tracked.image.name) + "_" + product
        path = ask_for_path(self, f"Export {product.replace('_', ' ')}", str(folder / name), kinds)
        self._folder = path.parent if path else self._folder
        return path
