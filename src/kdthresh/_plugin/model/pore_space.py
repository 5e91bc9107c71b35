"""The pores of one result, and whether they still describe what is on show."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._measure.connectivity.pores import Pores, find_pores
from kdthresh._measure.connectivity.table import Pore
from kdthresh._measure.sizes.thickness import Sizes, find_sizes
from kdthresh._results.export import Morphology
from kdthresh._segmentation.source import Source
from kdthresh._segmentation.frames import segment_frame
from kdthresh._volume.machinery.parallel import Progress, cluster
from kdthresh._segmentation.segmentation import Segmentation

LISTED = 8


@dataclass(frozen=True, eq=False)
class Found:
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


@dataclass(frozen=True, eq=False)
class FoundPores(Found):
    pores: Pores
    largest: list[Pore]


@dataclass(frozen=True, eq=False)
class FoundSizes(Found):
    sizes: Sizes
    source: Source
    """As it was then: the sizes are in its unit."""
    picked: tuple[float, float] | None = None
    """The diameters that the map shows, if not all."""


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
    return FoundPores(result, frame, pores, pores.table.largest(LISTED))


def size_pores(
    result: Segmentation,
    frame: int | None,
    source: Source,
    scheduler: str | None,
    progress: Progress,
) -> FoundSizes:
    with cluster(scheduler) as client:
        volume = result if frame is None else segment_frame(result, frame, progress, client)
        sizes = find_sizes(volume, source.voxel_size, progress, client)
    return FoundSizes(result, frame, sizes, source)


def morphology_for(
    product: str, result: Segmentation, pores: FoundPores | None, sizes: FoundSizes | None
) -> tuple[Morphology, str]:
    """Return what a product can take of these, and a remark on what it cannot."""
    remark, kept = "", list[Any]()
    for found, name, products, remedy in (
        (pores, "pore space", ("pore_table",), "Find pores, under Pore space"),
        (sizes, "sizes", ("size_table", "size_map"), "Measure sizes, under Sizes"),
    ):
        own = found if found and found.fit(result) else None
        if product in products and not own:
            raise ValueError(f"The pores are not up to date. Press {remedy}.")
        if product == "report" and found and not (own and own.frame is None):
            remark += f" It leaves out the {name}, measured on "
            remark, own = remark + ("one frame." if own else "an earlier result."), None
        kept.append(own)
    return Morphology(kept[0] and kept[0].pores, kept[1] and kept[1].sizes), remark
