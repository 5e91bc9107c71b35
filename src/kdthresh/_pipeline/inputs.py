"""An image, its mask and its saturated scan: opened, matched to each other, and checked."""

import os
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kdthresh._diagnostics import (
    OPTION_IGNORED,
    Diagnostic,
    RemediableError,
    Remedy,
    not_answered_by,
)
from kdthresh._diagnostics.inputs import FRAMES_POOLED, LOOKS_LIKE_COLOUR
from kdthresh._flags import flag_name
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.painting import read_painting
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import Scan, with_voxel_size
from kdthresh._formats.space.alignment import align_mask
from kdthresh._formats.space.units import ratio
from kdthresh._formats.storage.colour import ColourNumbers, keeping_colours
from kdthresh._options import Options, Voxels
from kdthresh._painting import Painting
from kdthresh._recipe.exported import placed_by_box
from kdthresh._recipe.recipe import Recipe, brought_up_to_date, reading_options
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.frames import frame_count
from kdthresh._segmentation.input_checks import mask_warnings
from kdthresh._volume.crop import Crop
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.machinery.blocks import as_array
from kdthresh._voxels import ArrayLike


@dataclass(frozen=True, eq=False)
class Inputs:
    scan: Scan
    mask: ArrayLike | None = None
    """On the image's voxels."""
    saturated: Scan | None = None
    recipe: Recipe | None = None
    warnings: tuple[Diagnostic, ...] = ()
    is_mask_moved: bool = False
    """Whether the mask had to be placed on the image, which the first release did not do."""

    def checked(self) -> "Inputs":
        """Collect the files' warnings, and convert units and older recipes. This reads a little."""
        scan, wet, recipe = self.scan, self.saturated, self.recipe
        warnings = [*scan.warnings, *self.warnings]
        if (frames := frame_count(scan.data.shape)) > 1:
            warnings.append(FRAMES_POOLED(count=frames))
        if self.mask is not None:
            warnings += mask_warnings(self.mask)
        if wet:
            warnings += map(_of_saturated, not_answered_by("voxel_size", wet.warnings))
            if wet.voxel_size:
                size = tuple(side * ratio(wet.unit, scan.unit) for side in wet.voxel_size)
                wet = replace(wet, voxel_size=size, unit=scan.unit)
        if wet and recipe and not recipe.pair:
            raise ValueError("The recipe is for one scan. Leave out it or the saturated scan.")
        if recipe:
            faults = list(scan.corrections)
            if self.is_mask_moved:
                faults.append("its mask was matched voxel for voxel, not by its place")
            recipe, changes = brought_up_to_date(recipe, scan.data, faults)
            warnings += changes
        return replace(self, saturated=wet, recipe=recipe, warnings=tuple(warnings))


def _of_saturated(warning: Diagnostic) -> Diagnostic:
    """The remedy's flag would act on the dry scan, so it is left out."""
    remedy = warning.remedy and Remedy(warning.remedy.advice)
    return replace(warning, message=f"The saturated scan: {warning.message}", remedy=remedy)


def open_inputs(
    image: Voxels, options: Options, recipe: Recipe | None, is_of_labels: bool = False
) -> tuple[Inputs, Source]:
    stated = open_labels(image, options) if is_of_labels else open_image(image, options)
    scan = with_voxel_size(stated, options.voxel_size)
    wet = _saturated(scan, options, recipe)
    inputs, files, mask_file = Inputs(scan, None, wet, recipe), scan.files, None
    given = recipe.mask_file() if recipe and options.mask is None else options.mask
    if given is not None:
        mask = open_mask(given)
        # The mask was drawn on the image as its file describes it.
        placed = align_mask(mask.data, mask.geometry, stated.geometry)
        on_image = placed_by_box(placed.mask, mask.recipe, scan.data.shape)
        inputs = Inputs(scan, on_image, wet, recipe, placed.warnings, on_image is not mask.data)
        files, mask_file = files + mask.files, mask.path if mask.files else None
    inputs = inputs.checked()
    if options.per_frame:
        warnings = not_answered_by("per_frame", inputs.warnings)
        if len(scan.data.shape) < 4:
            reason = "the image has no axis before z, y and x, so it is one frame"
            warnings += (OPTION_IGNORED(flag="--per-frame", reason=reason, advice="Leave it out."),)
        inputs = replace(inputs, warnings=warnings)
    source = Source(
        scan.path.name, files, scan.voxel_size, scan.unit, mask_file, None, scan.place, scan.opened
    )
    if wet:
        source = replace(source, files=files + wet.files, saturated=wet.opened)
    return inputs, source


