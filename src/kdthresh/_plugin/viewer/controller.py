"""Ties the model to a viewer: which image is current, and what happens when layers change."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from kdthresh._formats.read import open_scan
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.connections import connect_all, disconnect_all
from kdthresh._plugin.viewer.overlays import OPACITY
from kdthresh._plugin.viewer.placement import KEY, levels_of, placement_of
from kdthresh._plugin.viewer.reader import layer_data
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._plugin.viewer.volume_guard import VolumeGuard
from kdthresh._results.export import Export
from kdthresh._results.recipe import load_recipe, recipe_text
from kdthresh._voxels import require_memory

NO_IMAGE = "Open a CT stack, or try File > Open Sample > KD Threshold."


class Controller:
    changed = Signal()
    progressed = Signal()
    scrolled = Signal()

    def __init__(self, viewer: Any) -> None:
        self.viewer, self.workers = viewer, Workers()
        self.current: TrackedImage | None = None
        self.notice = ""
        self._tracked: dict[Any, TrackedImage] = {}
        self._guard = VolumeGuard(viewer, self.workers, self._tell)
        self._is_adding = False
        layers = viewer.layers
        self._connections = connect_all(
            [
                (layers.selection.events.active, self._follow),
                (layers.events.inserted, self._follow),
                (layers.events.removed, self._removed),
                (layers.events.renamed, self._redraw),
                (viewer.events.theme, self._redraw),
                (viewer.dims.events.point, self._scroll),
            ]
        )
        self._follow()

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

    def choose_image(self, image: Any) -> None:
        if image is not None and image not in self._tracked:
            tracked = self._tracked[image] = TrackedImage(self.viewer, image, self.workers)
            tracked.state.changed.connect(partial(self._update, tracked))
            tracked.state.progressed.connect(self.progressed.emit)
        self.current = self._tracked.get(image)
        self.changed.emit()

    def segment(self) -> None:
        self.attempt(TrackedImage.segment)

    def load_recipe(self, path: Path) -> None:
        def load(tracked: TrackedImage) -> None:
            recipe = load_recipe(path)
            if recipe.masks is None:
                tracked.choose_mask(None)
            elif tracked.mask is None or any(map(Path.exists, recipe.masks)):
                self._open_mask(tracked, recipe.mask_file())
            tracked.segment(recipe)

        self.attempt(load)

    def open_mask(self, path: Path) -> None:
        self.attempt(lambda tracked: self._open_mask(tracked, path))

    def export(self, job: Export) -> None:
        self.attempt(lambda tracked: tracked.state.export(job, tracked.source))

    def show_map(self) -> None:
        def show(tracked: TrackedImage) -> None:
            tracked.map.revive()
            tracked.state.changed.emit()

        self.attempt(show)

    def make_editable(self) -> None:
        """Add a copy of the labels in memory, which no later result touches."""

        def copy(tracked: TrackedImage) -> None:
            state, image = tracked.state, tracked.image
            if not (result := state.result):
                return
            require_memory(math.prod(result.measured.data.shape))
            recipe = recipe_text(result, tracked.source, state.style, "edited_labels", Path.cwd())
            known = {"files": tracked.source.files, "recipe": recipe}
            options = placement_of(image) | {"opacity": OPACITY, "metadata": {KEY: known}}

            def add(voxels: Any) -> None:
                layer = Labels(voxels, name=f"{image.name} edited", **options)
                layer.colormap = tracked.labels.colormap
                if tracked.labels.layer is not None:
                    tracked.labels.layer.visible = False
                self.viewer.add_layer(layer)

            state.copy_labels(add)

        self.attempt(copy)

    def settle(self) -> None:
        self.attempt(lambda tracked: tracked.labels.settle())

    @property
    def slice_number(self) -> int:
        """The slice on show, counted in C order of the image's leading axes."""
        if not self.current or self.current.image.ndim < 3:
            return 0
        image = self.current.image
        index = np.rint(image.world_to_data(self.viewer.dims.point)[:-2]).astype(int)
        return int(np.ravel_multi_index(index, levels_of(image)[0].shape[:-2], mode="clip"))

    def go_to_slice(self, number: int) -> None:
        if not self.current or self.current.image.ndim < 3:
            return
        image, dims = self.current.image, self.viewer.dims
        leading = levels_of(image)[0].shape[:-2]
        index = np.unravel_index(np.clip(number, 0, math.prod(leading) - 1), leading)
        axes = range(dims.ndim - image.ndim, dims.ndim - 2)
        dims.set_point(axes, image.data_to_world((*index, 0, 0))[:-2])

    def cancel_all(self) -> None:
        for tracked in self._tracked.values():
            tracked.state.cancel()

    def close(self) -> None:
        for signal in (self.changed, self.progressed, self.scrolled, self.workers.started):
            signal.disconnect()
        disconnect_all(self._connections)
        self._guard.close()
        for tracked in self._tracked.values():
            tracked.close()

    def attempt(self, action: Callable[[TrackedImage], None]) -> None:
        self.notice = ""
        if not (tracked := self.current):
            self.changed.emit()
            return
        try:
            action(tracked)
        except (ValueError, OSError, MemoryError) as error:
            tracked.state.fail(str(error))

    def _open_mask(self, tracked: TrackedImage, path: Any) -> None:
        scan = open_scan(path)
        known = (m for m in self.masks if m.metadata.get(KEY, {}).get("mask_file") == scan.path)
        if (layer := next(known, None)) is None:
            data, options, _ = layer_data(scan, as_mask=True)
            if len(scan.data.shape) <= tracked.image.ndim:
                placement = placement_of(tracked.image)
                count = len(scan.data.shape)
                options |= {
                    name: placement[name][-count:] for name in ("scale", "translate", "units")
                }
            layer = self._add(partial(self.viewer.add_layer, Layer.create(data, options, "image")))
        tracked.choose_mask(layer)

    def _add(self, add: Callable[[], Any]) -> Any:
        """Add layers without making their image the current one."""
        was_adding, self._is_adding = self._is_adding, True
        try:
            return add()
        finally:
            self._is_adding = was_adding

    def _update(self, tracked: TrackedImage) -> None:
        for overlay in (tracked.labels, tracked.map):
            try:
                if self._add(overlay.update):
                    self._guard.cover(overlay.layer)
            except (ValueError, OSError, MemoryError) as error:
                tracked.state.error = str(error)
        self.changed.emit()

    def _follow(self) -> None:
        active, images = self.viewer.layers.selection.active, self.images
        current = self.current
        image = current.image if current else images[-1] if images else None
        if not self._is_adding and active is not None:
            owners = (
                s.image for s in self._tracked.values() if active in (s.labels.layer, s.map.layer)
            )
            is_mask = current and active is current.mask
            image = next(owners, active if active in images and not is_mask else image)
        self.choose_image(image)

    def _redraw(self) -> None:
        self.changed.emit()

    def _scroll(self) -> None:
        self.scrolled.emit()

    def _removed(self, event: Any) -> None:
        layer = event.value
        if tracked := self._tracked.pop(layer, None):
            tracked.close()
            tracked.labels.forget()
            tracked.map.forget()
            if tracked is self.current:
                self.current, self.notice = None, f"The image {layer.name} was removed."
        for tracked in self._tracked.values():
            if layer is tracked.mask:
                tracked.choose_mask(None, "The mask was removed.")
            if layer is tracked.labels.layer:
                tracked.state.notice = "The labels were removed. Press Segment to get them back."
            for overlay in (tracked.labels, tracked.map):
                if layer is overlay.layer:
                    overlay.forget()
        self._follow()

    def _tell(self, message: str) -> None:
        self.notice = message
        self.changed.emit()


def _is_users(layer: Any, kind: Any) -> bool:
    return isinstance(layer, kind) and not layer.metadata.get(KEY, {}).get("derived")
