"""Read grey images that are stored as colour, and refuse those that really are in colour.

Labels may be in colour. Each of their colours is read as one number.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import GREYS_INVERTED, TINTED
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.storage.arrays import FileArray, Stack
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray

# The most that a tinted image's channels may differ, as fractions of the brightest value. A screen
# profile or lossy compression stays below these; a stain or a coloured mark does not.
_MEAN_TINT = 0.025
_MOST_TINT = 0.1
_DIMMEST_WHITE = 128
"""The brightest value of an 8-bit slice counts as at least this, even if it shows only air."""

COLOURED = 1 << 24
"""A colour's number is this plus its red, green and blue bytes. A grey keeps its own value."""
_keeps_colours: ContextVar[bool] = ContextVar("keeps_colours", default=False)


@contextmanager
def keeping_colours() -> Iterator[None]:
    """Pictures that are opened within this block give a number for each colour."""
    token = _keeps_colours.set(True)
    try:
        yield
    finally:
        _keeps_colours.reset(token)


def prepare_for_colours(picture: FileArray) -> None:
    if _keeps_colours.get() and picture.dtype == np.uint8:
        picture.dtype, picture.keeps_colours = np.dtype(np.uint32), True


def colour_numbers(pixels: Array) -> Array:
    """The last axis holds red, green, blue and perhaps alpha, from 0 to 255."""
    red, green, blue = np.moveaxis(pixels[..., :3], -1, 0).astype(np.uint32)
    return np.where((red == green) & (red == blue), red, COLOURED | red << 16 | green << 8 | blue)


def colour_text(number: int) -> str:
    return f"#{number - COLOURED if number >= COLOURED else number * 0x010101:06x}"


class ColourNumbers(LazyArray):
    """An RGB array, with a number for each colour."""

    is_local = True

    def __init__(self, pixels: ArrayLike) -> None:
        self.shape, self.dtype, self._pixels = pixels.shape[:-1], np.dtype(np.uint32), pixels

    def read(self, box: Box) -> Array:
        return colour_numbers(np.asarray(self._pixels[box]))


class _TintError(UnreadableError):
    """A slice is tinted, and the scan has no warning of that."""


def colour_error(path: Path, what: str = "is in colour") -> UnreadableError:
    return UnreadableError(path, f"it {what}", "Save one channel as grey slices, and open that.")


def check_grey(data: FileArray) -> list[Diagnostic]:
    """Check two slices on opening, and return any warnings. The rest are checked when read."""
    slices = data.slices if isinstance(data, Stack) else [data]
    warnings = []
    if slices[0].keeps_colours:
        return []
    if slices[len(slices) // 2].has_inverted_palette:
        cause = "they are read through a palette that runs from white to black"
        warnings.append(GREYS_INVERTED(cause=cause))
    for part in (slices[number] for number in sorted({0, len(slices) // 2})):
        try:
            if part.may_be_colour:
                part[0]  # decoding the slice checks its colours
        except _TintError:
            for each in slices:
                each.tinted = True
            warnings.append(TINTED(file=part.path.name))
    return warnings


def is_inverted(palette: Array) -> bool:
    """Whether a palette, which has one colour in each row, runs from light to dark."""
    steps = np.diff(palette.astype(int).sum(axis=1))
    return bool((steps <= 0).all() and steps.any())


def to_grey(source: FileArray, pixels: Array) -> Array:
    """Reduce a slice that is stored with alpha or as RGB(A)."""
    if pixels.ndim == 2:
        return pixels
    if source.keeps_colours and pixels.shape[-1] >= 3:
        return colour_numbers(pixels)
    grey = pixels[..., 0]
    if pixels.shape[-1] < 3 or all(np.array_equal(grey, pixels[..., i]) for i in (1, 2)):
        return grey
    channels = np.moveaxis(pixels[..., :3], -1, 0).astype(np.float32, order="C")
    tint = np.ptp(channels, axis=0)
    white = max(channels.max(), _DIMMEST_WHITE if pixels.dtype == np.uint8 else 0)
    if not (tint.mean() <= _MEAN_TINT * white and tint.max() <= _MOST_TINT * white):
        raise colour_error(source.path)
    if not source.tinted:
        raise _TintError(*colour_error(source.path, "is tinted, unlike other slices").args)
    mean = channels.mean(axis=0)
    return mean if pixels.dtype.kind == "f" else np.rint(mean)


def refuse_rgb_shape(path: Path, shape: tuple[int, ...]) -> None:
    """Where axes have no names, a picture with a short last axis is in colour."""
    if len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= 16:
        raise colour_error(path, f"has the shape of a colour image, {shape}")
