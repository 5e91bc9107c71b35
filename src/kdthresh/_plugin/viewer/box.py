"""The layer that shows the box, and on which the user drags a new one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Vectors

from kdthresh._plugin.model import boxes
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.masks import last_axes
from kdthresh._plugin.viewer.navigation import position_on
from kdthresh._plugin.viewer.overlay import FlatFollower
from kdthresh._plugin.viewer.placement import KEY, levels_of
from kdthresh._voxels import Array

COLOUR, WIDTH_FRACTION = "#00ff7f", 1 / 250
HOW_TO_DRAG = "Drag a rectangle on the image. Slices sets how far the box reaches along the stack."


@dataclass(eq=False)
class BoxLayer(FlatFollower):
    """It holds vectors, because napari takes seconds to compile its first drawing of shapes."""

    workers: Workers
    _is_armed: bool = False
    _is_dragging: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's, without any axis of colours."""
        return tuple(levels_of(self.image)[0].shape[: self.image.ndim])

    @property
    def takes_mouse(self) -> bool:
        is_active = self.layer is not None and self.layer is self.viewer.layers.selection.active
        return self._is_armed and is_active

    def take_mouse(self, on: bool) -> None:
        """Let the next drag draw a box, or give the mouse back to panning."""
        if on:
            self._require_slice_view()
        self._is_armed = on
        self.update()
        if on:
            layers = self.viewer.layers
            layers.move(layers.index(self.layer), len(layers))
            self.layer.visible, layers.selection.active = True, self.layer
        else:
            self.viewer.layers.selection.active = self.image
        self.state.tell(HOW_TO_DRAG if on else "")

    def update(self) -> None:
        box = self.state.settings.box
        if not (box or self._is_armed):
            self._drop()
            return
        if self.layer is None:
            self._add()
        self.layer.mouse_pan = not self._is_armed
        if not self._is_dragging:
            pairs = zip(box[-2:], self.shape[-2:], strict=True) if box else ()
            self._draw([slice(*ends).indices(side)[:2] for ends, side in pairs])

    def forget(self) -> None:
        if self.layer is not None:
            self.layer.mouse_drag_callbacks.remove(self._drag)
        self._is_armed = self._is_dragging = False
        super().forget()

    def _add(self) -> None:
        self.layer = Vectors(
            _edges([]),
            name=f"{self.image.name} box",
            vector_style="line",
            edge_color=COLOUR,
            edge_width=WIDTH_FRACTION * max(self.shape[-2:]),
            opacity=1,
            blending="translucent_no_depth",
            metadata={KEY: {"derived": True}},
            **last_axes(self.image, 2),
        )
        self.layer.mouse_drag_callbacks.append(self._drag)
        self.viewer.add_layer(self.layer)

    def _draw(self, rectangle: Sequence[Sequence[int]]) -> None:
        if not np.array_equal(self.layer.data, edges := _edges(rectangle)):
            self.layer.data, self.layer.edge_color = edges, COLOUR

    def _require_slice_view(self) -> None:
        dims = self.viewer.dims
        if set(dims.displayed) != {dims.ndim - 2, dims.ndim - 1}:
            raise ValueError("A box is dragged on a slice. Show one in 2D, or type the box.")

    def _drag(self, _: Any, event: Any) -> Iterator[None]:
        if not self._is_armed:
            return
        at = partial(position_on, self.viewer, self.image)
        start, self._is_dragging = at(event.position)[-2:], True
        try:
            while True:
                yield
                rectangle = boxes.between(np.array([start, at(event.position)[-2:]]), self.shape)
                if event.type != "mouse_move":
                    break
                self._draw(rectangle)
        finally:
            self._is_dragging = False
        # napari is still handing this event to the layer, which must stay until it has done so.
        self.workers.later(partial(self._finish, rectangle))

    def _finish(self, rectangle: list[list[int]]) -> None:
        if not self._is_armed:
            return
        if any(start == stop for start, stop in rectangle):  # a click, or a drag beside the image
            self.state.tell(HOW_TO_DRAG)
            return
        with self.state.showing_errors():
            self._require_slice_view()
            self._is_armed = False
            boxes.choose_rectangle(self.state, self.shape, rectangle)
            self.take_mouse(False)


def _edges(rectangle: Sequence[Sequence[int]]) -> Array:
    """Return the start and the direction of each side. They run along the voxels' edges."""
    if not rectangle:
        return np.empty((0, 2, 2))
    (top, bottom), (left, right) = np.subtract(rectangle, 0.5)
    corners = np.array([(top, left), (top, right), (bottom, right), (bottom, left)])
    return np.stack([corners, np.roll(corners, -1, axis=0) - corners], axis=1)
