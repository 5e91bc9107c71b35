"""Recipes that were saved before some files were read as they are now."""

from collections.abc import Sequence
from dataclasses import replace

from kdthresh._formats.storage.arrays import SIGN_SHIFT, SignedGreys, Stack
from kdthresh._recipe.recipe import Recipe
from kdthresh._recipe.recipe_file import READING
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._voxels import ArrayLike


def brought_up_to_date(
    recipe: Recipe, data: ArrayLike, corrections: Sequence[str]
) -> tuple[Recipe, list[str]]:
    """Return the recipe to apply to `data`, and a warning for each of its scan's `corrections`."""
    if recipe.reading >= READING or recipe.is_like:
        return recipe, []
    warnings = [
        f"The recipe is from an earlier version, which read this input wrongly: {correction}. "
        "That is corrected, so the result has changed. Check it, or segment anew."
        for correction in corrections
    ]
    if (unsigned := _as_stored(data)) is None:
        return recipe, warnings
    settings, region = recipe.settings, recipe.region
    assert settings.thresholds is not None
    assert not isinstance(settings.levels, str)
    void, solid = (grey - SIGN_SHIFT for grey in settings.levels)
    thresholds = tuple(grey - SIGN_SHIFT for grey in settings.thresholds)
    padding = region.padding and replace(region.padding, value=region.padding.value - SIGN_SHIFT)
    is_original = fingerprint(unsigned) == recipe.fingerprint
    warnings.append(
        f"The recipe is from an earlier version, which read ImageJ's signed greys {SIGN_SHIFT} too "
        "high. Its thresholds and levels are lowered by as much, so the labels are the same."
    )
    shifted = replace(
        recipe,
        settings=replace(settings, thresholds=thresholds, levels=(void, solid)),
        region=replace(region, padding=padding),
        fingerprint=fingerprint(data) if is_original else recipe.fingerprint,
        reading=READING,
    )
    return shifted, warnings


def _as_stored(data: ArrayLike) -> ArrayLike | None:
    if isinstance(data, SignedGreys):
        return data.stored
    if isinstance(data, Stack) and isinstance(data.slices[0], SignedGreys):
        slices = [part.stored for part in data.slices if isinstance(part, SignedGreys)]
        return Stack(data.path, data.shape[:-2], slices)
    return None
