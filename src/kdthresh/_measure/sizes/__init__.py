"""The local thickness of the pores and of the solid, and the surface area between them."""

from dataclasses import dataclass

from kdthresh._flags import File, flag
from kdthresh._measure.base import Measurement


@dataclass(frozen=True, eq=False, kw_only=True)
class SizeOptions:
    sizes: bool = flag(
        "pore space", None, "measure pore sizes, wall thickness and surface area", default=False
    )
    size_table: File | None = flag("pore space", "FILE", "CSV of the size distributions")
    size_map: File | None = flag("pore space", "FILE", "the pores' local thickness, as float32")


SIZES = Measurement(
    name="sizes",
    title="Sizes",
    about="Pore sizes, wall thickness and surface area",
    button="Measure sizes",
    show_button="Show sizes",
    module=f"{__name__}.measured",
    tables={"size_table": "sizes"},
    maps=("size_map",),
)
