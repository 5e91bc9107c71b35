"""The layers that show one image's result: its labels, and on request its porosity map."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from psygnal import Signal

from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.layer_arrays import Level, Shown
from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, levels_of, placement_of
from kdthresh._plugin.viewer.reader import MAP_LOOK, label_colormap
from kdthresh._plugin.viewer.volume_guard import VOLUME_VOXELS
from kdthresh._results.tables import Source, Style
from kdthresh._volume.segmentation import Segmentation

OPACITY = 0.5


class Overlay:
    """One layer that follows an image's result in place."""

    taken_over = Signal(object)
    """The user has put data of their own in the layer."""

    def __init__(
        self,
        viewer: Any,
        image: Any,
        state: ImageState,
        source: Callable[[], Source],
        is_map: bool = False,
    ) -> None:
        self.layer: Any = None
        self.wanted = not is_map
        self.image, self.state, self._source = image, state, source
        self._viewer, self._is_map = viewer, is_map
        self._shown: list[Shown] = []
        self._levels: list[Any] = []
        self._connections: Connections = []
        self._result: Segmentation | None = None
        self._colours: list[str] = []

    @property
    def study(self) -> ImageState:
        """With `source`, what the writer asks of the layer that it saves."""
        return self.state

    @property
    def source(self) -> Source:
        return self._source()

    @property
    def colormap(self) -> Any:
        return label_colormap(self.state.colours)

    def update(self) -> bool:
        """Return whether the layer's voxels have changed."""
        result = self.state.result
        if not self.wanted or result is None or (self.layer is None and self.state.stale):
            return False
        if is_new := result is not self._result or self.layer is None:
            self._show(result)
        if not self._is_map and self.state.colours != self._colours:
            self._colours = self.state.colours
            with self.layer.events.colormap.blocker(self._recoloured):
                self.layer.colormap = self.colormap
        return is_new

    def revive(self) -> None:
        """Have the next result shown, even if the user removed the last."""
        self.wanted = True

    def settle(self) -> None:
        """Redraw the thumbnail, which a drag leaves for later."""
        if self.layer is not None:
            self.layer.refresh(extent=False)

    def align(self) -> None:
        if self.layer is not None and self.layer.ndim == self.image.ndim:
            for name in TRANSFORMS:
                setattr(self.layer, name, getattr(self.image, name))

    def forget(self) -> None:
        """The layer is gone, or is the user's from now on."""
        disconnect_all(self._connections)
        self._connections = []
        self.layer, self.wanted, self._shown, self._colours = None, False, [], []

    def _show(self, result: Segmentation) -> None:
        if self._result is None or result.measured is not self._result.measured:
            self._levels = [result.measured.data, *levels_of(self.image)[1:]]
        sources = list(map(result.porosity_map if self._is_map else result.labels, self._levels))
        self._result = result
        if self.layer is not None and [s.shape for s in sources] == [s.shape for s in self._shown]:
            for shown, source in zip(self._shown, sources, strict=True):
                shown.source = source
            self.layer.refresh(thumbnail=False, extent=False, highlight=False)
            return
        if (old := self.layer) is not None:
            self.forget()
            self._viewer.layers.remove(old)
        self.wanted, self._shown = True, [Shown(source, self) for source in sources]
        self.layer = self._new_layer()
        self._viewer.add_layer(self.layer)

    def _new_layer(self) -> Any:
        is_pyramid = len(self._shown) > 1
        data = list(map(Level, self._shown)) if is_pyramid else self._shown[0]
        # Hidden at first if the viewer is in 3D, where it would be computed whole.
        is_small = math.prod(self._shown[-1].shape) <= VOLUME_VOXELS
        options = placement_of(self.image) | {
            "multiscale": is_pyramid,
            "metadata": {KEY: {"derived": True}},
            "visible": is_small or self._viewer.dims.ndisplay == 2,
        }
        if self._is_map:
            return Image(data, name=f"{self.image.name} porosity", **MAP_LOOK, **options)
        layer = Labels(data, name=f"{self.image.name} classes", opacity=OPACITY, **options)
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

    def _recoloured(self) -> None:
        """Follow colours that the user picked in napari's own controls."""
        labels = np.arange(1, len(self._colours) + 1, dtype=np.uint8)
        channels = np.rint(255 * self.layer.colormap.map(labels)[:, :3]).astype(np.uint8)
        if not self.layer.show_selected_label:
            self._colours = ["#" + bytes(channel).hex() for channel in channels]
            self.state.restyle(Style(self.state.style.names, tuple(self._colours)))

    def _painted(self) -> None:
        self.settle()
        self.state.fail("These labels follow the thresholds. To paint, use Make editable.")

    def _replaced(self) -> None:
        """Data that the user has put in the layer may be painted on, so leave it alone."""
        layer = self.layer
        self.forget()
        self.taken_over.emit(layer)
