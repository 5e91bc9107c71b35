"""The command line that repeats what the panel shows."""

import math
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._flags import flag_name
from kdthresh._options import CommonOptions, LabelOptions, Options, flags_of
from kdthresh._pipeline.choices import options_for
from kdthresh._pipeline.inputs import open_image, open_inputs, open_labels
from kdthresh._plugin.model.outcome import Outcome
from kdthresh._plugin.model.wording import voxel_text
from kdthresh._recipe.recipe import reading_options
from kdthresh._segmentation.description import Source
from kdthresh._text import ranges_text
from kdthresh._volume.crop import whole_of
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.machinery.parallel import Progress

_COMMON = flags_of(CommonOptions)


@dataclass(frozen=True)
class Files:
    """Where the command would find what the panel holds in layers."""

    image: Path | None
    mask: Path | None
    recipe: Path | None
    """The recipe that was exported with this result, if any."""
    saturated: Path | None = None


def command_for(
    outcome: Outcome, source: Source, files: Files, scheduler: str | None, progress: Progress
) -> str:
    """Return the command. Refuse if the files do not hold what the layers hold."""
    if files.image is None:
        raise ValueError("The command needs a file. Save this image, and open the file.")
    volume, settings, loaded = outcome.found.volume, outcome.found.settings, outcome.choices.recipe
    dry = getattr(volume.data, "dry", volume.data)
    layout = Options(**reading_options(source.opened))
    scan = (open_labels if settings.values else open_image)(files.image, layout)
    crop = volume.crop
    if tuple(scan.data.shape) != crop.whole or fingerprint(crop.of(scan.data)) != fingerprint(dry):
        name = files.image.name
        raise ValueError(f"The command would read other voxels from {name} than this layer holds.")
    options: Any = Options(recipe=loaded) if loaded else options_for(settings)
    obstacle = "Some of these settings can only be given in a recipe."
    if settings.marks or settings.edits or settings.drawn:
        obstacle = "What you have painted or drawn has no file yet."
    elif (values := settings.values) and not loaded:
        slices: Any = settings.slices
        options = LabelOptions(
            pore=values.pore or None,
            outside=values.outside or None,
            slices=slices,
            box=settings.box,
        )
    if options and (mask := volume.region.mask) is not None:
        options = replace(options, mask=files.mask and files.mask.absolute())
        obstacle = "The mask has no file yet."
        stored = open_inputs(
            files.image, replace(layout, mask=files.mask), None, bool(settings.values)
        )[0].mask
        if stored is None or not _is_same_mask(stored, whole_of(mask), progress):
            options = None
    if options is None:
        if not files.recipe:
            raise ValueError(f"{obstacle} Export the labels or the recipe, and copy again.")
        options = Options(recipe=files.recipe.absolute(), per_sample=settings.per_sample)
    if pair := volume.pair:
        wet = files.saturated
        if not wet or fingerprint(open_image(wet).data) != pair.fingerprints[1]:
            raise ValueError("The command needs a file. Save the saturated scan, and open that.")
        options = replace(options, saturated=wet.absolute())
    size, stated = voxel_text(source), voxel_text(Source("", (), scan.voxel_size, scan.unit))
    own, others = (np.array((s or (1,))[-3:]) for s in (source.voxel_size, scan.voxel_size))
    if volume.steps and not size and not np.allclose(own / own[-1], others / others[-1]):
        raise ValueError("Smoothing follows the layer's scale. Type the voxel size, with a unit.")
    options = replace(options, **reading_options(vars(layout)), scheduler=scheduler)
    options = replace(options, voxel_size=size if size and size != stated else None)
    return command_line(files.image.absolute(), options)


def command_line(image: Path, options: CommonOptions, *, powershell: bool = os.name == "nt") -> str:
    words = ["kdthresh", "measure" if isinstance(options, LabelOptions) else "segment", str(image)]
    # The method comes first, as in the help.
    for name, flag in sorted(flags_of(type(options)).items(), key=lambda item: item[0] in _COMMON):
        value = getattr(options, name)
        if value is None or value == getattr(type(options), name):
            continue
        if flag.metavar is None:
            words.append(flag_name(name))
            continue
        for each in value if flag.repeats else [value]:
            text = _text(each, ":" if ":" in flag.metavar else ",")
            words += [f"{flag_name(name)}={text}"] if text[:1] == "-" else [flag_name(name), text]
    return " ".join(map(_for_powershell if powershell else shlex.quote, words))


def _text(value: Any, separator: str) -> str:
    if isinstance(value, Sequence) and not isinstance(value, str):
        if isinstance(value[0], tuple | list):
            return ranges_text(value)
        return separator.join(_text(part, separator) for part in value)
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _for_powershell(word: str) -> str:
    if re.fullmatch(r"-{0,2}[a-z-]+|\d+", word):
        return word
    # PowerShell takes typographic quotes for plain ones.
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"


def _is_same_mask(stored: Any, mask: Any, progress: Progress) -> bool:
    if stored.shape[-2:] != mask.shape[-2:] or math.prod(stored.shape) != math.prod(mask.shape):
        return False
    count = math.prod(mask.shape[:-2])
    pairs = zip(np.ndindex(stored.shape[:-2]), np.ndindex(mask.shape[:-2]), strict=True)
    for done, (there, here) in enumerate(pairs, 1):
        if not np.array_equal(np.asarray(stored[there]) != 0, np.asarray(mask[here]) != 0):
            return False
        progress(done / count)
    return True
