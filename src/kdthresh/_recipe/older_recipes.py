"""Recipes that were saved before some files were read as they are now."""

from collections.abc import Sequence
from dataclasses import replace

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.inputs import RECIPE_MISREAD, RECIPE_SHIFTED
from kdthresh._formats.storage.arrays import SIGN_SHIFT, SignedGreys, Stack
from kdthresh._recipe.likeness import Likeness
from kdthresh._recipe.migrations import READERS
from kdthresh._recipe.recipe import Recipe
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._voxels import ArrayLike


def brought_up_to_date(
    recipe: Recipe, data: ArrayLike, faults: Sequence[str]
) -> tuple[Recipe, list[Diagnostic]]:
    """Return the recipe to apply to `data`, and a warning for each way that it was misread."""
    if recipe.readers >= READERS or recipe.is_like:
        return recipe, []
    warnings = [RECIPE_MISREAD(fault=fault) for fault in faults]
    if (unsigned := _as_stored(data)) is None:
        return recipe, warnings
    settings, region = recipe.settings, recipe.region
    assert settings.thresholds
    thresholds = replace(settings.thresholds, greys=settings.thresholds.greys - SIGN_SHIFT)
    ends = tuple(replace(end, grey=end.grey - SIGN_SHIFT) for end in settings.fixed_end_points)
    padding = region.padding and replace(region.padding, value=region.padding.value - SIGN_SHIFT)
    is_original = fingerprint(unsigned) == recipe.fingerprint
    shifted = replace(
        recipe,
        settings=replace(settings, thresholds=thresholds, end_points=ends),
        region=replace(region, padding=padding),
        likeness=Likeness(tuple(end.grey for end in ends)),
        fingerprint=fingerprint(data) if is_original else recipe.fingerprint,
        readers=READERS,
    )
    return shifted, [*warnings, RECIPE_SHIFTED(shift=SIGN_SHIFT)]


def _as_stored(data: ArrayLike) -> ArrayLike | None:
    if isinstance(data, SignedGreys):
        return data.stored
    if isinstance(data, Stack) and isinstance(data.slices[0], SignedGreys):
        slices = [part.stored for part in data.slices if isinstance(part, SignedGreys)]
        return Stack(data.path, data.shape[:-2], slices)
    return None
