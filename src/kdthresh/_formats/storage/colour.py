"""Grey that is stored as colour is read; real colour is refused."""

from pathlib import Path

import numpy as np

from kdthresh._formats.errors import UnreadableError, colour_error
from kdthresh._formats.storage.arrays import FileArray, Stack
from kdthresh._voxels import Array

# How far the channels of a tinted grey may lie apart, as shares of the brightest value. A screen
# profile or lossy compression stays below these; a stain or a coloured mark does not.
_MEAN_TINT = 0.025
_MOST_TINT = 0.1
_DIMMEST_WHITE = 128
"""An 8-bit slice of air is judged as if it held something bright."""
INVERTED_PALETTE = (
    "The file's palette runs from white to black, and greys are read as it shows them, so dense "
    "matter may be dark. If the pores look bright, give --void bright."
)


class _TintError(UnreadableError):
    """A tint that nobody has been warned of."""


def check_grey(data: FileArray) -> list[str]:
    """Judge two slices at opening, and return any warning. The rest are checked when read."""
    slices = data.slices if isinstance(data, Stack) else [data]
    warnings = [INVERTED_PALETTE] * slices[len(slices) // 2].palette_falls
    for part in (slices[number] for number in sorted({0, len(slices) // 2})):
        try:
            if part.may_be_colour:
                part[0]
        except _TintError:
            for each in slices:
                each.tinted = True
            warnings.append(
                f"{part.path.name} is in colour with a faint tint; the mean of red, green and blue "
                "is read as grey. It may be a screen copy: use the scanner's own slices if you can."
            )
    return warnings


def falls(palette: Array) -> bool:
    """Whether a palette, one colour a row, runs from light to dark."""
    steps = np.diff(palette.astype(int).sum(axis=1))
    return bool((steps <= 0).all() and steps.any())


def to_grey(source: FileArray, pixels: Array) -> Array:
    """Reduce a slice that is stored with alpha or as RGB(A)."""
    if pixels.ndim == 2:
        return pixels
    grey = pixels[..., 0]
    if pixels.shape[-1] < 3 or all(np.array_equal(grey, pixels[..., i]) for i in (1, 2)):
        return grey
    channels = np.moveaxis(pixels[..., :3], -1, 0).astype(np.float32, order="C")
    spread = np.ptp(channels, axis=0)
    white = max(channels.max(), _DIMMEST_WHITE if pixels.dtype == np.uint8 else 0)
    if not (spread.mean() <= _MEAN_TINT * white and spread.max() <= _MOST_TINT * white):
        raise colour_error(source.path)
    if not source.tinted:
        raise _TintError(*colour_error(source.path, "is tinted, unlike other slices").args)
    mean = channels.mean(axis=0)
    return mean if pixels.dtype.kind == "f" else np.rint(mean)


def refuse_rgb_shape(path: Path, shape: tuple[int, ...]) -> None:
    """Where axes have no names, a picture with a short last axis is in colour."""
    if len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= 16:
        raise colour_error(path, f"has the shape of a colour image, {shape}")
