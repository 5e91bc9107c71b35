"""One image layer with all that the panel keeps for it."""

from dataclasses import replace
from typing import Any

from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.masks import mask_of
from kdthresh._plugin.viewer.overlays import Overlay
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, levels_of, source_of
from kdthresh._results.recipe import Recipe
from kdthresh._results.tables import Source

COLOUR = "This image is in colour. Split its channels, and choose one of them."


class TrackedImage:
    """An image layer with its state, its mask and the layers that show its result."""

    def __init__(self, viewer: Any, image: Any, workers: Workers) -> None:
        self.image, self.state = image, ImageState(workers)
        self.state.error = COLOUR if image.rgb else ""
        self.mask: Any = None
        self.labels = Overlay(viewer, image, self.state, lambda: self.source)
        self.map = Overlay(viewer, image, self.state, lambda: self.source, is_map=True)
        self._mask_connections: Connections = []
        aligners = [(getattr(image.events, name), self._moved) for name in TRANSFORMS]
        self._connections = connect_all([(image.events.data, self._new_data), *aligners])

    @property
    def source(self) -> Source:
        source = source_of(self.image)
        if self.mask is None:
            return source
        file = self.mask.metadata.get(KEY, {}).get("mask_file")
        return replace(source, files=source.files + source_of(self.mask).files, mask_file=file)

    def choose_mask(self, mask: Any, reason: str = "The mask has changed.") -> None:
        if mask is self.mask:
            return
        disconnect_all(self._mask_connections)
        self.mask, self._mask_connections = mask, []
        if mask is not None:
            names = [name for name in ("data", "paint", "labels_update") if name in mask.events]
            self._mask_connections = connect_all(
                [(mask.events[name], self._new_mask) for name in names]
            )
        self.state.outdate(reason)

    def segment(self, recipe: Recipe | None = None) -> None:
        if self.image.rgb:
            raise ValueError(COLOUR)
        mask = None if self.mask is None else mask_of(self.mask, self.image)
        self.state.segment(levels_of(self.image)[0], mask, recipe)
        self.labels.revive()

    def close(self) -> None:
        disconnect_all(self._connections + self._mask_connections)
        self.state.close()

    def _new_data(self) -> None:
        self.state.outdate("The image has changed.")

    def _new_mask(self) -> None:
        self.mask.metadata.get(KEY, {}).pop("mask_file", None)
        self.state.outdate("The mask has changed.")

    def _moved(self) -> None:
        self.labels.align()
        self.map.align()
        self.state.changed.emit()
