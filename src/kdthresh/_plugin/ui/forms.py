"""The folds that hold settings: thresholds and levels, and the region."""

from functools import partial
from pathlib import Path

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QFileDialog, QGridLayout, QLabel, QSpinBox

from kdthresh._plugin.ui.controls import Choice, GreyBox, button, paragraph, row, show_value
from kdthresh._plugin.ui.fold import Fold
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.placement import levels_of
from kdthresh._plugin.viewer.tracked_image import TrackedImage

PLACEMENTS = [("In the valleys", "valley"), ("Where classes cross (Bayes)", "bayes")]
VOIDS = [("Dark", "dark"), ("Bright", "bright")]
LEVELS = [("Class peaks", "peak"), ("Class means", "mean"), ("Set by hand", "manual")]
REGIONS = [
    ("All but the padding", "auto"),
    ("Cylindrical sample", "cylinder"),
    ("Everything", "all"),
]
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
            "Valleys assume nothing of the classes' shape. Bayes fits a peak to each class,\n"
            "and mislabels fewer voxels where classes overlap.",
            lambda value: self.controller.state.choose_placement(value),
        )
        self.void = Choice("Whether pores are darker or brighter than solid", self._choose_void)
        self.levels = Choice(
            "Where the greys of pure void and pure solid come from", self._choose_levels
        )
        self.level_boxes = [
            GreyBox(f"The grey of pure {name}", partial(self._type_level, index))
            for index, name in enumerate(("void", "solid"))
        ]
        self.form.addRow(self._grid)
        self.form.addRow("Lines go", self.placement)
        self.form.addRow("Pores are", self.void)
        self.form.addRow("Levels", self.levels)
        self.form.addRow("Void, solid", row(*self.level_boxes))
        self.form.addRow(
            button("Load recipe…", "Repeat a saved segmentation on this image", self._load)
        )

    def draw(self, tracked: TrackedImage) -> None:
        settings, result = tracked.state.settings, tracked.state.result
        self.placement.offer(PLACEMENTS, settings.placement)
        self.void.offer(VOIDS, settings.void)
        source = settings.levels if isinstance(settings.levels, str) else "manual"
        self.levels.offer(LEVELS if result or source == "manual" else LEVELS[:2], source)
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
            for box, level in zip(self.level_boxes, result.levels, strict=True):
                box.show_grey(level.grey, step)

    def _type(self, index: int, grey: float) -> None:
        self.controller.state.move_threshold(index, grey)

    def _choose_void(self, void: str) -> None:
        self.controller.state.choose_void(void)

    def _choose_levels(self, source: str) -> None:
        typed = tuple(box.value() for box in self.level_boxes)
        self.controller.state.choose_levels(typed if source == "manual" else source)

    def _type_level(self, index: int, grey: float) -> None:
        self.controller.state.move_level(index, grey)

    def _load(self) -> None:
        kinds = "Recipes and exports (*.json *.tif *.tiff *.nrrd *.mhd)"
        if path := QFileDialog.getOpenFileName(self, "Load recipe", "", kinds)[0]:
            self.controller.load_recipe(Path(path))


class RegionFold(Fold):
    needs_result = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Region", "Which voxels belong to the sample")
        self.kind = Choice(
            "Padding is the constant grey round the field of view.\n"
            "A cylinder also leaves out the holder and the air round the sample.",
            lambda kind: self.controller.state.choose_region(kind=kind),
        )
        self.margin = _spin("Shrink the cylinder by this much, to leave out the sample's skin")
        self.margin.setRange(-999, 9999)
        self.margin.setSuffix(" voxels")
        self.margin.valueChanged.connect(
            lambda value: self.controller.state.choose_region(margin=value)
        )
        self.masks = Choice(
            "Count only where this layer is not zero, or inside its shapes.\n"
            "A shape or a mask of one slice serves for all slices.",
            self._choose_mask,
        )
        self.first, self.last = _spin("The first slice to count"), _spin("The last slice to count")
        for box in (self.first, self.last):
            box.valueChanged.connect(self._choose_slices)
        self._notes = paragraph()
        self.form.addRow("Count", self.kind)
        self.form.addRow("Margin", self.margin)
        self.form.addRow(
            "Mask", row(self.masks, button("File…", "Take the mask from a file", self._open))
        )
        self.form.addRow("Slices", row(self.first, QLabel("to"), self.last, None))
        self.form.addRow(self._notes)

    def draw(self, tracked: TrackedImage) -> None:
        choice, result = tracked.state.region, tracked.state.result
        self.kind.offer(REGIONS, choice.kind)
        self.margin.setEnabled(choice.kind == "cylinder")
        show_value(self.margin, round(choice.margin))
        self.masks.offer(
            [("None", None), *((m.name, m) for m in self.controller.masks)], tracked.mask
        )
        count = levels_of(tracked.image)[0].shape[-3] if tracked.image.ndim > 2 else 1
        start, stop = choice.slices or (0, count)
        for box, value in ((self.first, start), (self.last, stop - 1)):
            with QSignalBlocker(box):
                box.setRange(0, count - 1)
            show_value(box, value)
        self._notes.setText(" ".join(result.notes) if result else "")

    def _choose_mask(self, mask: object) -> None:
        if self.controller.current:
            self.controller.current.choose_mask(mask)

    def _choose_slices(self) -> None:
        first, last = sorted((self.first.value(), self.last.value()))
        is_all = first == 0 and last == self.last.maximum()
        self.controller.state.choose_region(slices=None if is_all else (first, last + 1))

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open mask")[0]:
            self.controller.open_mask(Path(path))


def _spin(tooltip: str) -> QSpinBox:
    box = QSpinBox()
    box.setToolTip(tooltip)
    box.setKeyboardTracking(False)
    return box
