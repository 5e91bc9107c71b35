"""The layer of points with which the user says what is pore, solid and outside."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Points

from kdthresh._plugin.viewer.overlay import Follower
from kdthresh._plugin.viewer.placement import KEY, levels_of, placement_of
from kdthresh._settings import POINTS, Point

COLOURS = {"pore": "#56b4e9", "solid": "#f0e442", "outside": "#e8384f"}
STROKE = 5
"""A stroke leaves this many points."""
CLICK = 5
"""napari takes a drag of fewer screen pixels than this for a click."""


@dataclass(eq=False)
class PointLayer(Follower):
    """Keeps the layer and the state's points the same, whichever changes."""

    edited: Callable[[tuple[Point, ...]], None]
    _is_writing: bool = False

    @property
    def tool(self) -> str | None:
        """The kind of point that a click would add."""
        layer, active = self.layer, self.viewer.layers.selection.active
        if layer is None or layer is not active or layer.mode != "add":
            return None
        return str(layer.feature_defaults["kind"][0])

    def use(self, kind: str | None) -> None:
        if kind is None:
            if self.layer is not None:
                self.layer.mode = "pan_zoom"
            return
        layer = self._made()
        layer.selected_data, layer.visible = set(), True
        layer.feature_defaults, layer.current_face_color = {"kind": kind}, COLOURS[kind]
        self.viewer.layers.selection.active = layer
        layer.mode = "add"
        layer.mouse_pan = False  # a drag is a stroke
        self.state.changed.emit()

    def update(self) -> None:
        wanted = self.state.settings.points
        if self._is_writing or sorted(map(str, self._read())) == sorted(map(str, wanted)):
            return
        layer = self._made()
        shape = levels_of(self.image)[0].shape
        tool = layer.feature_defaults["kind"][0]
        self._is_writing = True
        try:
            layer.selected_data = set()
            layer.data = np.reshape([point.within(shape) for point in wanted], (-1, len(shape)))
            layer.features = {"kind": np.array([point.kind for point in wanted], object)}
            if wanted:
                layer.face_color = [COLOURS[point.kind] for point in wanted]
            layer.feature_defaults, layer.current_face_color = {"kind": tool}, COLOURS[tool]
        finally:
            self._is_writing = False

    def _made(self) -> Any:
        if self.layer is None:
            self.layer = layer = Points(
                ndim=self.image.ndim,
                name=f"{self.image.name} points",
                features={"kind": np.empty(0, object)},
                feature_defaults={"kind": POINTS[0]},
                size=max(max(levels_of(self.image)[0].shape[-2:]) / 60, 2),
                border_color="black",
                metadata={KEY: {"derived": True}},
                **placement_of(self.image),
            )
            layer.mouse_drag_callbacks.append(self._stroke)
            layer.events.data.connect(self._changed)
            layer.events.mode.connect(self._mode_changed)
            self.viewer.add_layer(layer)
        return self.layer

    def _read(self) -> tuple[Point, ...]:
        if self.layer is None:
            return ()
        shape = levels_of(self.image)[0].shape
        rows = zip(self.layer.features["kind"], np.rint(self.layer.data).astype(int), strict=False)
        return tuple(
            Point(kind, tuple(index.tolist()))
            for kind, index in rows
            if kind in POINTS and (index >= 0).all() and (index < shape).all()
        )

    def _changed(self, event: Any) -> None:
        if not self._is_writing and str(event.action) in ("added", "changed", "removed"):
            self.edited(self._read())

    def _mode_changed(self) -> None:
        self.state.changed.emit()

    def _stroke(self, layer: Any, event: Any) -> Iterator[None]:
        start, path = np.array(event.pos), [event.position]
        yield
        while event.type == "mouse_move":
            path.append(event.position)
            yield
        if layer.mode == "add" and np.linalg.norm(start - event.pos) >= CLICK:
            picked = np.linspace(0, len(path) - 1, STROKE).round().astype(int)
            layer.add(np.unique(np.rint([layer.world_to_data(path[i]) for i in picked]), axis=0))
