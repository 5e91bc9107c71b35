"""The layer on which the user marks pore, solid and outside, and rings round contradicted marks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels, Points

from kdthresh._formats.painting import read_painting
from kdthresh._painting import KINDS, OUTSIDE, Painting
from kdthresh._plugin.model.layer_arrays import PaintingArray
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.brush import Brush
from kdthresh._plugin.viewer.opening import label_colormap
from kdthresh._plugin.viewer.overlay import Follower, Overlay
from kdthresh._plugin.viewer.placement import KEY, placement_of
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import Array, LazyArray

COLOURS = {"pore": "#56e0ff", "solid": "#f0e442", "outside": "#ff4fd8"}
RING_COLOUR, RING_FRACTION, MOST_RINGS = "#ff2020", 1 / 12, 100


@dataclass(eq=False)
class MarkOverlay(Overlay):
    """Keeps the layer and the settings' marks the same, whichever changes."""

    workers: Workers
    choose: Callable[[Painting], None]
    _marks: tuple[object, Painting] = (None, Painting())
    suffix = "marks"

    def update(self) -> bool:
        settings = self.state.settings
        self.wanted = self.wanted or bool(settings.marks or settings.points)
        return super().update()

    def subject(self, result: Segmentation) -> Painting:
        settings = self.state.settings
        if self._marks[0] != (key := (settings.marks, settings.points)):
            self._marks = key, settings.all_marks(result.volume.crop.whole)
        return self._marks[1]

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        return [PaintingArray(self.subject(result), result.volume.crop.whole)]

    def new_layer(self, data: Any, **options: Any) -> Any:
        layer = Labels(data, colormap=label_colormap(list(COLOURS.values())), opacity=1, **options)
        layer.events.mode.connect(self._tool_changed)
        layer.events.selected_label.connect(self._tool_changed)
        layer.events.data.connect(self._replaced)
        self._brush = Brush(layer, self.workers, self._current, self._meaning, self.choose)
        return layer

    @property
    def tool(self) -> str | None:
        """The kind of mark that the mouse would paint, or "erase"."""
        if self.layer is None or self.layer is not self.viewer.layers.selection.active:
            return None
        if self.layer.mode == "erase":
            return "erase"
        is_painting = self.layer.mode != "pan_zoom" and 0 < self.layer.selected_label <= OUTSIDE
        return KINDS[self.layer.selected_label - 1] if is_painting else None

    def use(self, tool: str | None) -> None:
        self.wanted = self.wanted or tool is not None
        self.update()
        if self.layer is not None:
            self.take_up(tool and ("erase" if tool == "erase" else "paint"))
            if tool in KINDS:
                self.layer.selected_label = KINDS.index(tool) + 1

    def _current(self) -> Painting:
        return self.subject(self.state.result) if self.state.result else self.state.settings.marks

    def _meaning(self, labels: Array) -> Array | None:
        if labels.max() <= OUTSIDE:
            return labels
        self.state.fail("Mark with the label 1 for pore, 2 for solid or 3 for outside.")
        return None

    def _replaced(self) -> None:
        """Take an array that the user has put in the layer as the marks."""
        data, (shown,) = self.layer.data, self._shown
        if data is shown:
            return
        self.layer.data = shown
        with self.state.showing_errors():
            marks = read_painting(data, "marks")
            marks.require_shape(shown.shape, "marks")
            self.choose(marks)


class RingLayer(Follower):
    """It is there only while the result contradicts a mark."""

    _drawn: object = None
    """Rings that the user has removed stay away until there is another result."""

    def places(self) -> list[tuple[int, ...]]:
        result = self.state.current_result
        return [each.middle for each in result.contradicted[:MOST_RINGS]] if result else []

    def update(self) -> None:
        places = np.reshape(self.places(), (-1, self.image.ndim))
        if self.layer is not None and not np.array_equal(self.layer.data, places):
            old = self.layer
            self.forget()
            self.viewer.layers.remove(old)
        result = self.state.result
        if self.layer is None and places.size and result and self._drawn is not result:
            self.layer = Points(
                places,
                name=f"{self.image.name} contradicted marks",
                size=max(RING_FRACTION * max(result.volume.region.shape[-2:]), 8),
                face_color="transparent",
                border_color=RING_COLOUR,
                border_width=0.08,
                metadata={KEY: {"derived": True}},
                **placement_of(self.image),
            )
            self.layer.editable, self._drawn = False, result
            self.viewer.add_layer(self.layer)
