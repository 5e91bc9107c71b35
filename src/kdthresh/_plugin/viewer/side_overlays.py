"""The layers beside the labels: outline, prepared greys, porosity map, pores and sizes."""

from typing import Any

from napari.layers import Image, Labels
from napari.utils import Colormap

from kdthresh._plugin.model.outline import OutlineBand
from kdthresh._plugin.viewer.overlay import Overlay
from kdthresh._plugin.viewer.reader import MAP_LOOK, label_colormap, size_look
from kdthresh._plugin.viewer.region_layers import EDGE_COLOUR
from kdthresh._results.pair_view import GREYS, Checkerboard
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import LazyArray

PORE_COLOURS = {"open": "#56b4e9", "closed": "#e8384f"}
"""In the order of their labels."""


class OutlineOverlay(Overlay):
    suffix, lies_low = "outline", True

    def subject(self, result: Segmentation) -> object:
        region = result.measured.region
        return region if region.envelope and region.envelope.body is not None else None

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return [OutlineBand(result.measured.region, level.shape) for level in levels]

    def new_layer(self, data: Any, **options: Any) -> Any:
        colours = Colormap([EDGE_COLOUR + "00", EDGE_COLOUR], name="outline")
        # In 3D, the default rendering would draw a wall round the sample.
        look = {"contrast_limits": (0, 1), "rendering": "average", "rgb": False}
        return Image(data, colormap=colours, blending="translucent_no_depth", **look, **options)


class PreparedOverlay(Overlay):
    suffix, lies_low = "prepared", True

    def subject(self, result: Segmentation) -> object:
        return result.measured.tally

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return list(map(result.prepared, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        look = {
            name: getattr(self.image, name) for name in ("contrast_limits", "colormap", "gamma")
        }
        if (result := self.state.result) and result.measured.pair:
            look["contrast_limits"] = result.measured.search.curve.greys[[0, -1]].tolist()
        return Image(data, rgb=False, **look, **options)


class MapOverlay(Overlay):
    suffix = "porosity"

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return list(map(result.porosity_map, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, **MAP_LOOK, **options)


class PoreOverlay(Overlay):
    suffix = "open and closed pores"

    def subject(self, result: Segmentation) -> object:
        return self.state.current_pores

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        assert self.state.pores
        return [self.state.pores.pores.openness]

    def new_layer(self, data: Any, **options: Any) -> Any:
        colours = label_colormap(list(PORE_COLOURS.values()))
        layer = Labels(data, colormap=colours, opacity=1, **options)
        layer.editable = False
        return layer


class SizeOverlay(Overlay):
    suffix = "pore sizes"

    def subject(self, result: Segmentation) -> object:
        found = self.state.current_sizes
        return found if found and found.sizes.has_both else None

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        found = self.state.sizes
        assert found
        sizes = found.sizes
        self._limits = 0.0, float(sizes.diameters[sizes.counts[0] > 0][-1])
        if self.layer is not None and sizes is not self._sizes:
            self.layer.contrast_limits = self._limits
        self._sizes: object = sizes
        return [sizes.map.only(*found.picked) if found.picked else sizes.map]

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, contrast_limits=self._limits, **size_look(), **options)


class CheckerOverlay(Overlay):
    suffix, lies_low = "checkerboard", True

    def subject(self, result: Segmentation) -> object:
        return result.measured.pair

    def sources(self, result: Segmentation, levels: list[Any]) -> list[LazyArray]:
        return [Checkerboard(levels[0])]

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, contrast_limits=GREYS, rgb=False, **options)
