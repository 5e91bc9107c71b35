"""The panel's actions that involve layers or files. `Controller.attempt` calls most of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from kdthresh._diagnostics import not_answered_by
from kdthresh._formats.read import open_scan
from kdthresh._formats.space.units import parse_voxel_size
from kdthresh._formats.storage.colour import ColourNumbers
from kdthresh._measure.base import Measurement
from kdthresh._pipeline.cropping import within_box
from kdthresh._pipeline.inputs import saturated_of
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.choices import LABEL_SETTINGS, PanelChoices
from kdthresh._plugin.model.command import Files, command_for
from kdthresh._plugin.model.layer_arrays import Paintable
from kdthresh._plugin.model.measurements import EVERYTHING
from kdthresh._plugin.model.sketch import Sketch, trace
from kdthresh._plugin.model.steps import switched
from kdthresh._plugin.viewer import masks, navigation
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.opening import layer_data, scan_layer
from kdthresh._plugin.viewer.placement import (
    KEY,
    file_of,
    known_of,
    levels_of,
    placement_of,
    put_back,
    voxels_on,
)
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._recipe.reading import load_recipe, parse_recipe
from kdthresh._recipe.recipe import Recipe, reading_options
from kdthresh._recipe.writing import recipe_text
from kdthresh._results.export import Export
from kdthresh._segmentation.input_checks import lone_slice
from kdthresh._volume.crop import crop_of, whole_of
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.region import checked_region

HOW_TO_EDIT = (
    "Paint on the labels, also with napari's fill. Its eraser sets voxels to outside. "
    "Every figure follows your edits."
)
HOW_TO_DRAW = (
    "Drag the outline or its handles, or add shapes with napari's tools. One inside another cuts "
    "a hole. What you change applies to all slices."
)


def segment(controller: Controller, tracked: TrackedImage) -> None:
    if tracked.is_rgb and (path := tracked.image.source.path):
        # Many grey images are stored as colour. Our reader recognises those.
        data, options, _ = layer_data(open_scan(path))
        options["metadata"][KEY]["path"] = path
        options |= placement_of(tracked.image) | {"name": f"{tracked.image.name} grey"}
        choices, mask = tracked.state.choices, tracked.mask
        controller.show_image(controller.add(Layer.create(data, options, "image")))
        assert controller.current
        tracked = controller.current
        tracked.state.history.now = choices
        tracked.choose_mask(mask)
    tracked.segment()


def switch(_: Controller, tracked: TrackedImage, steps: tuple[str, ...], on: bool) -> None:
    """Switch steps on or off, and segment again if there is a result or one is on its way."""
    state = tracked.state
    is_started = state.result is not None or "Measuring" in state.work
    old = state.choices
    state.choose(**switched(state.settings, steps, on))
    if is_started and state.needs_counting:
        tracked.segment()
        state.tell(old.notice_of(state.choices) or state.notice)


def choose_and_segment(_: Controller, tracked: TrackedImage, changes: dict[str, Any]) -> None:
    tracked.state.choose(**changes)
    if tracked.state.needs_counting:
        tracked.segment()


def pair_with(controller: Controller, tracked: TrackedImage, layer: Any) -> None:
    tracked.choose_saturated(layer)
    controller.show_image(tracked.image)
    tracked.segment()


def use_tool(controller: Controller, tracked: TrackedImage, kind: str | None) -> None:
    controller.quietly(partial(tracked.brush.use, kind))
    tracked.state.changed.emit()


def edit_labels(controller: Controller, tracked: TrackedImage, on: bool) -> None:
    controller.quietly(partial(tracked.marks.use, None))
    controller.quietly(partial(tracked.labels.edit, on))
    tracked.state.tell(HOW_TO_EDIT if on else "")


def show_contradicted(controller: Controller, tracked: TrackedImage, number: int) -> None:
    if places := tracked.rings.places():
        controller.go_to_voxel(places[number % len(places)])


def measure_as_labels(controller: Controller, tracked: TrackedImage) -> None:
    """A colour picture gets a Labels layer with a number for each colour."""
    if not tracked.is_rgb:
        old = tracked.state.settings
        settings = replace(
            LABEL_SETTINGS, slices=old.slices, box=old.box, edits=old.edits, drawn=old.drawn
        )
        tracked.state.change(PanelChoices(settings))
        tracked.segment()
        return
    image, pixels = tracked.image, levels_of(tracked.image)[0]
    if pixels.dtype != np.uint8:
        raise ValueError("Only colours of 8 bits a channel can be labels. Convert the picture.")
    known = {"files": tracked.source.files, "opened": tracked.source.opened}
    options = placement_of(image) | {"name": f"{image.name} labels", "metadata": {KEY: known}}
    layer = Labels(Paintable(ColourNumbers(pixels)), visible=False, **options)
    controller.show_image(controller.add(layer))
    assert controller.current
    controller.current.choose_mask(tracked.mask)
    controller.attempt(segment)


def choose_meaning(_: Controller, tracked: TrackedImage, value: float | str, meaning: str) -> None:
    editing.choose_meaning(tracked.state, value, meaning)
    if tracked.state.needs_counting:
        tracked.segment()


def start_batch(controller: Controller, tracked: TrackedImage) -> None:
    if (result := tracked.state.result) and tracked.state.is_final:
        text = recipe_text(result, tracked.source, tracked.state.style, "recipe", Path.cwd())
        controller.batch.start(parse_recipe(text, Path.cwd() / "batch.json"), controller.scheduler)


def load(controller: Controller, tracked: TrackedImage, path: Path, is_like: bool) -> None:
    recipe = load_recipe(path)
    repeat_recipe(controller, tracked, recipe.for_others() if is_like else recipe)


def fit_recipe(controller: Controller, tracked: TrackedImage) -> None:
    """Apply the recipe that was loaded again, with its end points fitted to this scan."""
    if (inputs := tracked.state.inputs) and inputs.recipe:
        repeat_recipe(controller, tracked, inputs.recipe.for_others())


def reopen_with(controller: Controller, tracked: TrackedImage, changes: dict[str, Any]) -> None:
    """Open the image's file as a new layer, with another type or another of its arrays."""
    if not (opened := tracked.source.opened):
        raise ValueError("This image has no file to open again. Convert the layer's data.")
    scan = open_scan(opened["path"], **reading_options(opened) | changes)
    if not changes.keys() <= (scan.opened or {}).keys():
        raise ValueError("Only a raw file can be read as another type. Convert the layer's data.")
    controller.show_image(controller.add(Layer.create(*layer_data(scan))))
    if tracked.state.inputs:
        controller.attempt(segment)


