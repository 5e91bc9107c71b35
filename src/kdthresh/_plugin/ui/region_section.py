"""The section that says which voxels belong to the sample."""

from pathlib import Path

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QFileDialog, QLabel

from kdthresh._plugin.model import boxes
from kdthresh._plugin.ui.box_row import BoxRow
from kdthresh._plugin.ui.controls import Choice, button, paragraph, row, show_value, spin_box
from kdthresh._plugin.ui.envelope_row import EnvelopeRow
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.placement import levels_of
from kdthresh._plugin.viewer.tracked_image import TrackedImage

REGIONS = [
    ("All but the padding", "auto"),
    ("Cylindrical sample", "cylinder"),
    ("Sample of any shape", "sample"),
    ("Everything", "all"),
]
REGION_TIP = """Padding is the constant value round the field of view.
A sample's outline also leaves out the holder and the air round it."""
MARGIN_TIP = "Shrink the sample by this much, to leave out its surface layer"
MASK_TIP = """Count only where this layer is not zero, or inside its shapes.
A shape or a mask of one slice applies to all slices."""


class RegionSection(Section):
    needs_result = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Region", "Which voxels belong to the sample")
        self.kind = Choice(REGION_TIP, self._choose_kind)
        self.envelope = EnvelopeRow(controller)
        self.margin = spin_box(MARGIN_TIP, self._choose_margin, minimum=-999, maximum=9999)
        self.margin.setSuffix(" voxels")
        self.masks = Choice(MASK_TIP, self._choose_mask)
        self.first = spin_box("The first slice to count", self._choose_slices)
        self.last = spin_box("The last slice to count", self._choose_slices)
        self.box = BoxRow(controller)
        self.specimen = paragraph()
        self._notes = paragraph()
        draw = self.action(
            "Draw", "Correct the region, by editing it as shapes", actions.draw_region
        )
        file = button("File…", "Take the mask from a file", self._open)
        self.form.addRow("Measure", self.kind)
        self.form.addRow("Envelope", self.envelope)
        self.form.addRow("Margin", self.margin)
        self.form.addRow("Mask", row(self.masks, draw, file))
        self.form.addRow("Box", self.box)
        self.form.addRow("Slices", slices := row(self.first, QLabel("to"), self.last))
        slices.addStretch()
        self.add(self.specimen, self._notes)

    def draw(self, tracked: TrackedImage) -> None:
        settings, result = tracked.state.settings, tracked.state.result
        self.kind.offer(REGIONS, settings.region)
        self.kind.setEnabled(not settings.values)
        self.envelope.draw(tracked)
        self.margin.setEnabled(settings.region in ("cylinder", "sample"))
        show_value(self.margin, round(settings.margin))
        layers = [(layer.name, layer) for layer in self.controller.masks]
        self.masks.offer([("None", None), *layers], tracked.mask)
        count = levels_of(tracked.image)[0].shape[-3] if tracked.image.ndim > 2 else 1
        self.box.draw(tracked)
        start, stop = boxes.slices_of(settings, count)
        for box, value in ((self.first, start), (self.last, stop - 1)):
            with QSignalBlocker(box):
                box.setRange(0, count - 1)
            show_value(box, value)
        self.specimen.setText(tracked.specimen.text(tracked.source))
        self.specimen.setVisible(bool(self.specimen.text()))
        self._notes.setText("\n".join(map(str, result.notes)) if result else "")

    def _choose_kind(self, kind: str) -> None:
        self.controller.state.choose(region=kind, margin=0.0)

    def _choose_margin(self, voxels: int) -> None:
        self.controller.state.choose(margin=float(voxels))

    def _choose_mask(self, mask: object) -> None:
        if self.controller.current:
            self.controller.current.choose_mask(mask)

    def _choose_slices(self, _: int) -> None:
        first, last = sorted((self.first.value(), self.last.value()))
        boxes.choose_slices(self.controller.state, (first, last + 1), self.last.maximum() + 1)

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open mask")[0]:
            self.controller.attempt(actions.open_mask, Path(path))
