"""The pore space as JSON, sentences, a table and a layer."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic, note
from kdthresh._measure.base import Labelled, Layer, Measured
from kdthresh._measure.connectivity import checked_connectivity
from kdthresh._measure.connectivity.charts import pore_charts
from kdthresh._measure.connectivity.pieces import Labeller
from kdthresh._measure.connectivity.pores import Pores, connect
from kdthresh._measure.connectivity.representative import TOLERANCE, representative_side
from kdthresh._measure.connectivity.table import Pore
from kdthresh._measure.csv_table import Columns, LongTable
from kdthresh._measure.stack import Ruler, Stack
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._voxels import Array

ROWS = 1 << 13
"""A run of the table has this many rows, which are few enough to stay in the processor's cache."""
LISTED = 8
"""The panel lists this many of the largest pores."""
OPEN_COLOUR, CLOSED_COLOUR = "#56b4e9", "#e8384f"

OPEN_AND_CLOSED = note(
    "open-and-closed",
    "Open porosity {open:.4f}, closed porosity {closed:.4f}, in {pores:,} {noun} "
    "({neighbours} neighbours).",
)
PERCOLATING = note("percolating", "Percolating porosity: {axes}.")
PERCOLATING_IN_BOX = note(
    "percolating-in-box",
    "Percolating porosity of the largest box inside the region ({size} voxels): {axes}.",
)
PORES_IN_2D = note(
    "pores-in-2d", "A single slice is measured in 2D. Pores that are closed here may be open in 3D."
)
REPRESENTATIVE = note(
    "representative-volume",
    "Representative {extent}: the porosity's standard deviation stays under {tolerance} from "
    "boxes of {side} voxels a side{lengths}.",
)
NOT_REPRESENTATIVE = note(
    "not-representative",
    "The scan is too small to give a representative {extent}: the porosity's standard deviation "
    "is still {deviation:.3f} among boxes of {side} voxels a side.",
)
TOO_FEW_BOXES = note("too-few-boxes", "The scan is too small to give a representative {extent}.")
RESOLVED_ONLY = note(
    "resolved-pores-only",
    "These figures are of resolved pores only. Sub-resolution pores may connect those that look "
    "closed.",
)


@dataclass(frozen=True)
class PoreSpace:
    """How the resolved pores connect. Porosities are volume fractions of the region.

    Attributes
    ----------
    open, closed : float
        The porosity in pores that touch the region's boundary, and in those that do not.
        They add up to the resolved porosity.
    through : tuple of float
        The percolating porosity along each axis: that in pores which join opposite faces of the
        region's bounding box. A single slice is measured in 2D, and has two axes.
    pores : int
        The number of pores.
    through_box : tuple of float
        The percolating porosity of the largest box inside the region, as volume fractions of that
        box. This is the figure to use across a round plug.
    box : tuple of (int, int)
        That box's first voxel and the one after its last, on each axis.
    """

    open: float
    closed: float
    through: tuple[float, ...]
    pores: int
    through_box: tuple[float, ...] = ()
    box: tuple[tuple[int, int], ...] = ()


def measure(
    labelled: Labelled,
    progress: Progress = no_progress,
    client: Any = None,
    connectivity: int | None = None,
) -> "MeasuredPores":
    labeller = Labeller(labelled.pores, checked_connectivity(connectivity))
    pores = connect(Stack.within(labelled.labels, labelled.box), labeller, progress, client)
    ruler = Ruler.of(pores.ndim, labelled)
    return MeasuredPores(pores, ruler, pores.table.largest(LISTED), labelled.offset)


