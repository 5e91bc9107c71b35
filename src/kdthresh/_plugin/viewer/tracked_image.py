"""One image layer with all that the panel keeps for it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Shapes

from kdthresh._diagnostics import Diagnostic, not_answered_by
from kdthresh._formats.scan import Scan
from kdthresh._measure.base import Measurement
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._pipeline.inputs import Inputs
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.measurements import Measurements
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.class_overlay import ClassOverlay
from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.copies import Copies
from kdthresh._plugin.viewer.masks import change_events, drawn_where, mask_of
from kdthresh._plugin.viewer.overlay import (
    CheckerOverlay,
    MapOverlay,
    MeasuredOverlay,
    OutlineOverlay,
    Overlay,
    PreparedOverlay,
)
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, levels_of, source_of
from kdthresh._plugin.viewer.points import PointLayer
from kdthresh._recipe.recipe import Recipe
from kdthresh._recipe.writing import recipe_text
from kdthresh._segmentation.description import Source
from kdthresh._settings import Point
from kdthresh._volume.machinery.blocks import as_array

COLOUR = "This image is in colour. Split its channels, and choose one of them."


class TrackedImage:
    """An image layer with its state, its mask and the layers that show its result."""

    def __init__(self, viewer: Any, image: Any, workers: Workers) -> None:
        self.image, self.state = image, ImageState(workers)
        self.state.error = COLOUR if image.rgb and not image.source.path else ""
        self.mask: Any = None
        self.saturated: Any = None
        """The layer of the same sample, filled with a fluid."""
        self.labels = ClassOverlay(viewer, image, self.state, lambda: self.source)
        self.labels.taken_over.connect(lambda layer: self.adopt(layer, painted=True))
        self.measurements, common = Measurements(self.state), (viewer, image, self.state)
        self.outline = OutlineOverlay(*common)
        self.on_request: dict[str | Measurement, Overlay] = {
            "prepared": PreparedOverlay(*common),
            "checkerboard": CheckerOverlay(*common),
            "map": MapOverlay(*common),
        }
        for row in MEASUREMENTS:
            self.on_request[row] = MeasuredOverlay(*common, partial(self.measurements.current, row))
        self.overlays: tuple[Overlay, ...] = (self.outline, self.labels, *self.on_request.values())
        self.points = PointLayer(viewer, image, self.state, self.point)
        self._hidden: list[Any] = []
        self.copies = Copies(self.state.changed.emit)
        self.is_moving = False
        """Set while the image and its mask are moved together, one after the other."""
        self._drawn: Any = None
        self._mask_connections: Connections = []
        self._pair_connections: Connections = []
        aligners = [(getattr(image.events, name), self._moved) for name in TRANSFORMS]
        self._connections = connect_all([(image.events.data, self._new_data), *aligners])

    @property
    def source(self) -> Source:
        source = source_of(self.image)
        if self.saturated is not None:
            other = source_of(self.saturated)
            source = replace(source, files=source.files + other.files, saturated=other.opened)
        if self.mask is None:
            return source
        file = self.mask.metadata.get(KEY, {}).get("mask_file")
        return replace(source, files=source.files + source_of(self.mask).files, mask_file=file)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """Those that the reader gave."""
        own = self.image.metadata.get(KEY, {}).get("warnings", ())
        return not_answered_by("void", own) if self.state.settings.void == "bright" else tuple(own)

    @property
    def is_in_memory(self) -> bool:
        return isinstance(levels_of(self.image)[0], np.ndarray)

    @property
    def followers(self) -> list[Overlay | PointLayer]:
        return [*self.overlays, self.points]

    @property
    def layers(self) -> list[Any]:
        shown = (each.layer for each in self.followers)
        own = (self.saturated, self.image, self.mask, *shown, *self.copies.layers)
        return [layer for layer in own if layer is not None]

    def look(self) -> None:
        if not self.image.rgb:
            self.state.look(levels_of(self.image)[0])

    def show(self, *, is_current: bool) -> None:
        """Another scan's labels would pass for the current one's."""
        if is_current:
            for layer in self._hidden:
                layer.visible = True
            self._hidden = []
            return
        for layer in (each.layer for each in self.followers):
            if layer is not None and layer.visible:
                layer.visible = False
                self._hidden.append(layer)

    def point(self, points: tuple[Point, ...]) -> None:
        try:
            editing.choose_points(self.state, points)
            if self.state.needs_counting and self.state.result:
                notice = self.state.notice
                self.segment()
                self.state.tell(notice)
        except ValueError as error:
            self.state.fail(str(error))

    def choose_mask(self, mask: Any, reason: str = "The mask has changed.") -> None:
        if mask is self.mask:
            return
        disconnect_all(self._mask_connections)
        self.mask, self._mask_connections = mask, []
        self._drawn = drawn_where(mask, self.image)
        if mask is not None:
            edits = [(event, self._new_mask) for event in change_events(mask)]
            moves = [(getattr(mask.events, name), self._check_place) for name in TRANSFORMS]
            self._mask_connections = connect_all(edits + moves)
        self.state.outdate(reason)

    def choose_saturated(self, layer: Any, reason: str = "The saturated scan has changed.") -> None:
        """Thresholds, end points and roles are dropped, since they apply to other values."""
        if layer is self.saturated:
            return
        disconnect_all(self._pair_connections)
        self.saturated, self._pair_connections = layer, []
        if layer is not None:
            layer.visible = False
            events = layer.events.data, layer.events.scale
            self._pair_connections = connect_all([(event, self._new_saturated) for event in events])
        editing.start_over(self.state)
        self.state.outdate(reason)

    def segment(self, recipe: Recipe | None = None) -> None:
        if self.image.rgb:
            raise ValueError(COLOUR)
        wet = None if self.saturated is None else _scan_of(self.saturated)
        inputs = Inputs(_scan_of(self.image), None, wet, recipe)
        if (layer := self.mask) is not None:
            placed = mask_of(layer, self.image)
            is_moved = not isinstance(layer, Shapes) and placed.mask is not levels_of(layer)[0]
            mask = as_array(placed.mask, "mask")
            inputs = replace(inputs, mask=mask, warnings=placed.warnings, is_mask_moved=is_moved)
        self._drawn = drawn_where(self.mask, self.image)
        self.state.segment(inputs)
        self.labels.revive()
        self.outline.revive()

    def description(self) -> dict[str, Any]:
        """What the writer needs to know of a copy of the labels on show."""
        source, result = self.source, self.state.result
        assert result
        recipe = recipe_text(result, source, self.state.style, "edited_labels", Path.cwd())
        return {"files": source.files, "recipe": recipe}

    def adopt(self, copy: Any, *, painted: bool = False) -> None:
        """Track a copy of the labels that napari or the user made."""
        copy.metadata[KEY] = self.description()
        self.copies.add(copy, painted=painted)

    def close(self) -> None:
        disconnect_all(self._connections + self._mask_connections + self._pair_connections)
        self.points.forget()
        for copy in self.copies.layers:
            self.copies.remove(copy)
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
        self.mask.metadata.get(KEY, {}).pop("mask_file", None)
        self.state.outdate(reason)

    def _moved(self) -> None:
        for overlay in self.followers:
            overlay.align()
        self._check_place()
        self.measurements.follow_voxel_size(self.source)
        self.state.changed.emit()


def _scan_of(layer: Any) -> Scan:
    source, known = source_of(layer), layer.metadata.get(KEY, {})
    from_file: dict[str, Any] = {
        name: tuple(known.get(name, ())) for name in ("warnings", "corrections")
    }
    data = as_array(levels_of(layer)[0])
    return Scan(data, Path(source.name), (), source.voxel_size, source.unit, **from_file)
