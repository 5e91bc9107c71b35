"""What one of our own exports says of itself, through the recipe that it holds."""

from contextlib import suppress
from pathlib import Path

from kdthresh._recipe.reading import parse_recipe
from kdthresh._volume.crop import Crop, Uncropped
from kdthresh._voxels import ArrayLike


def placed_by_box(mask: ArrayLike, recipe: str | None, shape: tuple[int, ...]) -> ArrayLike:
    """Put the export of a box back in a stack of this shape. Return any other mask as it is.

    This serves where the headers cannot, because the scan states no position.
    """
    if recipe and tuple(mask.shape) != tuple(shape):
        with suppress(ValueError):  # the mask is then refused for its shape
            own = parse_recipe(recipe, Path("mask"))
            crop = Crop.checked(shape, own.box)
            if crop and crop.shape == tuple(mask.shape):
                return Uncropped(mask, crop)
    return mask