def reopen_with_other_sign(controller: Controller, tracked: TrackedImage) -> None:
    """Read unsigned integers as signed ones, or the reverse, in the file's own byte order."""
    data = levels_of(tracked.image)[0]
    stored = getattr(data, "stored", np.dtype(data.dtype)).str
    reopen_with(controller, tracked, {"dtype": stored.translate(str.maketrans("iu", "ui"))})


def repeat_recipe(controller: Controller, tracked: TrackedImage, recipe: Recipe) -> None:
    if not recipe.pair:
        tracked.choose_saturated(None)
    elif tracked.saturated is None and not recipe.is_like:
        data, options, _ = layer_data(saturated_of(recipe))
        tracked.choose_saturated(controller.add(Layer.create(data, options, "image")))
    if recipe.masks is None:
        tracked.choose_mask(None)
    needs_mask = tracked.mask is None or any(map(Path.exists, recipe.masks or ()))
    if needs_mask and (file := recipe.mask_file()):
        open_mask(controller, tracked, file)
    tracked.segment(recipe)


def open_mask(controller: Controller, tracked: TrackedImage, path: Path) -> None:
    scan = open_scan(path)
    known = (m for m in controller.masks if known_of(m).get("mask_file") == scan.path)
    if (layer := next(known, None)) is None:
        layer = controller.add(masks.from_scan(scan, tracked.image))
    tracked.choose_mask(layer)


def extend_mask(controller: Controller, tracked: TrackedImage) -> None:
    """Use the mask's one painted slice for all. The layer that was painted stays as it is."""
    old, result = tracked.mask, tracked.state.result
    if old is not None and result and (index := lone_slice(result.volume)):
        mask = result.volume.region.mask
        assert mask is not None
        index = tuple(np.add(index, crop_of(mask).corner[:-2]).tolist())
        layer = masks.from_slice(whole_of(mask)[index], old.name, tracked.image)
        tracked.choose_mask(controller.add(layer))
        old.visible = False
        tracked.segment()


def draw_region(controller: Controller, tracked: TrackedImage) -> None:
    """Turn the region on the slice in view into shapes that the user can edit."""
    state = tracked.state

    def edit(layer: Any) -> None:
        controller.viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "select"
        layer.selected_data = {0} if layer.nshapes else set()
        state.tell(HOW_TO_DRAW)

    if isinstance(tracked.mask, Shapes):
        edit(tracked.mask)
        return
    inputs, own = within_box(tracked.inputs(), state.settings)
    data, number, drawn = inputs.scan.data, controller.slice_number, state.settings.drawn
    if (result := state.current_result) and not result.provisional:
        region = replace(result.volume.region, drawn=own.drawn)
    else:
        region = checked_region(data.shape, own, inputs.mask)

    def work(progress: Progress) -> tuple[Sketch, Any]:
        found = region
        if not region.located:
            found = survey(data, region, own.void, advise=False, progress=progress).region
        sketch = trace(data, found, number, drawn)
        return sketch, masks.from_outline(sketch.shapes, tracked.image)

    def add(made: tuple[Sketch, Any]) -> None:
        if state.settings.drawn == drawn:  # Otherwise the old shapes were edited meanwhile.
            tracked.sketch.begin(made[0])
            edit(tracked.sketch.layer)

    state.run("Outlining", work, add)


