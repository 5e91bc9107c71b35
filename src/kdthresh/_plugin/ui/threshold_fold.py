"""The fold in which thresholds and levels are typed, or told how to be found."""

from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QGridLayout, QLabel, QLineEdit

from kdthresh._plugin.ui.controls import Choice, GreyBox, button, row
from kdthresh._plugin.ui.fold import Fold
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

PLACEMENTS = [("In the valleys", "valley"), ("Where classes cross", "bayes")]
VOIDS = [("Dark", "dark"), ("Bright", "bright")]
LEVELS = [("Class peaks", "peak"), ("Class means", "mean"), ("Set by hand", "manual")]
EVIDENCE = {
    "valley": "a valley in the histogram",
    "deconvolved": "a valley once sharpened",
    "weak": "weak: a guess",
    "manual": "set by hand",
}


class ThresholdFold(Fold):
    needs_result = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(
            controller, "Thresholds and levels", "Type values, or change how they are found"
        )
        self._grid = QGridLayout()
        self.boxes: list[GreyBox] = []
        self._evidence: list[QLabel] = []
        self.placement = Choice(
            "Valleys (the KD minima) assume nothing of the classes' shape.\n"
            "Crossings (Bayes) fit a peak to each class, and do better where classes overlap.",
            lambda value: self.controller.state.choose(placement=value),
        )
        self.void = Choice("Whether pores are darker or brighter than solid", self._choose_void)
        self.levels = Choice(
            "Where the greys of pure pore and pure solid come from: the void and solid levels",
            self._choose_levels,
        )
        self.level_boxes = [
            GreyBox(
                f"The {name} level: the grey of a voxel that is all {name}",
                partial(self._type_level, index),
            )
            for index, name in enumerate(("void", "solid"))
        ]
        self.form.addRow(self._grid)
        self.form.addRow("Lines go", self.placement)
        self.form.addRow("Pores are", self.void)
        self.form.addRow("Pure greys", self.levels)
        self.form.addRow("Pore, solid", row(*self.level_boxes))
        self.given = QLineEdit()
        self.given.setPlaceholderText("as measured by helium or weighing: 0.207")
        self.given.setToolTip("Find the solid level that gives this total. Empty: measure it.")
        self.given.editingFinished.connect(self._give)
        self.form.addRow("Lab porosity", self.given)
        load = button("Load recipe…", "Repeat a saved segmentation exactly", self._load)
        like = button(
            "Segment like a recipe…",
            "Keep its decisions, and find outline, shading and levels anew",
            partial(self._load, is_like=True),
        )
        self.form.addRow(row(load, like))

    def draw(self, tracked: TrackedImage) -> None:
        settings, result = tracked.state.choices.settings, tracked.state.result
        self.placement.offer(PLACEMENTS, settings.placement)
        self.void.offer(VOIDS, settings.void)
        source = settings.levels if isinstance(settings.levels, str) else "manual"
        self.levels.offer(LEVELS if result or source == "manual" else LEVELS[:2], source)
        self.given.setEnabled(result is not None)
        if not self.given.isModified():
            self.given.setText(f"{settings.match_porosity or 0:g}" * bool(settings.match_porosity))
        greys = result.thresholds.greys if result else ()
        for index in range(len(self.boxes), len(greys)):
            self.boxes.append(
                GreyBox("Greys up to this go to the darker class", partial(self._type, index))
            )
            self._evidence.append(QLabel())
            self._grid.addWidget(self.boxes[index], index, 0)
            self._grid.addWidget(self._evidence[index], index, 1)
            self._grid.setColumnStretch(0, 2)
            self._grid.setColumnStretch(1, 3)
        for index, widgets in enumerate(zip(self.boxes, self._evidence, strict=True)):
            for widget in widgets:
                widget.setVisible(index < len(greys))
        for box in self.level_boxes:
            box.setEnabled(result is not None)
        if result:
            step = result.measured.grey_step
            for index, evidence in enumerate(result.thresholds.evidence):
                self.boxes[index].show_grey(greys[index], step)
                self._evidence[index].setText(EVIDENCE[evidence])
                self._evidence[index].setToolTip(f"Evidence: {evidence}")
            for box, level in zip(self.level_boxes, result.levels, strict=True):
                box.show_grey(level.grey, step)

    def _type(self, index: int, grey: float) -> None:
        self.controller.state.move_threshold(index, grey)

    def _choose_void(self, void: str) -> None:
        self.controller.state.choose(void=void)

    def _choose_levels(self, source: str) -> None:
        typed = tuple(box.value() for box in self.level_boxes)
        self.controller.state.choose_levels(typed if source == "manual" else source)

    def _type_level(self, index: int, grey: float) -> None:
        self.controller.state.move_level(index, grey)

    def _give(self) -> None:
        if not self.given.isModified():
            return
        self.given.setModified(False)
        text, state = self.given.text().strip().replace(",", "."), self.controller.state
        try:
            value = float(text.rstrip("% ")) / (100 if text.endswith("%") else 1) if text else None
        except ValueError:
            state.fail("Type the lab's porosity as a share or a percentage: 0.207, or 20.7%.")
        else:
            state.match(value)

    def _load(self, *, is_like: bool = False) -> None:
        kinds = "Recipes and exports (*.json *.tif *.tiff *.nrrd *.mhd)"
        if path := QFileDialog.getOpenFileName(self, "Load recipe", "", kinds)[0]:
            self.controller.attempt(actions.load, Path(path), is_like)
