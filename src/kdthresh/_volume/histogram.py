"""The histogram alone, for `kdthresh.histogram` and `threshold_kd`."""

from typing import Any, cast

import numpy as np

from kdthresh._method.histogram import Histogram
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.grid import choose_grid
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.count.volume import count, require_voxels
from kdthresh._volume.look.survey import survey
from kdthresh._volume.prepared.plain import Plain
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike


def histogram_of(data: ArrayLike, region: Region, client: Any = None) -> Histogram:
    """Count with no summaries, and for short integers with no sample."""
    dtype = np.dtype(data.dtype).newbyteorder("=")
    grid = choose_grid(dtype, np.empty(0))
    if not grid.exact:
        grid = cast(Tally, survey(data, region, advise=False).tally).grid
    while True:
        tally, _ = count(Plain(data, region), Tally.empty(grid), [region.box], client=client)
        if not (wider := grid.widened(tally.counts, tally.off_grid)):
            return require_voxels(CountedVolume(data, region, tally)).counts.histogram
        grid = wider
