"""The layer of labels, whose colours stay in step with the panel's."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from napari.layers import Labels
from psygnal import Signal

from kdthresh._plugin.model import editing
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.overlay import Overlay
from kdthresh._plugin.viewer.reader import label_colormap
from kdthresh._segmentation.description import Source, Style
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import LazyArray

OPACITY = 0.5


@cache
def compile_colouring() -> None:
    """For a worker: napari compiles its colouring of labels on first use, which takes seconds."""
    label_colormap(["white"]).map(np.zeros((2, 2), np.uint8))


class ClassOverlay(Overlay):
    suffix = "classes"
    taken_over = Signal(object)
    """The user has put data of their own in the layer."""

    def __init__(
        self, viewer: Any, image: Any, state: ImageState, source: Callable[[], Source]
    ) -> None:
        super().__init__(viewer, image, state)
        self.source = source
        self._connections: Connections = []
        self._colours: list[str] = []

    @property
    def colormap(self) -> Any:
        return label_colormap(self.state.colours)

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return list(map(result.labels, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        layer = Labels(data, opacity=OPACITY, **options)
        layer.editable = False
        self._connections = connect_all(
            [
                (layer.events.colormap, self._recoloured),
                (layer.events.paint, self._painted),
                (layer.events.labels_update, self._painted),
                (layer.events.data, self._replaced),
            ]
        )
        return layer

    def update(self) -> bool:
        is_new = super().update()
        if self.layer is not None and self.state.colours != self._colours:
            self._colours = self.state.colours
            with self.layer.events.colormap.blocker(self._recoloured):
                self.layer.colormap = self.colormap
        return is_new

    def forget(self) -> None:
        disconnect_all(self._connections)
        self._connections, self._colours = [], []
        super().forget()

    def _recoloured(self) -> None:
        """Follow colours that the user picked in napari's own controls."""
        labels = np.arange(1, len(self._colours) + 1, dtype=np.uint8)
        channels = np.rint(255 * self.layer.colormap.map(labels)[:, :3]).astype(np.uint8)
        if not self.layer.show_selected_label:
            self._colours = ["#" + bytes(channel).hex() for channel in channels]
            editing.restyle(self.state, Style(self.state.style.names, tuple(self._colours)))

    def _painted(self) -> None:
        self.settle()
        self.state.fail("These labels follow the thresholds. To paint, use Make editable.")

    def _replaced(self) -> None:
        """Data that the user has put in the layer may be painted on, so leave it alone."""
        layer = self.layer
        self.forget()
        self.taken_over.emit(layer)
