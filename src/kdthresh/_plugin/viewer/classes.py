"""The layer of labels: it follows the result, and takes the user's edits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from napari.layers import Labels

from kdthresh._analysis.edits import edited_labels
from kdthresh._painting import KINDS, OUTSIDE, PORE, SOLID
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.layer_arrays import Shown
from kdthresh._plugin.model.workers import Workers
from kdthresh._plugin.viewer.brush import Brush
from kdthresh._plugin.viewer.opening import label_colormap
from kdthresh._plugin.viewer.overlay import OPACITY, Overlay
from kdthresh._segmentation.description import Source, Style
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._voxels import Array, LazyArray

NOT_EDITING = "These labels follow the thresholds. To paint on them, press Edit labels."
NO_SUCH_EDIT = (
    "A voxel can be set to a void class, to a solid class, or with the eraser to outside. "
    "Choose one of those labels."
)


@cache
def compile_colouring() -> None:
    """Call this in a worker: napari takes seconds to compile its first colouring of labels."""
    label_colormap(["white"]).map(np.zeros((2, 2), np.uint8))


@dataclass(eq=False)
class ClassOverlay(Overlay):
    """Its colours stay the same as the panel's."""

    workers: Workers
    source: Callable[[], Source]
    is_editing: bool = False
    _colours: Sequence[str] = ()
    suffix = "classes"

    def sources(self, result: Segmentation, levels: Sequence[Any]) -> list[LazyArray]:
        # napari cannot paint on a pyramid.
        return list(map(result.labels, levels[:1] if self.is_editing else levels))

    def new_layer(self, data: Any, **options: Any) -> Any:
        layer = Labels(data, opacity=OPACITY, **options)
        layer.editable, self._colours = self.is_editing, ()
        layer.events.colormap.connect(self._recoloured)
        layer.events.data.connect(self._replaced)
        layer.events.mode.connect(self._tool_changed)
        layer.events.selected_label.connect(self._tool_changed)
        if isinstance(data, Shown):
            choose = partial(editing.choose_edits, self.state)
            self._brush = Brush(
                layer, self.workers, lambda: self.state.settings.edits, self._meaning, choose
            )
            self._brush.take_whole_strokes()
        return layer

    def update(self) -> bool:
        is_new = super().update()
        if self.layer is not None and self.state.colours != self._colours:
            self._colours = self.state.colours
            with self.layer.events.colormap.blocker(self._recoloured):
                self.layer.colormap = label_colormap(self._colours)
        return is_new

    def edit(self, on: bool) -> None:
        self.is_editing, self.wanted, self._drawn = on, True, None
        self.update()
        if self.layer is not None:
            self.layer.editable = on
            self.use("pore" if on else None)

    @property
    def tool(self) -> str | None:
        """What the mouse would set voxels to."""
        layer = self.layer
        if layer is None or layer is not self.viewer.layers.selection.active:
            return None
        label = 0 if layer.mode == "erase" else min(max(layer.selected_label, 0), 255)
        value = self._values()[label] if layer.mode != "pan_zoom" else 0
        return KINDS[value - 1] if value else None

    def use(self, tool: str | None) -> None:
        if self.layer is None or not (result := self.state.result):
            return
        self.take_up(tool and ("erase" if tool == "outside" else "paint"))
        if tool in ("pore", "solid"):
            self.layer.selected_label = int(edited_labels(result.roles)[KINDS.index(tool) + 1, 0])

    def _values(self) -> Array:
        """Return the edit that each label stands for, or 0 if it stands for none."""
        roles = self.state.result.roles if self.state.result else ()
        values = [OUTSIDE, *({"void": PORE, "solid": SOLID}.get(role, 0) for role in roles)]
        return np.pad(values, (0, 256 - len(values)))

    def _meaning(self, labels: Array) -> Array | None:
        values = self._values()[labels]
        if self.layer is not None and self.layer.editable and values.all():
            return values
        self.state.fail(NO_SUCH_EDIT if self.is_editing else NOT_EDITING)
        return None

    def _recoloured(self) -> None:
        """Follow colours that the user picked in napari's own controls."""
        labels = np.arange(1, len(self._colours) + 1, dtype=np.uint8)
        channels = np.rint(255 * self.layer.colormap.map(labels)[:, :3]).astype(np.uint8)
        if not self.layer.show_selected_label:
            self._colours = ["#" + bytes(channel).hex() for channel in channels]
            editing.restyle(self.state, Style(self.state.style.names, tuple(self._colours)))

    def _replaced(self) -> None:
        """Data that the user has put in the layer is theirs, and can be measured by itself."""
        layer = self.layer
        self.forget()
        layer.metadata, layer.editable = {}, True
        vars(layer).pop("undo", None)
        vars(layer).pop("redo", None)
        self.state.tell(f"{layer.name} holds your data now. Choose it as the image to measure it.")

    def forget(self) -> None:
        if self.layer is not None and self.layer not in self.viewer.layers:
            self.is_editing = False
        super().forget()
