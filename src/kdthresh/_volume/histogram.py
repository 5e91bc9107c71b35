"""The histogram alone, for `kdthresh.histogram` and `threshold_kd`."""

from typing import Any, cast

import numpy as np

from kdthresh._method.histogram import Histogram
from kdthresh._volume.counting import Tally, count
from kdthresh._volume.grid import choose_grid, is_short_integer
from kdthresh._volume.measurement import Measurement, require_voxels
from kdthresh._volume.parallel import no_progress
from kdthresh._volume.region import Region
from kdthresh._volume.survey import survey
from kdthresh._voxels import ArrayLike


def histogram_of(data: ArrayLike, region: Region, client: Any = None) -> Histogram:
    """Count with no summaries, and for short integers with no sample."""
    dtype = np.dtype(data.dtype).newbyteorder("=")
    exact = is_short_integer(dtype)
    grid = (
        choose_grid(dtype, np.empty(0))
        if exact
        else cast(Tally, survey(data, region, advise=False).tally).grid
    )
    while True:
        tally, _ = count(data, region, grid, None, no_progress, client)
        if not (wider := grid.widened(tally.counts, tally.strays)):
            return require_voxels(Measurement(data, region, tally)).histogram
        grid = wider
