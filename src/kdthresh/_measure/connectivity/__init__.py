"""Open, closed and percolating porosity, from a connected-component labelling of the pores."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from kdthresh._flags import File, flag
from kdthresh._measure.base import Measurement, Parameter
from kdthresh._text import quoted


@dataclass(frozen=True, eq=False, kw_only=True)
class PoreSpaceOptions:
    pore_space: bool = flag(
        "pore space", None, "measure the open, closed and percolating porosity", default=False
    )
    connectivity: Literal[6, 26] | None = flag(
        "pore space", "6|26", "join voxels by faces (6, default) or by corners too", int
    )
    pore_table: File | None = flag("pore space", "FILE", "CSV with one row for each pore")


def checked_connectivity(connectivity: Any) -> int:
    if connectivity is None:
        return 6
    if not isinstance(connectivity, Integral) or int(connectivity) not in (6, 26):
        raise ValueError(
            "connectivity must be 6 (voxels join by their faces) or 26 (by edges and corners too), "
            f"also for a single slice; not {quoted(connectivity)}."
        )
    return int(connectivity)


PORE_SPACE = Measurement(
    name="pore_space",
    title="Pore space",
    about="Open, closed and percolating porosity",
    button="Find pores",
    show_button="Show pores",
    module=f"{__name__}.measured",
    parameters={
        "connectivity": Parameter(
            checked_connectivity,
            "The connectivity: whether a pore's voxels are joined to 6 or to 26 neighbours",
            (("Joined by faces", 6), ("By corners too", 26)),
        )
    },
    tables={"pore_table": "pores"},
)
