"""Turn what napari's brush, fill and eraser do to a lazy Labels layer into a `Painting`."""

from collections.abc import Callable, Iterator
from typing import Any

from kdthresh._painting import Painting
from kdthresh._plugin.model.layer_arrays import UNTOUCHED, Shown
from kdthresh._plugin.model.workers import Workers
from kdthresh._voxels import Array

BRUSH_FRACTION, SMALLEST_BRUSH = 1 / 150, 3
"""The first brush is this fraction of the image wide, and at least this many voxels."""


class Brush:
    """The layer shows a stroke at once. When it ends, the painting with it is handed over."""

    def __init__(
        self,
        layer: Any,
        workers: Workers,
        current: Callable[[], Painting],
        meaning: Callable[[Array], Array | None],
        choose: Callable[[Painting], None],
    ) -> None:
        """`meaning` turns the labels that were painted into a painting's values, or refuses."""
        self._layer, self._workers, self._shown = layer, workers, layer.data
        self._current, self._meaning, self._choose = current, meaning, choose
        self._is_dragging = self._is_waiting = False
        self._past: list[Painting] = []
        self._future: list[Painting] = []
        self._last = current()
        assert isinstance(self._shown, Shown)
        self._shown.on_paint = self._finish_soon
        layer.events.paint.connect(self._finish_soon)
        layer.mouse_drag_callbacks.append(self._drag)
        layer.brush_size = max(round(BRUSH_FRACTION * max(layer.data.shape[-2:])), SMALLEST_BRUSH)
        # napari's undo would paint the old labels back, and so make them edits.
        layer.undo = lambda: self._step(self._past, self._future)
        layer.redo = lambda: self._step(self._future, self._past)

    def take_whole_strokes(self) -> None:
        """napari skips voxels that have the label already, but they must keep it from now on."""
        layer, apply = self._layer, getattr(self._layer, "_apply_mask_to_data", None)

        def recording(data: Array, mask: Array, new_label: int, volume_slice: Any) -> Any:
            if layer.data is self._shown and not layer.preserve_labels:
                box, _ = self._shown.locate(volume_slice)
                self._shown.paint(box, mask, new_label)
            return apply and apply(data, mask, new_label, volume_slice)

        layer._apply_mask_to_data = recording

    def _drag(self, layer: Any, event: Any) -> Iterator[None]:
        self._is_dragging = True
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self._is_dragging = False
            self._finish_soon()

    def _finish_soon(self) -> None:
        """napari announces some strokes before it has written them."""
        if not (self._is_dragging or self._is_waiting):
            self._is_waiting = True
            self._workers.later(self._finish)

    def _finish(self) -> None:
        self._is_waiting = False
        if self._is_dragging or not (fresh := self._shown.fresh):
            return
        old, shape, self._shown.fresh = self._current(), self._shown.shape, {}
        planes = []
        for number, labels in fresh.items():
            plane, is_painted = old.plane(number, shape), labels != UNTOUCHED
            if (values := self._meaning(labels[is_painted])) is None:
                break
            plane[is_painted] = values
            planes.append((number, plane))
        else:
            self._forget_other_changes()
            self._future.clear()
            self._hand_over(old.with_planes(shape, planes), self._past)
        self._layer.refresh(extent=False)

    def _step(self, source: list[Painting], target: list[Painting]) -> None:
        self._finish()
        self._forget_other_changes()
        if source:
            self._hand_over(source.pop(), target)

    def _hand_over(self, painting: Painting, history: list[Painting]) -> None:
        old = self._current()
        self._choose(painting)
        self._last = self._current()
        if self._last != old:
            history.append(old)

    def _forget_other_changes(self) -> None:
        """The panel's Undo and a recipe change the painting too, and this history then ends."""
        if self._current() != self._last:
            self._past.clear()
            self._future.clear()
