"""One image layer with all that the panel keeps for it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.scan import INVERTED
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.edits import Copies
from kdthresh._plugin.viewer.masks import change_events, drawn_points, mask_of
from kdthresh._plugin.viewer.overlays import Overlay
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, levels_of, source_of
from kdthresh._results.recipe import Recipe, recipe_text
from kdthresh._results.tables import Source

COLOUR = "This image is in colour. Split its channels, and choose one of them."


class TrackedImage:
    """An image layer with its state, its mask and the layers that show its result."""

    def __init__(self, viewer: Any, image: Any, workers: Workers) -> None:
        self.image, self.state = image, ImageState(workers)
        self.state.error = COLOUR if image.rgb else ""
        self.mask: Any = None
        self.labels = Overlay(viewer, image, self.state, lambda: self.source)
        self.labels.taken_over.connect(lambda layer: self.adopt(layer, painted=True))
        self.map = Overlay(viewer, image, self.state, lambda: self.source, is_map=True)
        self.copies = Copies(self.state.changed.emit)
        self.is_moving = False
        """Set while the image and its mask are moved together, one after the other."""
        self._drawn: Any = None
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

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reader's."""
        told = self.image.metadata.get(KEY, {}).get("warnings", ())
        is_bright = self.state.choices.options.void == "bright"
        return tuple(warning for warning in told if warning != INVERTED or not is_bright)

    @property
    def is_in_memory(self) -> bool:
        return isinstance(levels_of(self.image)[0], np.ndarray)

    @property
    def layers(self) -> list[Any]:
        own = (self.image, self.mask, self.labels.layer, self.map.layer, *self.copies.layers)
        return [layer for layer in own if layer is not None]

    def look(self) -> None:
        if not self.image.rgb:
            self.state.look(levels_of(self.image)[0])

    def choose_mask(self, mask: Any, reason: str = "The mask has changed.") -> None:
        if mask is self.mask:
            return
        disconnect_all(self._mask_connections)
        self.mask, self._mask_connections = mask, []
        self._drawn = drawn_points(mask, self.image)
        if mask is not None:
            edits = [(event, self._new_mask) for event in change_events(mask)]
            moves = [(getattr(mask.events, name), self._check_shapes) for name in TRANSFORMS]
            self._mask_connections = connect_all(edits + moves)
        self.state.outdate(reason)

    def segment(self, recipe: Recipe | None = None) -> None:
        if self.image.rgb:
            raise ValueError(COLOUR)
        mask = None if self.mask is None else mask_of(self.mask, self.image)
        self._drawn = drawn_points(self.mask, self.image)
        self.state.segment(
            levels_of(self.image)[0], mask, self.source.voxel_size, self.warnings, recipe
        )
        self.labels.revive()

    def description(self) -> dict[str, Any]:
        """What the writer needs to know of a copy of the labels on show."""
        source, result = self.source, self.state.result
        assert result
        recipe = recipe_text(result, source, self.state.style, "edited_labels", Path.cwd())
        return {"files": source.files, "recipe": recipe}

    def adopt(self, copy: Any, *, painted: bool = False) -> None:
        """Keep an eye on a copy of the labels that napari or the user made."""
        copy.metadata[KEY] = self.description()
        self.copies.add(copy, painted=painted)

    def close(self) -> None:
        disconnect_all(self._connections + self._mask_connections)
        for copy in self.copies.layers:
            self.copies.remove(copy)
        self.state.close()

    def _new_data(self) -> None:
        self.state.outdate("The image has changed.")
        self.look()

    def _new_mask(self) -> None:
        if self._drawn is not None:
            self._check_shapes()
            return
        self.mask.metadata.get(KEY, {}).pop("mask_file", None)
        self.state.outdate("The mask has changed.")

    def _check_shapes(self) -> None:
        """Shapes count where they lie on the image, so moving either changes the mask."""
        if not self.is_moving and (drawn := drawn_points(self.mask, self.image)) != self._drawn:
            self._drawn = drawn
            self.state.outdate("The mask has changed.")

    def _moved(self) -> None:
        self.labels.align()
        self.map.align()
        self._check_shapes()
        self.state.changed.emit()
