"""Copies of the labels that take the brush, and whether it was used on them."""

import json
from pathlib import Path
from typing import Any

from kdthresh._plugin.viewer.connections import Connections, connect_all, disconnect_all
from kdthresh._plugin.viewer.placement import KEY
from kdthresh._plugin.viewer.writer import write_labels
from kdthresh._results.export import Export
from kdthresh._results.staging import staged


class Copies:
    def __init__(self, on_paint: Any) -> None:
        self._on_paint = on_paint
        self._connections: dict[Any, Connections] = {}
        self.painted: list[Any] = []

    @property
    def layers(self) -> list[Any]:
        return list(self._connections)

    def add(self, layer: Any, *, painted: bool = False) -> None:
        def note() -> None:
            if layer not in self.painted:
                self.painted.append(layer)
                self._on_paint()

        self._connections[layer] = connect_all(
            [(layer.events.paint, note), (layer.events.data, note)]
        )
        if painted:
            note()

    def remove(self, layer: Any) -> None:
        disconnect_all(self._connections.pop(layer, []))
        self.painted = [other for other in self.painted if other is not layer]


def save_painted(layer: Any, job: Export) -> bool:
    """Write the layer as it is, with a recipe that says so. Return False if cancelled."""
    data, meta, _ = layer.as_layer_data_tuple()
    if not write_labels(str(job.path), data, meta):
        return False
    known = layer.metadata[KEY]
    recipe = json.dumps(json.loads(known["recipe"]) | {"product": "edited_labels"})
    for path in job.companions:
        with staged(Path(path), overwrite=True, inputs=known["files"]) as stage:
            stage.path.write_text(recipe, encoding="ascii")
    return True
