"""The layers beside the labels: outline, corrected scan, porosity map and measurements."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from napari.utils import Colormap

from kdthresh._measure.base import Layer
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.measurements import Made
from kdthresh._plugin.model.outline import OutlineBand
from kdthresh._plugin.viewer.overlay import Overlay
from kdthresh._plugin.viewer.reader import MAP_LOOK, label_colormap, measured_look
from kdthresh._plugin.viewer.region_layers import EDGE_COLOUR
from kdthresh._results.pair_view import GREYS, Checkerboard
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import LazyArray


class OutlineOverlay(Overlay):
    suffix, lies_low = "outline", True

    def subject(self, result: Segmentation) -> object:
        region = result.volume.region
        return region if region.envelope and region.envelope.body is not None else None

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return [OutlineBand(result.volume.region, level.shape) for level in levels]

    def new_layer(self, data: Any, **options: Any) -> Any:
        colours = Colormap([EDGE_COLOUR + "00", EDGE_COLOUR], name="outline")
        # In 3D, the default rendering would draw a wall round the sample.
        look = {"contrast_limits": (0, 1), "rendering": "average", "rgb": False}
        return Image(data, colormap=colours, blending="translucent_no_depth", **look, **options)


class PreparedOverlay(Overlay):
    suffix, lies_low = "corrected", True

    def subject(self, result: Segmentation) -> object:
        return result.volume.tally

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return list(map(result.prepared, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        look = {
            name: getattr(self.image, name) for name in ("contrast_limits", "colormap", "gamma")
        }
        if (result := self.state.result) and result.volume.pair:
            look["contrast_limits"] = result.counts.search.curve.greys[[0, -1]].tolist()
        return Image(data, rgb=False, **look, **options)


class MapOverlay(Overlay):
    suffix = "porosity"

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return list(map(result.porosity_map, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, **MAP_LOOK, **options)


class MeasuredOverlay(Overlay):
    def __init__(
        self, viewer: Any, image: Any, state: ImageState, current: Callable[[], Made | None]
    ) -> None:
        super().__init__(viewer, image, state)
        self._current = current
        self._look: Layer | None = None

    def subject(self, result: Segmentation) -> object:
        made = self._current()
        return made if made and made.measured.layer() else None

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        made, old = self._current(), self._look
        look = self._look = made.measured.layer(made.shown) if made else None
        assert look
        self.suffix = look.name
        if self.layer is not None and old and old.limits != look.limits:
            self.layer.contrast_limits = look.limits
        return [look.voxels]

    def new_layer(self, data: Any, **options: Any) -> Any:
        assert self._look
        if not self._look.colours:
            return Image(data, contrast_limits=self._look.limits, **measured_look(), **options)
        layer = Labels(data, colormap=label_colormap(self._look.colours), opacity=1, **options)
        layer.editable = False
        return layer


class CheckerOverlay(Overlay):
    suffix, lies_low = "checkerboard", True

    def subject(self, result: Segmentation) -> object:
        return result.volume.pair

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return [Checkerboard(levels[0])]

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, contrast_limits=GREYS, rgb=False, **options)