@dataclass(frozen=True, eq=False)
class MeasuredPores(Measured):
    pores: Pores
    ruler: Ruler
    largest: list[Pore]
    offset: tuple[int, ...]

    def as_attribute(self) -> PoreSpace:
        pores = self.pores
        sides = zip(pores.box[-pores.ndim :], self.offset[-pores.ndim :], strict=True)
        return PoreSpace(
            open=pores.open / pores.voxels,
            closed=pores.closed / pores.voxels,
            through=tuple(voxels / pores.voxels for voxels in pores.through),
            pores=len(pores.table),
            through_box=pores.through_box,
            box=tuple((part.start + at, part.stop + at) for part, at in sides),
        )

    def as_json(self) -> dict[str, Any]:
        figures = asdict(self.as_attribute()).items()
        return {name: np.asarray(value).tolist() for name, value in figures}

    def diagnostics(self) -> list[Diagnostic]:
        space = self.as_attribute()
        neighbours = self.pores.connectivity
        if self.pores.ndim == 2:
            neighbours = {6: 4, 26: 8}[neighbours]
        figures = {"open": space.open, "closed": space.closed, "pores": space.pores}
        noun = "pore" if space.pores == 1 else "pores"
        notes = [
            OPEN_AND_CLOSED(**figures, noun=noun, neighbours=neighbours),
            PERCOLATING(**_along_axes(space.through)),
        ]
        if space.through_box != space.through:
            size = " × ".join(str(stop - start) for start, stop in space.box)
            notes.append(PERCOLATING_IN_BOX(size=size, **_along_axes(space.through_box)))
        if self.pores.ndim == 2:
            notes.append(PORES_IN_2D())
        return [*notes, self._representative(), RESOLVED_ONLY()]

    def _representative(self) -> Diagnostic:
        curve = self.pores.variations
        extent = "area" if self.pores.ndim == 2 else "volume"
        if not curve:
            return TOO_FEW_BOXES(extent=extent)
        side = representative_side(curve)
        if side is None:
            return NOT_REPRESENTATIVE(extent=extent, **asdict(curve[-1]))
        lengths = ""
        if self.ruler.unit not in ("", "voxels"):
            size = " × ".join(f"{side * length:.4g}" for length in self.ruler.sides)
            lengths = f" ({size} {self.ruler.unit})"
        return REPRESENTATIVE(extent=extent, tolerance=TOLERANCE, side=side, lengths=lengths)

    def table(self, name: str) -> LongTable:
        if not all(map(math.isfinite, self.ruler.sides)):
            raise ValueError("The pores' sizes are not finite. Check the voxel size.")
        batches = self.pores.table.batches
        parts = [each[at : at + ROWS] for each in batches for at in range(0, len(each), ROWS)]
        parts = parts or batches[:1]
        firsts = np.cumsum([1, *map(len, parts)])
        return LongTable(lambda index: self._columns(parts[index], firsts[index]), len(parts))

    def _columns(self, records: Array, first: int) -> Columns:
        ruler, voxels = self.ruler, records["voxels"]
        columns = {
            "pore": np.arange(first, first + len(records)),
            "voxels": voxels,
            "volume": ruler.volume(voxels),
            "equivalent_diameter": ruler.diameter(voxels),
        }
        centres = records["centre"].astype(float) + self.offset
        vectors = {"centre": centres, "extent": records["stop"] - records["start"]}
        for name, vector in vectors.items():
            for axis in range(-self.pores.ndim, 0):
                columns[f"{name}_{'zyx'[axis]}"] = vector[:, axis].astype(float) * ruler.sides[axis]
        return columns | {
            "open": records["open"],
            "length_unit": np.broadcast_to(ruler.unit, len(records)),
            "volume_unit": np.broadcast_to(ruler.volume_unit, len(records)),
        }

    def charts(self, unresolved: float) -> str:
        return pore_charts(self.pores, self.ruler)

    def layer(self, within: tuple[float, float] = (0, math.inf)) -> Layer:
        return Layer("open and closed pores", self.pores.openness, (OPEN_COLOUR, CLOSED_COLOUR))

    def rescaled(self, labelled: Labelled) -> "MeasuredPores":
        return replace(self, ruler=Ruler.of(self.pores.ndim, labelled))

    def places(self) -> list[tuple[str, tuple[int, ...]]]:
        places = []
        for pore in self.largest:
            kind = "Open" if pore.is_open else "Closed"
            diameter = f"{self.ruler.diameter(pore.voxels):.4g} {self.ruler.unit}".rstrip()
            moved = np.add(pore.point[-3:], self.offset[-len(pore.point) :]).tolist()
            point = (*pore.point[:-3], *moved)
            places.append((f"{kind}: {pore.voxels:,} voxels, diameter {diameter}", point))
        return places


def _along_axes(porosities: tuple[float, ...]) -> dict[str, Any]:
    figures = dict(zip("zyx"[-len(porosities) :], porosities, strict=True))
    return figures | {"axes": ", ".join(f"{axis} {each:.4f}" for axis, each in figures.items())}
