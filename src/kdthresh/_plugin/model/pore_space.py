"""The pores of one result, and whether they still describe what is on show."""

from dataclasses import dataclass

import numpy as np

from kdthresh._volume.frames import segment_frame
from kdthresh._volume.machinery.parallel import Progress, cluster
from kdthresh._volume.pores.connectivity import Pores, find_pores
from kdthresh._volume.pores.table import Pore
from kdthresh._volume.segmentation import Segmentation

LISTED = 8


@dataclass(frozen=True, eq=False)
class FoundPores:
    pores: Pores
    largest: list[Pore]
    result: Segmentation
    frame: int | None
    """Of a time series."""

    def fit(self, result: Segmentation) -> bool:
        """Names, colours and levels do not move a pore."""
        own = self.result
        return (
            own.measured.tally is result.measured.tally
            and own.roles == result.roles
            and np.array_equal(own.thresholds.greys, result.thresholds.greys)
        )


def connect_pores(
    result: Segmentation,
    frame: int | None,
    connectivity: int,
    scheduler: str | None,
    progress: Progress,
) -> FoundPores:
    with cluster(scheduler) as client:
        volume = result if frame is None else segment_frame(result, frame, progress, client)
        pores = find_pores(volume, connectivity, progress, client)
    return FoundPores(pores, pores.table.largest(LISTED), result, frame)
