"""Say which box was measured, and what the user has painted outside it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.box import BOX, EDITS_OUTSIDE_BOX, MARKS_OUTSIDE_BOX
from kdthresh._painting import OUTSIDE, PORE, SOLID, Painting
from kdthresh._settings import Settings
from kdthresh._text import counted, first_few
from kdthresh._volume.crop import Crop


def box_notes(crop: Crop) -> Iterator[Diagnostic]:
    if crop:
        yield BOX(box=str(crop), whole=" × ".join(map(str, crop.whole)))


def box_warnings(crop: Crop, settings: Settings) -> Iterator[Diagnostic]:
    if not crop:
        return
    points = [each for each in settings.points if not crop.holds(each.within(crop.whole))]
    places = [f"the {each}" for each in points]
    if painted := _left_out(crop, settings.marks):
        places.append(f"the paint on {_slices_left_out(crop, settings.marks)}")
    if places:
        voxels = counted(len(points) + painted, "marked voxel")
        yield MARKS_OUTSIDE_BOX(box=str(crop), voxels=voxels, places=first_few(places))
    if edited := _left_out(crop, settings.edits):
        yield EDITS_OUTSIDE_BOX(box=str(crop), voxels=counted(edited, "edited voxel"))


def _left_out(crop: Crop, painting: Painting) -> int:
    values = PORE, SOLID, OUTSIDE
    return painting.count(*values) - crop.own_painting(painting).count(*values)


@lru_cache(maxsize=1)
def _slices_left_out(crop: Crop, painting: Painting) -> str:
    kept = crop.whole_painting(crop.own_painting(painting)).by_slice
    numbers = [
        str(number)
        for number, patch in painting.by_slice.items()
        if number not in kept or np.count_nonzero(kept[number].values) < sum(patch.counts)
    ]
    return f"{'slice' if len(numbers) == 1 else 'slices'} {first_few(numbers)}"
