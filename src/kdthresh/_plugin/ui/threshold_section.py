"""The section in which thresholds and end points are typed, or their search is set up."""

from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QGridLayout, QLabel, QLineEdit

from kdthresh._plugin.model import editing
from kdthresh._plugin.ui.controls import Choice, GreyBox, button, row
from kdthresh._plugin.ui.section import Section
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
PLACEMENT_TIP = """Valleys (the KD minima) assume nothing about the classes' shape.
Crossings (Bayes) fit a peak to each class, and do better where classes overlap."""
GIVEN_TIP = "A total from helium or weighing. The solid's end point is set to match it."
LIKE_TIP = "Keep its decisions, and find the outline, corrections and end points for this scan"


class ThresholdSection(Section):
    needs_result = False
    needs_greys = True

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Thresholds and end points", "Type them, or have them found")
        self._grid = QGridLayout()
        self._grid.setColumnStretch(0, 2)
        self._grid.setColumnStretch(1, 3)
        self.boxes: list[GreyBox] = []
        self._evidence: list[QLabel] = []
        self.placement = Choice(PLACEMENT_TIP, partial(self._choose, "placement"))
        self.void = Choice("Whether pores are darker than the solid", partial(self._choose, "void"))
        self.levels = Choice("How the end-point grey values are found", self._choose_levels)
        self.level_boxes = [
            GreyBox(f"The grey value of pure {name}", partial(self._type_level, index))
            for index, name in enumerate(("void", "solid"))
        ]
        self.given = QLineEdit(placeholderText="0.207 or 20.7%", toolTip=GIVEN_TIP)
        self.given.editingFinished.connect(self._give)
        load = button("Load recipe…", "Repeat a saved segmentation exactly", self._load, False)
        self.form.addRow(self._grid)
        self.form.addRow("Thresholds lie", self.placement)
        self.form.addRow("Pores are", self.void)
        self.form.addRow("End points", self.levels)
        self.form.addRow("Void, solid", row(*self.level_boxes))
        self.form.addRow("Lab porosity", self.given)
        self.form.addRow(row(load, button("Segment like a recipe…", LIKE_TIP, self._load, True)))

    def draw(self, tracked: TrackedImage) -> None:
        settings, result = tracked.state.settings, tracked.state.result
        self.placement.offer(PLACEMENTS, settings.placement)
        self.void.offer(VOIDS, settings.void)
        source = "manual" if settings.fixed_end_points else settings.end_points[0]
        self.levels.offer(LEVELS if result or source == "manual" else LEVELS[:2], source)
        self.given.setEnabled(result is not None)
        if not self.given.isModified():
            self.given.setText(f"{settings.match_porosity:g}" if settings.match_porosity else "")
        greys = result.thresholds.greys if result else ()
        for index in range(len(self.boxes), len(greys)):
            typed = partial(self._type, index)
            self.boxes.append(GreyBox("Values up to this go to the darker class", typed))
            self._evidence.append(QLabel())
            self._grid.addWidget(self.boxes[index], index, 0)
            self._grid.addWidget(self._evidence[index], index, 1)
        for index, widgets in enumerate(zip(self.boxes, self._evidence, strict=True)):
            for widget in widgets:
                widget.setVisible(index < len(greys))
        for box in self.level_boxes:
            box.setEnabled(result is not None)
        if result:
            step = result.volume.grey_step
            for index, evidence in enumerate(result.thresholds.evidence):
                self.boxes[index].show_grey(greys[index], step)
                self._evidence[index].setText(EVIDENCE[evidence])
                self._evidence[index].setToolTip(f"Evidence: {evidence}")
            for box, level in zip(self.level_boxes, result.end_points, strict=True):
                box.show_grey(level.grey, step)

    def _type(self, index: int, grey: float) -> None:
        editing.move_threshold(self.controller.state, index, grey)

    def _choose(self, setting: str, value: str) -> None:
        self.controller.state.choose(**{setting: value})

    def _choose_levels(self, way: str) -> None:
        if way == "manual":
            shown = {index: box.value() for index, box in enumerate(self.level_boxes)}
            editing.give_end_points(self.controller.state, shown)
        else:
            editing.find_end_points_by(self.controller.state, way)

    def _type_level(self, index: int, grey: float) -> None:
        editing.give_end_points(self.controller.state, {index: grey})

    def _give(self) -> None:
        if not self.given.isModified():
            return
        self.given.setModified(False)
        text, state = self.given.text().strip().replace(",", "."), self.controller.state
        try:
            value = float(text.rstrip("% ")) / (100 if text.endswith("%") else 1) if text else None
        except ValueError:
            state.fail("Type the lab's porosity as a fraction or a percentage: 0.207, or 20.7%.")
        else:
            editing.match_porosity(state, value)

    def _load(self, is_like: bool) -> None:
        kinds = "Recipes and exports (*.json *.tif *.tiff *.nrrd *.mhd)"
        if path := QFileDialog.getOpenFileName(self, "Load recipe", "", kinds)[0]:
            self.controller.attempt(actions.load, Path(path), is_like)
