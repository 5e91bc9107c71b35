"""Images that are segmented already: recognise them, and give their values the user's meanings."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kdthresh._analysis.materials.interpretations import exact_interpretations
from kdthresh._diagnostics import Diagnostic, RemediableError
from kdthresh._diagnostics.labels import LABELS, MANY_VALUES, VALUE_ABSENT
from kdthresh._formats.scan import Scan
from kdthresh._formats.storage.colour import COLOURED, colour_numbers, colour_text
from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._method.search import MAX_CLASSES
from kdthresh._recipe.reading import parse_recipe
from kdthresh._recipe.recipe import Recipe
from kdthresh._segmentation.description import rgb
from kdthresh._settings import Values
from kdthresh._text import first_few, listed
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.label_image import MOST_VALUES, LabelImage, as_typed
from kdthresh._volume.look.samples import take_sample
from kdthresh._volume.machinery.blocks import box_at, read, whole
from kdthresh._voxels import ArrayLike

SMALLEST = 1024
"""In an image of fewer voxels, few values prove nothing."""
SURELY_LABELS, FLAT = 4, 0.7
"""With more values than the first, this fraction of the voxels must equal their neighbour."""
MOST_LISTED = 20


def export_recipe(scan: Scan) -> Recipe | None:
    """Return the recipe of labels that we wrote ourselves."""
    try:
        recipe = parse_recipe(scan.recipe, scan.path) if scan.recipe else None
    except ValueError:  # they are then treated as anyone else's
        return None
    return recipe if recipe and recipe.product in ("labels", "edited_labels") else None


def is_segmented(data: ArrayLike) -> bool:
    """A scan has noise, so one small patch settles the question for nearly all."""
    patch = (slice(max(n // 2 - 32, 0), min(n // 2 + 32, n), 1) for n in data.shape[-2:])
    middle = read(data, (*box_at(n // 2 for n in data.shape[:-2]), *patch))
    if np.prod(data.shape) < SMALLEST or np.unique(middle).size > FEW_GREYS:
        return False
    planes = take_sample(data, whole(data.shape), 3).planes
    count = np.unique(planes[np.isfinite(planes)]).size
    if count <= SURELY_LABELS:
        return count > 1
    return count <= FEW_GREYS and bool(np.mean(planes[..., 1:] == planes[..., :-1]) > FLAT)


def with_every_value(volume: CountedVolume) -> CountedVolume:
    """Give each value a class. The survey saw only a sample, which may lack a rare one."""
    histogram, made, sign = volume.counts.histogram, volume.preparation, volume.sign
    held = np.flatnonzero(histogram.counts)[::sign]
    if not made or not 2 <= held.size <= FEW_GREYS:
        return volume
    fractions = histogram.counts[held] / volume.voxels
    (exact,) = exact_interpretations(sign * histogram.centers[held], fractions)
    return volume.with_preparation(
        replace(made, interpretations=(exact if sign > 0 else exact.mirrored(),))
    )


def own_labels(data: ArrayLike, recipe: Recipe, counts: Counter[float]) -> LabelImage | None:
    """Return None if the file has gained values that its recipe does not know."""
    roles = recipe.roles
    if not counts.keys() <= set(range(len(roles) + 1)):
        return None
    classes = [(role, str(label)) for label, role in enumerate(roles, 1)]
    return LabelImage(data, {label: label for label in range(len(roles) + 1)}, 0, classes, Values())


def label_image(
    data: ArrayLike, values: Values, counts: Counter[float]
) -> tuple[LabelImage, list[Diagnostic]]:
    """The pore values come first. Each value is a class of its own, unless there are too many."""
    names, number = _names(counts), partial(_number_of, np.dtype(data.dtype))
    if not values.pore:
        raise _which_is_pore(counts)
    pore, outside = ([number(each) for each in own] for own in (values.pore, values.outside))
    if both := [each for each in values.pore if number(each) in outside]:
        raise ValueError(
            f"The value {value_text(both[0])} cannot be both pore and outside. Choose one."
        )
    if counts.keys() <= set(outside):
        raise ValueError(
            "Every voxel is outside. Check the outside values, the mask and the slices."
        )
    warnings = [MANY_VALUES(count=MOST_VALUES)] if len(counts) > MOST_VALUES else []
    for kind, given in (("pore", values.pore), ("outside", values.outside)):
        absent = [value_text(each) for each in given if number(each) not in counts]
        if absent and len(counts) <= MOST_VALUES:
            present = first_few(list(names.values()), MOST_LISTED) or "no value"
            warnings.append(VALUE_ABSENT(kind=kind, values=listed(absent), present=present))
    voids = {number(each): names.get(number(each), value_text(each)) for each in values.pore}
    solids = {value: name for value, name in names.items() if value not in (*pore, *outside)}
    labels = dict.fromkeys(outside, 0)
    if len(voids) + len(solids) < MAX_CLASSES:
        classes = [("void", name) for name in voids.values()]
        classes += [("solid", name) for name in solids.values() or ["none"]]
        labels |= {value: label for label, value in enumerate([*voids, *solids], 1)}
    else:
        classes = [("void", first_few(list(voids.values()))), ("solid", "all others")]
        labels |= dict.fromkeys(voids, 1)
    return LabelImage(data, labels, len(classes), classes, values), warnings


def meanings(image: LabelImage) -> Diagnostic:
    """Return the note that says how each value was counted."""
    pairs = list(zip(image.roles, image.names, strict=True))
    parts = {
        "Pore": [name for role, name in pairs if role == "void"],
        "Solid": [name for role, name in pairs if role != "void"],
        "Outside": list(map(value_text, image.values.outside if image.values.pore else (0,))),
    }
    sentences = (f"{kind}: {', '.join(names)}." for kind, names in parts.items() if names)
    return LABELS(meanings=" ".join(sentences))


def _number_of(dtype: np.dtype[Any], value: float | str) -> float:
    if isinstance(value, str):
        return colour_numbers(np.array(rgb(value))).item()
    return as_typed(value, dtype)


def value_text(value: float | str) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def _names(counts: Counter[float]) -> dict[float, str]:
    """Return each value as the user would type it, in ascending order."""
    is_colour = COLOURED <= max(counts, default=0) < 2 * COLOURED and all(
        isinstance(value, int) and not 255 < value < COLOURED for value in counts
    )
    return {
        each: colour_text(int(each)) if is_colour else value_text(each) for each in sorted(counts)
    }


def value_fractions(counts: Counter[float]) -> dict[float | str, float]:
    """Return the volume fraction of each value, under the number or the colour that names it."""
    return {
        name if name.startswith("#") else value: counts[value] / counts.total()
        for value, name in _names(counts).items()
    }


def _which_is_pore(counts: Counter[float]) -> ValueError:
    if not counts:
        return ValueError("No finite voxel lies in the region. Check the mask and the slices.")
    fractions = value_fractions(counts).items()
    held = first_few([f"{value_text(v)} ({100 * f:.3g}%)" for v, f in fractions], MOST_LISTED)
    if len(counts) > MOST_VALUES:
        held = f"more than {MOST_VALUES} values, so this may be a scan that needs segmenting"
    message = f"Nothing says which value is pore. The labels hold {held}."
    return RemediableError(message, "Say which is.", "--pore VALUE")
