"""Narrow the inputs and the settings to the box that the user has given."""

from dataclasses import replace

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.box import RECIPE_BOX_CHANGED, RECIPE_BOX_UNUSED
from kdthresh._painting import Painting
from kdthresh._pipeline.inputs import Inputs
from kdthresh._recipe.recipe import Recipe
from kdthresh._settings import Point, Settings
from kdthresh._text import ranges_text
from kdthresh._volume.crop import Crop
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.region import checked_region


def within_box(inputs: Inputs, settings: Settings) -> tuple[Inputs, Settings]:
    """Return what counts the box as if it were the whole scan.

    The settings serve only for counting. The analysis takes the user's own.
    """
    crop = Crop.checked(inputs.scan.data.shape, settings.box)
    recipe, warnings = _recipe_for(crop, inputs.recipe) if inputs.recipe else (None, [])
    inputs = replace(inputs, recipe=recipe, warnings=(*inputs.warnings, *warnings))
    if not crop:
        return inputs, settings
    region, data = checked_region(crop.whole, settings, inputs.mask), crop.of(inputs.scan.data)
    if recipe and fingerprint(data) != recipe.fingerprint:
        # The marks belong to another scan, whose shape may differ.
        settings = replace(settings, marks=Painting(), points=())
    settings.marks.require_shape(crop.whole, "marks")
    indices = ((point.kind, point.within(crop.whole)) for point in settings.points)
    own = replace(
        settings,
        box=None,
        slices=crop.own_slices(region.slices),
        points=tuple(
            Point(kind, tuple(at - start for at, start in zip(index, crop.corner, strict=True)))
            for kind, index in indices
            if crop.holds(index)
        ),
        marks=crop.own_painting(settings.marks),
        drawn=Crop(crop.whole[-2:], crop.ranges[-2:]).own_painting(settings.drawn),
        edits=crop.own_painting(settings.edits),
    )
    mask = None if region.mask is None else crop.of_mask(region.mask)
    return replace(inputs, scan=replace(inputs.scan, data=data), mask=mask), own


def _recipe_for(crop: Crop, recipe: Recipe) -> tuple[Recipe, list[Diagnostic]]:
    """What a recipe has fitted counts from its own box's corner, and so holds for no other."""
    if recipe.is_like:
        is_dropped = recipe.box and not crop
        return recipe, [RECIPE_BOX_UNUSED(box=ranges_text(recipe.box))] if is_dropped else []
    if not crop or (not recipe.box and crop.shape == crop.whole):
        return recipe, []
    if recipe.box != crop.ranges:
        stored = f"the box {ranges_text(recipe.box)}" if recipe.box else "a whole stack"
        return replace(recipe, fingerprint=None), [RECIPE_BOX_CHANGED(stored=stored)]
    region = replace(recipe.region, slices=crop.own_slices(recipe.region.slices))
    return replace(recipe, region=region), []