def _saturated(dry: Scan, options: Options, recipe: Recipe | None) -> Scan | None:
    given = options.saturated
    if given is None:
        if not (recipe and recipe.pair):
            return None
        data = Crop.checked(dry.data.shape, recipe.settings.box).of(dry.data)
        if recipe.is_like or recipe.pair.fingerprints[0] != fingerprint(data):
            advice = "Give this scan's saturated one."
            raise RemediableError("The recipe is for a pair.", advice, "--saturated FILE")
        return saturated_of(recipe)
    # Files of one kind need the same options to be read.
    is_alike = isinstance(given, str | os.PathLike) and Path(given).suffix == dry.path.suffix
    return open_image(given, options if is_alike else None)


def saturated_of(recipe: Recipe) -> Scan:
    """Open the saturated scan that a recipe was made with."""
    file = recipe.saturated or {}
    if not (path := next(filter(Path.exists, recipe.paths_of(file)), None)):
        fault = f"{file['path']} is missing" if "path" in file else "had no file"
        message = f"Cannot repeat {recipe.path}: its saturated scan {fault}."
        raise RemediableError(message, "Give the saturated scan.", "--saturated FILE")
    return open_scan(path.resolve(), **reading_options(file))


def open_image(image: Voxels | Scan, options: Options | None = None) -> Scan:
    if isinstance(image, Scan):
        return image
    layout = reading_options(vars(options)) if options else {}
    layout = {name: value for name, value in layout.items() if value is not getattr(Options, name)}
    if isinstance(image, str | os.PathLike):
        return open_scan(image, **layout)
    data = as_array(image)
    warnings = [
        OPTION_IGNORED(flag=flag_name(name), reason="the image is an array", advice="Leave it out.")
        for name in layout
    ]
    if len(data.shape) > 2 and data.shape[-1] in (3, 4) and min(data.shape[-3:-1]) >= 16:
        warnings.append(LOOKS_LIKE_COLOUR(shape=data.shape))
    return Scan(data, Path("image"), (), warnings=tuple(warnings))


def open_labels(image: Voxels, options: Options | None = None) -> Scan:
    """Open an image as `open_image` does, but give each colour a number."""
    with keeping_colours():
        scan = open_image(image, options)
    others = tuple(each for each in scan.warnings if each.code != LOOKS_LIKE_COLOUR.code)
    if others != scan.warnings and scan.data.dtype == np.uint8:
        return replace(scan, data=ColourNumbers(scan.data), warnings=others)
    return scan


def open_painting(given: Voxels | None, name: str) -> tuple[Painting, tuple[Path, ...]]:
    """Return the marks or the edits, and the files that they were read from."""
    if given is None:
        return Painting(), ()
    if isinstance(given, str | os.PathLike):
        scan = open_scan(given)
        return read_painting(scan.data, name), scan.files
    return read_painting(as_array(given, f"image of {name}"), name), ()


def scan_of(recipe: Recipe) -> Scan:
    """Open the scan that a recipe was made on, as it was opened then."""
    remedy = "Open the scan, and choose Load recipe in the panel."
    if not recipe.file:
        raise UnreadableError(recipe.path, "it does not say where its scan is", remedy)
    if not (path := next(filter(Path.exists, recipe.scan_paths), None)):
        raise UnreadableError(recipe.path, f"its scan {recipe.file.get('path')} is missing", remedy)
    try:
        with keeping_colours() if recipe.settings.values else nullcontext():
            scan = open_scan(path.resolve(), **reading_options(recipe.file))
        sizes, unit = recipe.file["voxel_size"] or ((), "")
        if not sizes or (tuple(sizes), unit) == (scan.voxel_size, scan.unit):
            return scan
        return with_voxel_size(scan, ",".join(map(str, (sizes[-1], *sizes)[-3:])) + unit)
    except (TypeError, IndexError) as error:
        raise UnreadableError(recipe.path, "what it says of its scan is damaged", remedy) from error


def open_mask(mask: Voxels) -> Scan:
    if isinstance(mask, str | os.PathLike):
        return open_scan(mask)
    return Scan(as_array(mask, "mask"), Path("mask"), ())
