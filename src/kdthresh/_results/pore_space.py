"""The pore space as shares, as JSON and in words."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kdthresh._measure.connectivity.pores import Pores
from kdthresh._measure.connectivity.representative import TOLERANCE, representative_side
from kdthresh._results.tables import Source
from kdthresh._voxels import Array


@dataclass(frozen=True)
class PoreSpace:
    """How the resolved pores connect. Shares are of the region's voxels.

    Attributes
    ----------
    open, closed : float
        The shares in pores that touch the region's boundary, and in those that do not.
        They add up to the resolved porosity.
    through : tuple of float
        For each axis, the share in pores that join the opposite faces of the region's bounding
        box. A single slice is measured in 2D, and has two.
    pores : int
        Their number.
    through_box : tuple of float
        As `through`, for the largest box inside the region, and as shares of that box. This is
        the figure to use across a round plug.
    box : tuple of (int, int)
        That box: its first voxel and the one after its last, on each axis.
    """

    open: float
    closed: float
    through: tuple[float, ...]
    pores: int
    through_box: tuple[float, ...] = ()
    box: tuple[tuple[int, int], ...] = ()


def pore_space(pores: Pores) -> PoreSpace:
    through = tuple(voxels / pores.voxels for voxels in pores.through)
    box = tuple((part.start, part.stop) for part in pores.box[-pores.ndim :])
    shares = pores.open / pores.voxels, pores.closed / pores.voxels
    return PoreSpace(*shares, through, len(pores.table), pores.through_box, box)


def along_axes(shares: Sequence[float]) -> str:
    pairs = zip("zyx"[-len(shares) :], shares, strict=True)
    return ", ".join(f"{axis} {share:.4f}" for axis, share in pairs)


def pore_space_object(space: PoreSpace) -> dict[str, Any]:
    lists = {"through": list(space.through), "through_box": list(space.through_box)}
    return asdict(space) | lists | {"box": list(map(list, space.box))}


@dataclass(frozen=True)
class Ruler:
    """Turns voxels into lengths: physical ones where the voxel size is known."""

    sides: tuple[float, ...]
    unit: str
    """Empty where a file gives a size with no unit."""
    volume_unit: str

    @classmethod
    def of(cls, ndim: int, source: Source) -> "Ruler":
        sides, unit = (source.voxel_size or ())[-ndim:], source.unit or ""
        if len(sides) < ndim:
            return cls((1.0,) * ndim, "voxels", "voxels")
        # A viewer flips an axis by a negative scale.
        return cls(tuple(map(abs, sides)), unit, unit and unit + "²³"[ndim - 2])

    def volume(self, voxels: Any) -> Array:
        return np.asarray(voxels, float) * math.prod(self.sides)

    def diameter(self, voxels: Any) -> Array:
        """That of the sphere of equal volume, or in 2D of the circle of equal area."""
        size = self.volume(voxels) / np.pi
        return np.cbrt(6 * size) if len(self.sides) == 3 else np.sqrt(4 * size)


def pore_sentences(pores: Pores, source: Source) -> list[str]:
    space, is_flat = pore_space(pores), pores.ndim == 2
    box = " × ".join(str(stop - start) for start, stop in space.box)
    boxed = f" Through the largest box inside ({box} voxels): {along_axes(space.through_box)}."
    neighbours = {6: 4, 26: 8}[pores.connectivity] if is_flat else pores.connectivity
    return [
        f"Pore space: open {space.open:.4f}, closed {space.closed:.4f}, "
        f"in {space.pores:,} pore{'s' * (space.pores != 1)} ({neighbours} neighbours).",
        f"Running through: {along_axes(space.through)}."
        + boxed * (space.through_box != space.through),
        *["A single slice, measured in 2D: pores closed here may be open in 3D."] * is_flat,
        _representative(pores, Ruler.of(pores.ndim, source)),
        "These figures are of resolved pores only: finer ones may join those that look closed.",
    ]


def _representative(pores: Pores, ruler: Ruler) -> str:
    name = "Representative " + ("area" if pores.ndim == 2 else "volume")
    if side := representative_side(pores.spreads):
        lengths = " × ".join(f"{side * length:.4g}" for length in ruler.sides)
        physical = f" ({lengths} {ruler.unit})" * (ruler.unit not in ("", "voxels"))
        return (
            f"{name}: the porosity's spread stays under {TOLERANCE} "
            f"from boxes of {side} voxels a side{physical}."
        )
    if not pores.spreads:
        return f"{name}: the scan is too small to tell."
    last = pores.spreads[-1]
    return (
        f"{name}: the scan is too small to tell; the porosity's spread is still "
        f"{last.deviation:.3f} among boxes of {last.side} voxels a side."
    )
