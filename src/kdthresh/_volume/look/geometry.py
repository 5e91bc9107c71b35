"""Find the geometry that a region's kind asks for, from a few slices."""

from dataclasses import replace

import numpy as np

from kdthresh._diagnostics import RemediableError
from kdthresh._picture.coarse.sections import Sections
from kdthresh._picture.outline.cylinder import find_cylinder
from kdthresh._picture.padding.drawn import find_fill, find_lettering
from kdthresh._picture.padding.fit import find_padding
from kdthresh._volume.region import Region


def located(region: Region, sample: Sections, void: str) -> Region:
    """The sample's outline needs every slice, and is added later."""
    if region.located or region.kind == "all":
        return region
    if region.kind == "sample":
        return replace(
            region, padding=find_fill(sample), lettering=find_lettering(sample), located=True
        )
    region = replace(region, padding=find_padding(sample), located=True)
    return _with_cylinder(region, sample, void) if region.kind == "cylinder" else region


def _with_cylinder(region: Region, sample: Sections, void: str) -> Region:
    if cylinder := find_cylinder(sample, region.padding, void):
        return replace(region, cylinder=cylinder)
    raise RemediableError(
        "No cylindrical sample was found: the dense matter in these slices is not round.",
        "Draw a mask, or use the automatic steps, which find a sample of any shape.",
        "--auto",
    )


def holder_fraction(region: Region, sample: Sections, void: str) -> float:
    """Return the fraction of the view that lies round a cylinder in the middle slice."""
    middle = slice(len(sample.boxes) // 2, len(sample.boxes) // 2 + 1)
    one = Sections(sample.boxes[middle], sample.planes[middle])
    if not (cylinder := find_cylinder(one, region.padding, void)):
        return 0.0
    rows, columns = (np.arange(0, side, -(-side // 256)) for side in region.shape[-2:])
    view = np.ones((rows.size, columns.size), bool)
    if region.padding and region.padding.outline:
        view = region.padding.outline.covers(rows, columns)
    outside = 1 - cylinder.covers(np.zeros(1), rows, columns, 0)[0][view].mean()
    return float(outside) if outside >= 0.05 else 0.0
