"""Ties the model to a viewer: which image is current, and what happens when layers change."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image, Labels, Shapes
from psygnal import Signal

from kdthresh._plugin.model.batch import Batch
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Workers, message_of
from kdthresh._plugin.viewer import navigation
from kdthresh._plugin.viewer.canvas_guard import guard_canvas
from kdthresh._plugin.viewer.classes import compile_colouring
from kdthresh._plugin.viewer.placement import KEY, known_of
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._plugin.viewer.volume_guard import VolumeGuard

_ATTRIBUTE = "_kdthresh_controller"


class Controller:
    changed = Signal()
    progressed = Signal()
    scrolled = Signal()
    opened = Signal()
    """A layer was added that has a result to restore."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.workers = Workers()
        self._blank = ImageState(self.workers)
        self.current: TrackedImage | None = None
        self.notice = ""
        self.scheduler: str | None = None
        self._tracked: dict[Any, TrackedImage] = {}
        self.batch = Batch(self.workers)
        self.batch.changed.connect(self.redraw)
        self._guard: VolumeGuard | None = None
        guard_canvas(viewer)
        self._is_adding = False
        self._following: list[tuple[Any, Callable[..., None]]] = []
        viewer.layers.events.removed.connect(self._removed)
        self.workers.start(lambda _: compile_colouring(), lambda _: None, self.tell)

    @classmethod
    def of(cls, viewer: Any) -> "Controller":
        """Return the viewer's controller. Its layer list holds it, so that it outlives a panel."""
        if _ATTRIBUTE not in vars(viewer.layers):
            setattr(viewer.layers, _ATTRIBUTE, cls(viewer))
        return getattr(viewer.layers, _ATTRIBUTE)

    def attach(self) -> Callable[[], None]:
        """Begin to follow the viewer for a new panel. Return the function that stops it."""
        self._detach()
        viewer, layers = self.viewer, self.viewer.layers
        self._guard = VolumeGuard(viewer, self.workers, self.tell)
        own: list[tuple[Any, Callable[..., None]]] = [
            (layers.selection.events.active, self._follow),
            (layers.events.inserted, self._inserted),
            (layers.events.renamed, self.redraw),
            (viewer.events.theme, self.redraw),
            (viewer.dims.events.point, self._scroll),
        ]
        self._following = own
        for emitter, callback in own:
            emitter.connect(callback)
        self._follow()
        return lambda: self._detach() if self._following is own else None

    def _detach(self) -> None:
        for signal in (self.changed, self.progressed, self.scrolled, self.opened):
            signal.disconnect()
        self.workers.started.disconnect()
        for emitter, callback in self._following:
            emitter.disconnect(callback)
        if self._guard:
            self._guard.close()
            self.cancel_all()
        self._following, self._guard = [], None

    @property
    def state(self) -> ImageState:
        """The current image's state, or a blank one while there is no image."""
        return self.current.state if self.current else self._blank

    @property
    def images(self) -> list[Any]:
        return [layer for layer in self.viewer.layers if _is_users(layer, Image)]

    @property
    def measurable(self) -> list[Any]:
        """The images, and the layers of labels."""
        return [layer for layer in self.viewer.layers if _is_users(layer, Image | Labels)]

    @property
    def masks(self) -> list[Any]:
        layers = (each for each in self.viewer.layers if _is_users(each, Image | Labels | Shapes))
        return [each for each in layers if not self.current or each is not self.current.image]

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
        self.workers.later(self._frame)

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
        with tracked.state.showing_errors():
            action(self, tracked, *arguments)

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
        """End a drag, so that Undo treats the next one separately."""
        if self.current:
            self.current.state.history.gesture = ""
            self.current.labels.settle()

    def cancel_all(self) -> None:
        for tracked in self._tracked.values():
            tracked.state.cancel()
        self.batch.stop()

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

    def _frame(self) -> None:
        """This has to wait, since napari announces a layer before it has finished with it."""
        if self.current:
            navigation.frame(self.viewer, self.current.image)

    def _update(self, tracked: TrackedImage) -> None:
        selection, brush = self.viewer.layers.selection, tracked.brush
        is_painting = bool(brush.tool)
        drawn_on = selection.active if selection.active is tracked.sketch.layer else None
        try:
            for overlay in tracked.overlays:
                if self.quietly(overlay.update) and self._guard:
                    self._guard.cover(overlay.layer)
            self.quietly(tracked.rings.update)
            self.quietly(tracked.box.update)
            self.quietly(tracked.sketch.update)
        except (ValueError, OSError, MemoryError) as error:
            tracked.state.error = message_of(error)
        # A new layer becomes the active one, and would get the clicks.
        if is_painting and brush.layer is not None:
            selection.active = brush.layer
        elif drawn_on is not None and drawn_on is tracked.sketch.layer:
            selection.active = drawn_on
        tracked.show(is_current=tracked is self.current)
        self._follow_frame(tracked)
        self.changed.emit()

    def _inserted(self, event: Any) -> None:
        layer, before = event.value, self.current
        original = getattr(layer.data, "copied_from", None)
        for tracked in self._tracked.values():
            if original in tracked.overlays and known_of(layer).get("derived"):
                layer.metadata[KEY] = tracked.description() if original is tracked.labels else {}
        if "resume" in known_of(layer):
            self.workers.later(self.opened.emit)
        is_scan = _is_users(layer, Image) and not self._is_adding
        if is_scan and before and not navigation.lie_alike(layer, before.image):
            self._choose(layer)
            self.workers.later(self._frame)
        else:
            self._follow()

    def _follow(self) -> None:
        """Make the image that the selected layer belongs to the current one."""
        active, images = self.viewer.layers.selection.active, self.images
        # A Labels layer is often a mask, so selecting one does not make it the current image.
        image = (
            self.current.image if self.current else next(reversed(images or self.measurable), None)
        )
        is_foreign = not (self.current and active in self.current.layers)
        if is_foreign and not self._is_adding:
            owners = (each for each in self._tracked.values() if active in each.layers)
            shown = (each.image for each in owners if active is not each.mask)
            image = next(shown, active if active in images else image)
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
            if tracked is self.current:
                self.current = None
                self.notice = f"The image {layer.name} was removed."
                self.workers.later(self._frame)
        for tracked in self._tracked.values():
            tracked.release(layer)
        if self._following:
            self._follow()

    def tell(self, message: str) -> None:
        self.notice = message
        self.changed.emit()


def _is_users(layer: Any, kind: Any) -> bool:
    return isinstance(layer, kind) and not known_of(layer).get("derived")