def show(_: Controller, tracked: TrackedImage, key: str | Measurement) -> None:
    """Add one of the layers that are made on request."""
    overlay = tracked.on_request[key]
    overlay.wanted = True
    if overlay.layer is not None:
        overlay.layer.visible = True
    # The labels would hide what was asked for.
    if key != "map" and tracked.labels.layer is not None:
        tracked.labels.layer.visible = False
        tracked.state.notice = (
            "The labels were hidden. Click their eye in the layer list to show them."
        )
    tracked.state.changed.emit()


def show_measured(
    controller: Controller, tracked: TrackedImage, row: Measurement, part: tuple[float, float]
) -> None:
    """Show one part of a measurement's distribution; or all of it, if that part was shown."""
    if made := tracked.measurements.current(row):
        shown = EVERYTHING if part == made.shown else part
        tracked.measurements.made[row] = replace(made, shown=shown)
        show(controller, tracked, row)


def export(_: Controller, tracked: TrackedImage, job: Export) -> None:
    tracked.measurements.export(job, tracked.source)


def copy_command(_: Controller, tracked: TrackedImage, deliver: Callable[[str], None]) -> None:
    state = tracked.state
    if not (state.outcome and state.is_final):
        return
    recipe = state.saved[1] if state.saved and state.saved[0] is state.result else None
    files = Files(file_of(tracked.image), file_of(tracked.mask), recipe, file_of(tracked.saturated))

    def done(line: str) -> None:
        deliver(line)
        state.tell(f"Copied: {line}")

    work = partial(command_for, state.outcome, tracked.source, files, state.scheduler)
    state.run("Checking", work, done)


def set_voxel_size(controller: Controller, tracked: TrackedImage, text: str) -> None:
    """The mask is stretched alike, to stay where it is drawn."""
    sizes, unit = parse_voxel_size(text.replace(" ", "").replace("×", ","))
    image, number = tracked.image, controller.slice_number
    count = min(image.ndim, 3)
    ratios = np.divide(sizes[-count:], np.abs(image.scale[-count:]))
    others = [] if tracked.mask is None else [tracked.mask]
    lying = {layer: voxels_on(layer, image) for layer in others}
    tracked.is_moving = True
    try:
        _stretch(image, ratios, unit)
        for layer, before in lying.items():
            _stretch(layer, ratios[-layer.ndim :], unit)
            put_back(layer, image, before)
    finally:
        tracked.is_moving = False
    navigation.frame(controller.viewer, image)
    controller.go_to_slice(number)
    if known := image.metadata.get(KEY):
        known["warnings"] = not_answered_by("voxel_size", known.get("warnings", ()))
    tracked.state.error = ""
    # Smoothing follows the voxel's shape, but not its size.
    if not tracked.state.is_plain and not np.allclose(ratios, ratios[0]):
        tracked.state.outdate("The voxel's shape has changed.")
    tracked.state.withdraw_warnings("voxel_size")


def _stretch(layer: Any, ratios: Any, unit: str | None) -> None:
    kept = layer.ndim - len(ratios)
    factors = np.concatenate([np.ones(kept), ratios])
    layer.scale, layer.translate = layer.scale * factors, layer.translate * factors
    layer.units = (*layer.units[:kept], *[unit] * len(ratios))


def resume_opened(controller: Controller) -> None:
    """Restore the results of the layers that our reader has made from a recipe or an export."""
    for layer in list(controller.viewer.layers):
        if recipe := known_of(layer).pop("resume", None):
            if layer.metadata[KEY].get("recipe") is None:
                _apply(controller, layer, recipe)
            elif _layer_of(controller, recipe) is None:
                reopen(controller, recipe, export=layer)


def reopen(controller: Controller, recipe: Recipe, export: Any = None) -> None:
    """Restore a recipe's scan and result. The `export` layer that held the recipe is hidden."""

    def add(made: Any) -> None:
        if export is not None:
            export.visible = False
        _apply(controller, controller.add(Layer.create(*made)), recipe)

    if (layer := _layer_of(controller, recipe)) is not None:
        _apply(controller, layer, recipe)
    else:
        controller.workers.start(lambda _: scan_layer(recipe), add, controller.tell)


def _layer_of(controller: Controller, recipe: Recipe) -> Any:
    paths = {path.resolve() for path in recipe.scan_paths}
    files = ((layer, file_of(layer)) for layer in controller.measurable)
    return next((layer for layer, file in files if file and file.resolve() in paths), None)


def _apply(controller: Controller, image: Any, recipe: Recipe) -> None:
    controller.show_image(image)
    controller.attempt(repeat_recipe, recipe)
