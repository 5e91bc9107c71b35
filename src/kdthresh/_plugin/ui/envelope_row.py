"""The controls for the radius of the ball that wraps the sample."""

from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QLineEdit, QSlider, QWidget

from kdthresh._checks import checked_envelope
from kdthresh._plugin.model.envelope import radii_for
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.ui.controls import check_box, column, paragraph, row, show_value
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

ENVELOPE_TIP = """The sample is what a ball of this radius, in voxels, cannot reach from outside.
0: only closed voids are pores, as in castings and printed parts.
A few pore radii: the pores that open on the surface count too, as in rock.
A large radius gives the convex hull."""


class Slider(QSlider):
    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling the panel must not change a setting


class EnvelopeRow(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._radii = [0.0]
        self._dragged_to: float | None = None
        self.slider = Slider(Qt.Orientation.Horizontal, toolTip=ENVELOPE_TIP, pageStep=4)
        self.slider.valueChanged.connect(self._slide)
        self.slider.sliderReleased.connect(self._release)
        self.field = QLineEdit(toolTip=ENVELOPE_TIP, placeholderText="auto", maximumWidth=52)
        self.field.editingFinished.connect(self._finish_typing)
        self.auto = check_box("Auto", "Use the radius that suits this sample", self._switch)
        self.reason = paragraph()
        self.setLayout(column(row(self.slider, self.field, self.auto), self.reason))

    def draw(self, tracked: TrackedImage) -> None:
        state, reason = tracked.state, _why_not(tracked.state)
        for control in (self.slider, self.field, self.auto):
            control.setEnabled(not reason)
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        if self._dragged_to is not None:
            return
        self._radii, radius = radii_for(tracked.box.shape), _radius_in_use(state)
        show_value(self.auto, state.settings.envelope is None)
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(len(self._radii) - 1)
        show_value(self.slider, int(np.abs(np.subtract(self._radii, radius or 0)).argmin()))
        if not self.field.isModified():
            self.field.setText("" if radius is None else f"{radius:g}")

    def _slide(self, position: int) -> None:
        radius = self._radii[position]
        if self.slider.isSliderDown():
            self._dragged_to = radius
            self.field.setText(f"{radius:g}")
            show_value(self.auto, False)
            self._controller.state.try_envelope(radius)
        else:
            self._choose(radius)

    def _release(self) -> None:
        radius, self._dragged_to = self._dragged_to, None
        if radius is not None:
            self._choose(radius)

    def _switch(self, is_auto: bool) -> None:
        self._choose(None if is_auto else _radius_in_use(self._controller.state) or 0.0)

    def _finish_typing(self) -> None:
        if self.field.isModified():
            self.field.setModified(False)
            typed: Any = self.field.text().strip() or None
            with suppress(TypeError, ValueError):
                typed = float(typed)
            with self._controller.state.showing_errors():
                self._choose(checked_envelope(typed))

    def _choose(self, radius: float | None) -> None:
        self._controller.state.choose_envelope(radius)


def _radius_in_use(state: ImageState) -> float | None:
    """That which was given, or else that which was found."""
    if state.settings.envelope is not None or not (result := state.current_result):
        return state.settings.envelope
    region = result.volume.region
    return region.outline.radius if region.outline and region.radius is None else None


def _why_not(state: ImageState) -> str:
    if state.is_of_labels:
        return "Labels are measured as they are."
    if state.settings.region != "sample":
        return "Only a sample of any shape has one."
    # A radius that was given may be what fills the view, so it can always be changed.
    region = result.volume.region if (result := state.current_result) else None
    is_found = region and region.radius is None and state.settings.envelope is None
    if is_found and region and region.outline and not region.outline.has_surface:
        if region.outline.skin:
            return "The mask is the sample's surface."
        return "No surface of the sample is in view."
    return ""
