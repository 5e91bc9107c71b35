"""Lazy layers that follow one image's result in place."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from napari.layers import Image, Labels
from napari.utils import Colormap
from napari.utils.events import disconnect_events

from kdthresh._measure.base import Layer
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.layer_arrays import Level, Shown
from kdthresh._plugin.model.measurements import Made
from kdthresh._plugin.model.outline import LastRead, OutlineBand
from kdthresh._plugin.viewer.masks import EDGE_COLOUR, last_axes
from kdthresh._plugin.viewer.opening import MAP_LOOK, label_colormap, measured_look
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, levels_of, placement_of
from kdthresh._plugin.viewer.volume_guard import VOLUME_VOXELS
from kdthresh._results.pair_view import GREYS, Checkerboard
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._volume.crop import Uncropped
from kdthresh._voxels import LazyArray

OPACITY = 0.5


@dataclass(eq=False)
class Follower:
    """Owns a layer that lies exactly on an image, and moves with it."""

    viewer: Any
    image: Any
    state: ImageState
    layer: Any = field(default=None, init=False)

    def align(self) -> None:
        if self.layer is not None and self.layer.ndim == self.image.ndim:
            for name in TRANSFORMS:
                setattr(self.layer, name, getattr(self.image, name))

    def forget(self) -> None:
        """Stop following the layer, which was removed or now belongs to the user."""
        if self.layer is not None:
            disconnect_events(self.layer.events, self)
        self.layer = None


class FlatFollower(Follower):
    """Its layer has two axes, and so shows on every slice."""

    def align(self) -> None:
        for name, value in last_axes(self.image, 2).items() if self.layer is not None else ():
            setattr(self.layer, name, value)

    def _drop(self) -> None:
        if (old := self.layer) is not None:
            self.forget()
            self.viewer.layers.remove(old)


class Overlay(Follower):
    suffix = ""
    """The layer's name is the image's, followed by this."""
    lies_low = False
    """Whether the layer goes right above the image, under the other layers."""
    wanted = False
    """Whether to show the next result. Removing the layer clears this."""
    _shown: Sequence[Shown] = ()
    _levels: Sequence[Any] = ()
    _drawn: object = None
    _tally: object = None

    def subject(self, result: Segmentation) -> object:
        """The layer is redrawn when this is another object, and removed while it is None."""
        return result

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        raise NotImplementedError

    def new_layer(self, data: Any, **options: Any) -> Any:
        raise NotImplementedError

    def update(self) -> bool:
        """Return whether the layer's voxels have changed."""
        result = self.state.result
        if not self.wanted or result is None or (self.layer is None and self.state.out_of_date):
            return False
        if (subject := self.subject(result)) is None:
            self._remove()
            return False
        if is_new := subject is not self._drawn or self.layer is None:
            self._drawn = subject
            self._show(result)
        return is_new

    def settle(self) -> None:
        """Redraw the thumbnail, which is skipped during a drag."""
        if self.layer is not None:
            self.layer.refresh(extent=False)

    def forget(self) -> None:
        super().forget()
        self.wanted = False
        self._shown = ()

    def take_up(self, mode: str | None) -> None:
        """Give the mouse to one of napari's tools on this layer, or back to panning."""
        if mode:
            self.layer.visible, self.viewer.layers.selection.active = True, self.layer
        self.layer.mode = mode or "pan_zoom"

    def _tool_changed(self) -> None:
        self.state.changed.emit()

    def _remove(self) -> None:
        if (old := self.layer) is not None:
            self.forget()
            self.viewer.layers.remove(old)
            self.wanted = True

    def _show(self, result: Segmentation) -> None:
        same_greys = result.volume.tally is self._tally
        self._tally, crop = result.volume.tally, result.volume.crop
        if not same_greys:
            # The image's coarser levels hold its own values, not gains or our labels.
            coarser = [] if result.volume.pair or result.is_of_labels else levels_of(self.image)[1:]
            self._levels = [result.volume.data, *([] if crop else coarser)]
        sources = self.sources(result, self._levels)
        if crop:
            # Every layer covers the whole stack, so that what is painted has its coordinates.
            sources = [s if s.shape == crop.whole else Uncropped(s, crop) for s in sources]
        if [(s.shape, s.dtype) for s in sources] == [(s.shape, s.dtype) for s in self._shown]:
            for shown, source in zip(self._shown, sources, strict=True):
                shown.swap(source, same_greys=same_greys)
            self.layer.refresh(thumbnail=False, extent=False, highlight=False)
            return
        self._remove()
        self._add([Shown(source, self) for source in sources])

    def _add(self, shown: list[Shown]) -> None:
        is_pyramid = len(shown) > 1
        # Hidden at first if the viewer is in 3D, where it would be computed whole.
        is_small = math.prod(shown[-1].shape) <= VOLUME_VOXELS
        self.layer = self.new_layer(
            list(map(Level, shown)) if is_pyramid else shown[0],
            name=f"{self.image.name} {self.suffix}",
            multiscale=is_pyramid,
            metadata={KEY: {"derived": True}},
            visible=is_small or self.viewer.dims.ndisplay == 2,
            **placement_of(self.image),
        )
        self._shown = shown
        layers = self.viewer.layers
        layers.insert(layers.index(self.image) + 1 if self.lies_low else len(layers), self.layer)


class OutlineOverlay(Overlay):
    suffix, lies_low = "outline", True
    _greys: Sequence[LastRead] = ()
    _greys_of: object = None

    def subject(self, result: Segmentation) -> object:
        region = result.volume.region
        has_line = region.drawn or (region.outline and region.outline.has_surface)
        return self.state.tried or (region if has_line else None)

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        if levels is not self._greys_of:
            # A pair's outline was found on the dry scan.
            self._greys = [LastRead(getattr(level, "dry", level)) for level in levels]
            self._greys_of = levels
        region = self.state.tried or result.volume.region
        return [OutlineBand(region, greys) for greys in self._greys]

    def new_layer(self, data: Any, **options: Any) -> Any:
        colours = Colormap([EDGE_COLOUR + "00", EDGE_COLOUR], name="outline")
        # In 3D, the default rendering would draw a wall round the sample.
        look = {"contrast_limits": (0, 1), "rendering": "average", "rgb": False}
        return Image(data, colormap=colours, blending="translucent_no_depth", **look, **options)


class PreparedOverlay(Overlay):
    suffix, lies_low = "corrected", True

    def subject(self, result: Segmentation) -> object:
        return result.volume.tally

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        return list(map(result.prepared, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        look = {key: getattr(self.image, key) for key in ("contrast_limits", "colormap", "gamma")}
        if (result := self.state.result) and result.volume.pair:
            look["contrast_limits"] = result.counts.search.curve.greys[[0, -1]].tolist()
        return Image(data, rgb=False, **look, **options)


class MapOverlay(Overlay):
    suffix = "porosity"

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        return list(map(result.porosity_map, levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, **MAP_LOOK, **options)


@dataclass(eq=False)
class MeasuredOverlay(Overlay):
    current: Callable[[], Made | None]
    _look: Layer | None = None

    def subject(self, result: Segmentation) -> object:
        made = self.current()
        return made if made and made.measured.layer() else None

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        made, old = self.current(), self._look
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

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        return [Checkerboard(levels[0])]

    def new_layer(self, data: Any, **options: Any) -> Any:
        return Image(data, contrast_limits=GREYS, rgb=False, **options)
