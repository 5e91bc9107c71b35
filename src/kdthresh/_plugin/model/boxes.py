"""Choose the box. While there is one, the panel's range of slices is the box's own."""

from typing import Any

import numpy as np

from kdthresh._checks import checked_box
from kdthresh._options import parse_box
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._settings import Settings
from kdthresh._volume.crop import Crop
from kdthresh._voxels import Array


def slices_of(settings: Settings, count: int) -> tuple[int, int]:
    """Return the start and the stop of the slices that are measured, of `count`."""
    start, stop, _ = slice(*settings.slices or (0, count)).indices(count)
    if settings.box and len(settings.box) == 3:
        first, end, _ = slice(*settings.box[0]).indices(count)
        return max(start, first), min(stop, end)
    return start, stop


def choose_slices(state: ImageState, slices: tuple[int, int], count: int) -> None:
    box = state.settings.box
    if box and len(box) == 3:
        state.choose(box=(slices, *box[1:]), slices=None)
    else:
        state.choose(slices=None if slices == (0, count) else slices)


def between(corners: Array, shape: tuple[int, ...]) -> list[list[int]]:
    """Return the rows and columns whose centres lie between two points (y, x) of an image."""
    ends = np.clip(np.ceil(np.sort(corners, axis=0)), 0, shape[-2:])
    return ends.T.astype(int).tolist()


def choose_rectangle(state: ImageState, shape: tuple[int, ...], rectangle: list[list[int]]) -> None:
    slices = [slices_of(state.settings, shape[-3])] if len(shape) > 2 else []
    _choose(state, shape, [*slices, *rectangle])


def choose_typed(state: ImageState, shape: tuple[int, ...], text: str) -> None:
    if text.strip():
        _choose(state, shape, parse_box(text))
    else:
        clear(state)


def clear(state: ImageState) -> None:
    if state.settings.box:
        state.choose(box=None)


def _choose(state: ImageState, shape: tuple[int, ...], given: Any) -> None:
    box = Crop.checked(shape, checked_box(given)).ranges
    if box != state.settings.box:
        state.choose(box=box, slices=None)
