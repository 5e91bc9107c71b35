"""Ties the model to a viewer: which image is current, and what happens when layers change."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image, Labels, Shapes
from psygnal import Signal

from kdthresh._plugin.model.batch import Batch
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Task, Workers, message_of
from kdthresh._plugin.viewer import navigation
from kdthresh._plugin.viewer.canvas_guard import guard_canvas
from kdthresh._plugin.viewer.class_overlay import compile_colouring
from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.placement import KEY
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._plugin.viewer.volume_guard import VolumeGuard

_KEPT = "_kdthresh_controller"


class Controller:
    changed = Signal()
    progressed = Signal()
    scrolled = Signal()
    opened = Signal()
    """A layer was added that has a result to bring back."""

    def __init__(self, viewer: Any) -> None:
        self.viewer, self.workers = viewer, Workers()
        self.current: TrackedImage | None = None
        self.notice = ""
        self.scheduler: str | None = None
        self._tracked: dict[Any, TrackedImage] = {}
        self.batch = Batch(self.workers)
        self.batch.changed.connect(self.redraw)
        self._guard: VolumeGuard | None = None
        guard_canvas(viewer)
        self._is_adding = False
        self._framing: Task | None = None
        self._following: Connections = []
        self._connections = connect_all([(viewer.layers.events.removed, self._removed)])
        self.workers.start(lambda _: compile_colouring(), lambda _: None, self.tell)

    @classmethod
    def of(cls, viewer: Any) -> "Controller":
        """It is kept on the viewer's layer list, so that it outlives a panel but not the viewer."""
        if _KEPT not in vars(viewer.layers):
            setattr(viewer.layers, _KEPT, cls(viewer))
        return getattr(viewer.layers, _KEPT)

    def attach(self) -> Callable[[], None]:
        """Begin to follow the viewer for a new panel. Return the function that stops it."""
        self._detach()
        viewer, layers = self.viewer, self.viewer.layers
        self._guard = VolumeGuard(viewer, self.workers, self.tell)
        self._following = own = connect_all(
            [
                (layers.selection.events.active, self._follow),
                (layers.events.inserted, self._inserted),
                (layers.events.renamed, self.redraw),
                (viewer.events.theme, self.redraw),
                (viewer.dims.events.point, self._scroll),
            ]
        )
        self._follow()
        return lambda: self._detach() if self._following is own else None

    def _detach(self) -> None:
        for signal in (self.changed, self.progressed, self.scrolled, self.opened):
            signal.disconnect()
        self.workers.started.disconnect()
        disconnect_all(self._following)
        if self._guard:
            self._guard.close()
            self.cancel_all()
        if self._framing:
            self._framing.cancel()
        self._following, self._guard = [], None

    @property
    def state(self) -> ImageState:
        """The current image's. Controls are disabled while there is none."""
        assert self.current
        return self.current.state

    @property
    def images(self) -> list[Any]:
        return [layer for layer in self.viewer.layers if _is_users(layer, Image)]

    @property
    def masks(self) -> list[Any]:
        image, kinds = self.current and self.current.image, Image | Labels | Shapes
        return [m for m in self.viewer.layers if _is_users(m, kinds) and m is not image]

    @property
    def slice_number(self) -> int:
        return navigation.slice_number(self.viewer, self.current.image) if self.current else 0

    def go_to_slice(self, number: int) -> None:
        if self.current:
            navigation.go_to_slice(self.viewer, self.current.image, number)

    def go_to_voxel(self, index: tuple[int, ...]) -> None:
        if self.current:
            navigation.go_to_voxel(self.viewer, self.current.image, index)

    def show_image(self, image: Any) -> None:
        """Make an image the current one, and the one in view."""
        self._choose(image)
        if self.current:
            navigation.bring_to_front(self.viewer, self.current.layers)
            self.viewer.layers.selection.active = image
        self._frame_later()

    def choose_scheduler(self, address: str) -> None:
        self.scheduler = address.strip() or None
        for tracked in self._tracked.values():
            tracked.state.scheduler = self.scheduler

    def attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        """Do one of the `actions` to the current image, and show what goes wrong."""
        self.notice = ""
        if not (tracked := self.current):
            self.changed.emit()
            return
        try:
            action(self, tracked, *arguments)
        except (ValueError, OSError, MemoryError) as error:
            tracked.state.fail(message_of(error))

    def quietly(self, add: Callable[[], Any]) -> Any:
        """Add layers without making their image the current one."""
        was_adding, self._is_adding = self._is_adding, True
        try:
            return add()
        finally:
            self._is_adding = was_adding

    def add(self, layer: Any) -> Any:
        return self.quietly(partial(self.viewer.add_layer, layer))

    def settle(self) -> None:
        """A drag has ended."""
        if self.current:
            self.current.state.history.gesture = ""
            self.current.labels.settle()

    def cancel_all(self) -> None:
        for tracked in self._tracked.values():
            tracked.state.cancel()
        self.batch.stop()

    def close(self) -> None:
        """Forget every image."""
        self._detach()
        disconnect_all(self._connections)
        self._connections = []
        if vars(self.viewer.layers).get(_KEPT) is self:
            delattr(self.viewer.layers, _KEPT)
        for tracked in self._tracked.values():
            tracked.close()

    def _choose(self, image: Any) -> None:
        is_new = image is not None and image not in self._tracked
        if is_new:
            tracked = self._tracked[image] = TrackedImage(self.viewer, image, self.workers)
            tracked.state.scheduler = self.scheduler
            tracked.state.changed.connect(partial(self._update, tracked))
            tracked.state.frame.changed.connect(self.redraw)
            tracked.state.work.progressed.connect(self.progressed.emit)
        self.current = self._tracked.get(image)
        for each in self._tracked.values():
            each.show(is_current=each is self.current)
        if is_new:
            tracked.look()
        elif self.current:
            self._follow_frame(self.current)
        self.changed.emit()

    def _frame_later(self) -> None:
        """napari has not finished with a layer when it announces that it was added or removed."""
        if self._framing:
            self._framing.cancel()
        self._framing = self.workers.later(self._frame)

    def _frame(self) -> None:
        if self.current:
            navigation.frame(self.viewer, self.current.image)

    def _update(self, tracked: TrackedImage) -> None:
        selection, tool = self.viewer.layers.selection, tracked.points.tool
        try:
            for overlay in tracked.overlays:
                if self.quietly(overlay.update) and self._guard:
                    self._guard.cover(overlay.layer)
            self.quietly(tracked.points.update)
        except (ValueError, OSError, MemoryError) as error:
            tracked.state.error = message_of(error)
        if tool:  # a new layer would take the mouse from it
            selection.active = tracked.points.layer
        tracked.show(is_current=tracked is self.current)
        self._follow_frame(tracked)
        self.changed.emit()

    def _inserted(self, event: Any) -> None:
        layer, before = event.value, self.current
        original = getattr(layer.data, "copied_from", None)
        for tracked in self._tracked.values():
            if original is tracked.labels and layer not in tracked.copies.layers:
                tracked.adopt(layer)
        if "resume" in layer.metadata.get(KEY, {}):
            self.workers.later(self.opened.emit)
        is_scan = _is_users(layer, Image) and not self._is_adding
        if is_scan and before and not navigation.lie_alike(layer, before.image):
            self._choose(layer)
            self._frame_later()
        else:
            self._follow()

    def _follow(self) -> None:
        active, images = self.viewer.layers.selection.active, self.images
        current = self.current
        image = current.image if current else images[-1] if images else None
        if (
            not self._is_adding
            and active is not None
            and not (current and active in current.layers)
        ):
            shown = (
                t for t in self._tracked.values() if active in t.layers and active is not t.mask
            )
            image = next((t.image for t in shown), active if active in images else image)
        self._choose(image)

    def redraw(self) -> None:
        self.changed.emit()

    def _follow_frame(self, tracked: TrackedImage) -> None:
        state = tracked.state
        result, number = state.current_result, navigation.frame_number(self.viewer, tracked.image)
        state.frame.follow(result if result and not result.provisional else None, number)

    def _scroll(self) -> None:
        if self.current:
            self._follow_frame(self.current)
        self.scrolled.emit()

    def _removed(self, event: Any) -> None:
        layer = event.value
        if tracked := self._tracked.pop(layer, None):
            tracked.close()
            for overlay in tracked.overlays:
                overlay.forget()
            if tracked is self.current:
                self.current, self.notice = None, f"The image {layer.name} was removed."
                self._frame_later()
        for tracked in self._tracked.values():
            tracked.copies.remove(layer)
            if layer is tracked.mask:
                tracked.choose_mask(None, "The mask was removed.")
            if layer is tracked.saturated:
                tracked.choose_saturated(None, "The saturated scan was removed.")
            if layer is tracked.points.layer:
                tracked.points.forget()
                tracked.point(())
            if layer is tracked.labels.layer:
                tracked.state.notice = "The labels were removed. Press Segment to get them back."
            for overlay in tracked.overlays:
                if layer is overlay.layer:
                    overlay.forget()
        if self._following:
            self._follow()

    def tell(self, message: str) -> None:
        self.notice = message
        self.changed.emit()


def _is_users(layer: Any, kind: Any) -> bool:
    return isinstance(layer, kind) and not layer.metadata.get(KEY, {}).get("derived")
