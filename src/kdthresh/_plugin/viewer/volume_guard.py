"""napari's 3D view reads a layer whole. For a huge stack, show a thinned copy instead."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.events import EventEmitter

from kdthresh._plugin.model.layer_arrays import Shown
from kdthresh._plugin.model.workers import Activities, Task, Workers
from kdthresh._plugin.viewer.placement import KEY, levels_of, placement_of
from kdthresh._volume.machinery.blocks import boxes, read, whole
from kdthresh._voxels import Array

VOLUME_VOXELS = 1 << 27
THINNED_VOXELS = 1 << 24


class VolumeGuard:
    def __init__(self, viewer: Any, workers: Workers, tell: Callable[[str], None]) -> None:
        self._viewer, self._tell = viewer, tell
        self._hidden: list[Any] = []
        self._copies: dict[Any, Any] = {}
        self._work = Activities(workers)
        # napari calls its own objects before any plugin's, so only a napari emitter can run
        # before the layers are sliced.
        self._early = EventEmitter(type_name="ndisplay")
        self._early.connect(self._cover_all)
        viewer.dims.events.ndisplay.connect(self._early, position="first")
        viewer.dims.events.ndisplay.connect(self._release, position="last")

    def close(self) -> None:
        self._viewer.dims.events.ndisplay.disconnect(self._early)
        self._viewer.dims.events.ndisplay.disconnect(self._release)
        self._work.stop()

    def _cover_all(self) -> None:
        if self._viewer.dims.ndisplay == 3:
            for layer in list(self._viewer.layers):
                if layer.visible:
                    self.cover(layer)

    def cover(self, layer: Any) -> None:
        """Hide a layer that is too large for 3D, and make or renew its thinned copy."""
        if self._viewer.dims.ndisplay == 2 or not _is_huge(layer):
            return
        layer.visible = False
        if layer not in self._hidden:
            self._hidden.append(layer)
        data = levels_of(layer)[-1]
        data = data.source if isinstance(data, Shown) else data
        step = math.ceil((math.prod(data.shape) / THINNED_VOXELS) ** (1 / 3))
        self._tell(f"The stack is too large for 3D: a copy thinned by {step} is shown once read.")
        work = partial(_thinned, data, step)
        self._work.start(f"Thinning {id(layer)}", work, partial(self._show, layer), self._tell)

    def _release(self) -> None:
        if self._viewer.dims.ndisplay == 3:
            return
        self._work.stop()
        for copy in self._copies.values():
            if copy in self._viewer.layers:
                self._viewer.layers.remove(copy)
        for layer in self._hidden:
            layer.visible = True
        if self._hidden:
            self._tell("")
        self._hidden, self._copies = [], {}

    def _show(self, layer: Any, voxels: Array) -> None:
        if layer not in self._viewer.layers:
            return
        if (copy := self._copies.get(layer)) is None:
            options = placement_of(layer) | {"metadata": {KEY: {"derived": True}}}
            options["scale"] = layer.scale * np.divide(levels_of(layer)[0].shape, voxels.shape)
            options |= {"name": f"{layer.name} (thinned)", "opacity": layer.opacity}
            if isinstance(layer, Labels):
                copy = Labels(voxels, **options)
            else:
                copy = Image(voxels, contrast_limits=layer.contrast_limits, rgb=False, **options)
            self._copies[layer] = self._viewer.add_layer(copy)
        copy.data, copy.colormap, copy.editable = voxels, layer.colormap, False


def _is_huge(layer: Any) -> bool:
    if not isinstance(layer, Image | Labels) or layer.ndim < 3 or getattr(layer, "rgb", False):
        return False
    data = levels_of(layer)[-1]
    # An array that is already in memory needs no reading.
    return not isinstance(data, np.ndarray) and math.prod(data.shape[-3:]) > VOLUME_VOXELS


def _thinned(data: Any, step: int, task: Task) -> Array:
    steps = (1,) * (len(data.shape) - 3) + (step,) * 3
    out = np.empty([-(-n // k) for n, k in zip(data.shape, steps, strict=True)], data.dtype)
    for box in boxes(data, whole(data.shape)):
        target = [slice(-(-p.start // k), -(-p.stop // k)) for p, k in zip(box, steps, strict=True)]
        if all(part.start < part.stop for part in target):
            parts = zip(target, box, steps, strict=True)
            source = tuple(slice(t.start * k, p.stop, k) for t, p, k in parts)
            out[tuple(target)] = read(data, source)
        task.check()
    return out
