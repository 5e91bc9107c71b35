"""An image layer with its state, its mask and the layers that show its result."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils.events import disconnect_events

from kdthresh._diagnostics import Diagnostic, not_answered_by
from kdthresh._formats.scan import Scan
from kdthresh._measure.base import Measurement
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._painting import Painting
from kdthresh._pipeline.inputs import Inputs
from kdthresh._plugin.model import boxes, editing
from kdthresh._plugin.model.choices import LABEL_SETTINGS, PanelChoices
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.measurements import Measurements
from kdthresh._plugin.model.specimen import Specimen
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer import overlay
from kdthresh._plugin.viewer.box import BoxLayer
from kdthresh._plugin.viewer.classes import ClassOverlay
from kdthresh._plugin.viewer.marks import MarkOverlay, RingLayer
from kdthresh._plugin.viewer.masks import change_events, drawn_where, mask_of
from kdthresh._plugin.viewer.placement import TRANSFORMS, known_of, levels_of, source_of
from kdthresh._plugin.viewer.sketch import SketchLayer
from kdthresh._recipe.recipe import Recipe
from kdthresh._recipe.writing import recipe_text
from kdthresh._segmentation.description import Source
from kdthresh._volume.machinery.blocks import as_array

COLOUR = "This image is in colour. Split its channels, and choose one of them."


class TrackedImage:
    def __init__(self, viewer: Any, image: Any, workers: Workers) -> None:
        self.image = image
        self.state = ImageState(workers)
        self.state.error = COLOUR if self.is_rgb and not image.source.path else ""
        if isinstance(image, Labels):
            self.state.history.now = PanelChoices(LABEL_SETTINGS)
        self.mask: Any = None
        self.saturated: Any = None
        """The layer of the same sample, filled with a fluid."""
        self.measurements = Measurements(self.state)
        self.specimen = Specimen(self.state, workers)
        common = viewer, image, self.state
        self.labels = ClassOverlay(*common, workers, lambda: self.source)
        self.outline = overlay.OutlineOverlay(*common)
        self.on_request: dict[str | Measurement, overlay.Overlay] = {
            "prepared": overlay.PreparedOverlay(*common),
            "checkerboard": overlay.CheckerOverlay(*common),
            "map": overlay.MapOverlay(*common),
        }
        for row in MEASUREMENTS:
            current = partial(self.measurements.current, row)
            self.on_request[row] = overlay.MeasuredOverlay(*common, current)
        self.marks, self.rings = MarkOverlay(*common, workers, self.mark), RingLayer(*common)
        self.overlays = (self.outline, self.labels, *self.on_request.values(), self.marks)
        self.box = BoxLayer(*common, workers)
        self.sketch = SketchLayer(*common)
        self.followers = (*self.overlays, self.rings, self.box, self.sketch)
        self.is_moving = False
        """This is set while the image and its mask are moved together, one after the other."""
        self._hidden: list[Any] = []
        self._drawn: Any = None
        for event in change_events(image):
            event.connect(self._new_data)
        for name in TRANSFORMS:
            getattr(image.events, name).connect(self._moved)

    @property
    def source(self) -> Source:
        source = source_of(self.image)
        if self.saturated is not None:
            other = source_of(self.saturated)
            source = replace(source, files=source.files + other.files, saturated=other.opened)
        if self.mask is None:
            return source
        file = known_of(self.mask).get("mask_file")
        return replace(source, files=source.files + source_of(self.mask).files, mask_file=file)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings from reading the image's file."""
        own = known_of(self.image).get("warnings", ())
        return not_answered_by("void", own) if self.state.settings.void == "bright" else tuple(own)

    @property
    def is_rgb(self) -> bool:
        return bool(getattr(self.image, "rgb", False))

    @property
    def brush(self) -> ClassOverlay | MarkOverlay:
        """The layer that the tools Pore, Solid and Outside paint on."""
        return self.labels if self.labels.is_editing else self.marks

    @property
    def is_in_memory(self) -> bool:
        return isinstance(levels_of(self.image)[0], np.ndarray)

    @property
    def layers(self) -> list[Any]:
        shown = (each.layer for each in self.followers)
        own = (self.saturated, self.image, self.mask, *shown)
        return [layer for layer in own if layer is not None]

    def look(self) -> None:
        if not (self.is_rgb or self.state.settings.values):
            self.state.look(levels_of(self.image)[0])

    def show(self, *, is_current: bool) -> None:
        """Hide the layers while another image is current, so they are not mistaken for its."""
        if is_current:
            for layer in self._hidden:
                layer.visible = True
            self._hidden = []
            return
        for layer in (each.layer for each in self.followers):
            if layer is not None and layer.visible:
                layer.visible = False
                self._hidden.append(layer)

    def mark(self, marks: Painting) -> None:
        with self.state.showing_errors():
            editing.choose_marks(self.state, marks)
            if self.state.needs_counting and self.state.result:
                notice = self.state.notice
                self.segment()
                self.state.tell(notice)

    def choose_mask(self, mask: Any, reason: str = "The mask has changed.") -> None:
        if mask is self.mask:
            return
        if self.mask is not None:
            disconnect_events(self.mask.events, self._new_mask)
            disconnect_events(self.mask.events, self._check_place)
        self.mask = mask
        self._drawn = drawn_where(mask, self.image)
        if mask is not None:
            for event in change_events(mask):
                event.connect(self._new_mask)
            for name in TRANSFORMS:
                getattr(mask.events, name).connect(self._check_place)
        self.state.outdate(reason)

    def choose_saturated(self, layer: Any, reason: str = "The saturated scan has changed.") -> None:
        """Thresholds, end points and roles are dropped, since they apply to other values."""
        if layer is self.saturated:
            return
        if self.saturated is not None:
            disconnect_events(self.saturated.events, self._new_saturated)
        self.saturated = layer
        if layer is not None:
            layer.visible = False
            layer.events.data.connect(self._new_saturated)
            layer.events.scale.connect(self._new_saturated)
        editing.start_over(self.state)
        self.state.outdate(reason)

    def inputs(self, recipe: Recipe | None = None) -> Inputs:
        if self.is_rgb:
            raise ValueError(COLOUR)
        wet = None if self.saturated is None else _scan_of(self.saturated)
        inputs = Inputs(_scan_of(self.image), None, wet, recipe)
        if (layer := self.mask) is not None:
            placed = mask_of(layer, self.image)
            is_moved = not isinstance(layer, Shapes) and placed.mask is not levels_of(layer)[0]
            mask = as_array(placed.mask, "mask")
            inputs = replace(inputs, mask=mask, warnings=placed.warnings, is_mask_moved=is_moved)
        return inputs

    def segment(self, recipe: Recipe | None = None) -> None:
        inputs = self.inputs(recipe)
        self._drawn = drawn_where(self.mask, self.image)
        self.state.segment(inputs)
        self.labels.wanted = self.outline.wanted = True

    def description(self) -> dict[str, Any]:
        """Return what the writer and `measure` need to know about a copy of the current labels."""
        source, result = self.source, self.state.result
        assert result
        recipe = recipe_text(result, source, self.state.style, "labels", Path.cwd())
        return {"files": source.files, "recipe": recipe}

    def release(self, layer: Any) -> None:
        """Stop using a layer that was removed from the viewer."""
        disconnect_events(layer.events, self)
        if layer is self.mask:
            self.choose_mask(None, "The mask was removed.")
        if layer is self.saturated:
            self.choose_saturated(None, "The saturated scan was removed.")
        if layer is self.labels.layer:
            self.state.notice = "The labels were removed. Press Segment to get them back."
        if owner := next((each for each in self.followers if each.layer is layer), None):
            owner.forget()
        if owner is self.box:
            boxes.clear(self.state)
        if owner is self.sketch:
            self.sketch.discard()
        if owner is self.marks and self.state.result:
            self.mark(Painting())

    def close(self) -> None:
        for layer in self.layers:
            disconnect_events(layer.events, self)
        for each in self.followers:
            each.forget()
        self.specimen.work.stop()
        self.state.close()

    def _new_data(self) -> None:
        self.state.outdate("The image has changed.")
        self.look()

    def _new_saturated(self) -> None:
        self.state.outdate("The saturated scan has changed.")

    def _new_mask(self) -> None:
        if isinstance(self.mask, Shapes):
            self._check_place()
        else:
            self._outdate_mask("The mask has changed.")

    def _check_place(self) -> None:
        """A mask counts where it lies on the image, so moving either changes it."""
        if not self.is_moving and (drawn := drawn_where(self.mask, self.image)) != self._drawn:
            self._drawn = drawn
            self._outdate_mask("The mask has moved.")

    def _outdate_mask(self, reason: str) -> None:
        known_of(self.mask).pop("mask_file", None)
        self.state.outdate(reason)

    def _moved(self) -> None:
        for each in self.followers:
            each.align()
        self._check_place()
        self.measurements.follow_voxel_size(self.source)
        self.state.changed.emit()


def _scan_of(layer: Any) -> Scan:
    source, known = source_of(layer), known_of(layer)
    from_file: Any = {name: tuple(known.get(name, ())) for name in ("warnings", "corrections")}
    data = as_array(levels_of(layer)[0])
    return Scan(
        data,
        Path(source.name),
        (),
        source.voxel_size,
        source.unit,
        recipe=known.get("recipe"),
        **from_file,
    )
