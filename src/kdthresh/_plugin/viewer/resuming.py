"""Bring back a scan and its result from a recipe, or from an export that holds one."""

from pathlib import Path
from typing import Any

from napari.layers import Layer

from kdthresh._formats.scan import Scan
from kdthresh._pipeline.inputs import scan_of
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.placement import KEY
from kdthresh._plugin.viewer.reader import scan_layer
from kdthresh._recipe.recipe import Recipe


def resume_opened(controller: Controller) -> None:
    """Restore the results of the layers that our reader has made from a recipe or an export."""
    for layer in list(controller.viewer.layers):
        if recipe := layer.metadata.get(KEY, {}).pop("resume", None):
            if layer.metadata[KEY].get("recipe") is None:
                _apply(controller, layer, recipe)
            elif _layer_of(controller, recipe) is None:
                reopen(controller, recipe, export=layer)


def reopen(controller: Controller, recipe: Recipe, export: Any = None) -> None:
    """An `export` is hidden, since the result is shown in its place."""

    def add(made: Any) -> None:
        if export is not None:
            export.visible = False
        _apply(controller, controller.add(Layer.create(*made)), recipe)

    def work(_: object) -> Any:
        scan: Scan = scan_of(recipe)
        return scan_layer(scan, recipe)

    if (layer := _layer_of(controller, recipe)) is not None:
        _apply(controller, layer, recipe)
    else:
        controller.workers.start(work, add, controller.tell)


def _layer_of(controller: Controller, recipe: Recipe) -> Any:
    paths = {path.resolve() for path in recipe.scan_paths}
    files = ((layer, actions.file_of(layer)) for layer in controller.images)
    return next((layer for layer, file in files if file and Path(file).resolve() in paths), None)


def _apply(controller: Controller, image: Any, recipe: Recipe) -> None:
    controller.show_image(image)
    controller.attempt(actions.repeat_recipe, recipe)
