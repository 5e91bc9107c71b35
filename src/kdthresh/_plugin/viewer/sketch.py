"""The layer on which the user edits the region as shapes."""

from dataclasses import dataclass, replace
from typing import Any

from kdthresh._plugin.model.sketch import Sketch
from kdthresh._plugin.viewer.masks import from_outline
from kdthresh._plugin.viewer.overlay import FlatFollower
from kdthresh._plugin.viewer.placement import KEY, levels_of

GESTURE = "draw"


@dataclass(eq=False)
class SketchLayer(FlatFollower):
    """It shows the sketch of the choices in force, so Undo takes it back with them."""

    _shown: Sketch | None = None

    def begin(self, sketch: Sketch) -> None:
        """Start a step of the history, which all edits of these shapes then join."""
        state = self.state
        if old := state.choices.sketch:
            sketch = replace(sketch, original=old.original)
        state.history.gesture = ""
        state.history.record(replace(state.choices, sketch=sketch), GESTURE)
        state.changed.emit()

    def discard(self) -> None:
        """Take back what was drawn on the layer, which the user has removed."""
        choices = self.state.choices
        if sketch := choices.sketch:
            self.state.change(replace(choices.changed(drawn=sketch.original), sketch=None))

    def update(self) -> None:
        sketch = self.state.choices.sketch
        if sketch is self._shown:
            return
        self._shown = sketch
        self._drop()
        if sketch:
            self.layer = from_outline(sketch.shapes, self.image)
            self.layer.metadata[KEY] = {"derived": True}
            self.layer.events.data.connect(self._edited)
            self.viewer.add_layer(self.layer)

    def _edited(self, event: Any) -> None:
        # napari also announces an edit before it is made.
        if not self._shown or event.action not in ("added", "changed", "removed"):
            return
        pairs = zip(self.layer.shape_type, self.layer.data, strict=True)
        sketch = self._shown = replace(self._shown, shapes=[(k, at.copy()) for k, at in pairs])
        choices = self.state.choices
        if (drawn := sketch.drawn(levels_of(self.image)[0].shape)) != choices.settings.drawn:
            choices = choices.changed(drawn=drawn)
        self.state.change(replace(choices, sketch=sketch), gesture=GESTURE)
