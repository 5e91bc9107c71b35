"""The envelope's radius: which values make sense, and the region that one would give."""

import math
from dataclasses import replace

import numpy as np

from kdthresh._picture.outline.wrapping import HULL
from kdthresh._pipeline.cropping import within_box
from kdthresh._pipeline.inputs import Inputs
from kdthresh._settings import Settings
from kdthresh._volume.look.survey import SurveyCache, look_for_outlines
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.painted.grouping import marked_groups
from kdthresh._volume.region import Region, checked_region

STEPS_PER_DOUBLING = 4


def radii_for(shape: tuple[int, ...]) -> list[float]:
    """Return 0, and then radii on a logarithmic scale up to one that leaves the convex hull."""
    count = math.ceil(STEPS_PER_DOUBLING * math.log2(HULL * max(shape[-3:])))
    radii = (round(2 ** (step / STEPS_PER_DOUBLING)) for step in range(count + 1))
    return sorted({0.0, *(float(f"{radius:.2g}") for radius in radii)})


def wrapped(
    region: Region, inputs: Inputs, settings: Settings, cache: SurveyCache, progress: Progress
) -> Region:
    """Give a region the settings' envelope. The stack is read only if the cache is empty."""
    inputs, settings = within_box(inputs, settings)
    data, radius = inputs.scan.data, settings.envelope
    asked = checked_region(data.shape, settings, inputs.mask)
    look_for_outlines(data, asked, settings.void, settings.steps, cache, progress, None)
    assert cache.outlines
    assert radius is not None
    groups = marked_groups(settings, data.shape)
    outline = cache.finding(radius, groups).outline if groups else cache.outlines.preview(radius)
    if region.margin:  # Its depths are worked out here, and not while the window draws.
        first = np.zeros(1, int)
        outline.covers(first, first, first)
    return replace(region.inside_outline(outline), radius=radius)
