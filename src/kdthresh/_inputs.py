"""An image and its mask, opened and matched, with all that is doubtful about them."""

import os
from dataclasses import dataclass
from pathlib import Path

from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import ANSWERED_BY_BRIGHT, SET_SIZE, Scan, with_voxel_size
from kdthresh._formats.space.alignment import align_mask
from kdthresh._options import Options, Voxels
from kdthresh._recipe.older_recipes import brought_up_to_date
from kdthresh._recipe.recipe import Recipe, reading_options
from kdthresh._results.tables import Source
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.frames import frame_warnings
from kdthresh._volume.input_doubts import mask_doubts
from kdthresh._volume.machinery.blocks import as_array
from kdthresh._voxels import ArrayLike


@dataclass(frozen=True, eq=False)
class Inputs:
    data: ArrayLike
    mask: ArrayLike | None
    """On the image's voxels."""
    source: Source
    recipe: Recipe | None
    warnings: tuple[str, ...]
    saturated: Scan | None = None


def open_inputs(
    image: Voxels, options: Options, recipe: Recipe | None, protected: tuple[Path, ...] = ()
) -> Inputs:
    stated = open_image(image, options)
    scan = with_voxel_size(stated, options.voxel_size)
    void = recipe.settings.void if recipe else options.void
    warnings = [
        doubt for doubt in scan.warnings if doubt not in ANSWERED_BY_BRIGHT or void != "bright"
    ]
    warnings += frame_warnings(scan.data.shape, bool(options.per_frame))
    files, corrections, inside, mask_file = scan.files, list(scan.corrections), None, None
    given = recipe.mask_file() if recipe and options.mask is None else options.mask
    if given is not None:
        mask = open_mask(given)
        # The mask was drawn on the image as its file describes it.
        aligned = align_mask(mask.data, mask.geometry, stated.geometry)
        inside, files, mask_file = (
            aligned.mask,
            files + mask.files,
            mask.path if mask.files else None,
        )
        warnings += [*aligned.warnings, *mask_doubts(inside)]
        if inside is not mask.data:
            corrections.append("its mask was matched voxel for voxel, not by its place")
    if wet := _saturated(scan, options, recipe):
        files += wet.files
        doubts = (each for each in wet.warnings if not each.endswith(SET_SIZE))
        warnings += [f"The saturated scan: {each}" for each in doubts]
    if recipe:
        recipe, changes = brought_up_to_date(recipe, scan.data, corrections)
        warnings += changes
    source = Source(
        scan.path.name,
        files + protected,
        scan.voxel_size,
        scan.unit,
        mask_file,
        None,
        scan.place,
        scan.opened,
        wet.opened if wet else None,
    )
    return Inputs(scan.data, inside, source, recipe, tuple(warnings), wet)


def _saturated(dry: Scan, options: Options, recipe: Recipe | None) -> Scan | None:
    given = options.saturated
    if recipe and not recipe.pair and given is not None:
        raise ValueError("The recipe is for one scan. Leave out either it or the saturated scan.")
    if given is None:
        if not (recipe and recipe.pair):
            return None
        if recipe.is_like or recipe.pair.fingerprints[0] != fingerprint(dry.data):
            raise ValueError("The recipe is for a pair. Give this scan's other with --saturated.")
        return saturated_of(recipe)
    # Files of one kind need the same to be read.
    is_alike = isinstance(given, str | os.PathLike) and Path(given).suffix == dry.path.suffix
    return open_image(given, options if is_alike else None)


def saturated_of(recipe: Recipe) -> Scan:
    """Open the saturated scan that a recipe was made with."""
    file = recipe.saturated or {}
    if not (path := next(filter(Path.exists, recipe.paths_of(file)), None)):
        cause = f"its saturated scan {file.get('path', 'had no file, or')} is missing"
        raise UnreadableError(recipe.path, cause, "Give it with --saturated.")
    return open_scan(path.resolve(), **reading_options(file))


def open_image(image: "Voxels | Scan", options: Options | None = None) -> Scan:
    if isinstance(image, Scan):
        return image
    if isinstance(image, str | os.PathLike):
        o = options or Options()
        return open_scan(
            image, shape=o.shape, dtype=o.dtype, offset=o.offset or 0, dataset=o.dataset
        )
    data, doubts = as_array(image), []
    if len(data.shape) > 2 and data.shape[-1] in (3, 4) and min(data.shape[-3:-1]) >= 16:
        doubts = [f"The shape {data.shape} looks like colour, which is pooled. Pass one channel."]
    return Scan(data, Path("image"), (), warnings=tuple(doubts))


def scan_of(recipe: Recipe) -> Scan:
    """Open the scan that a recipe was made on, as it was opened then."""
    remedy = "Open the scan, and choose Load recipe in the panel."
    if not recipe.file:
        raise UnreadableError(recipe.path, "it does not say where its scan is", remedy)
    if not (path := next(filter(Path.exists, recipe.scan_paths), None)):
        raise UnreadableError(recipe.path, f"its scan {recipe.file.get('path')} is missing", remedy)
    try:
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
