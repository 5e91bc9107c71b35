"""Which steps prepare the greys, checked in one place."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from kdthresh._settings import one_of
from kdthresh._text import quoted

WIDEST = 8.0
"""Voxels. A wider Gaussian leaves no pore to label."""


@dataclass(frozen=True)
class Steps:
    hardening: bool = False
    denoise: float | Literal["auto"] = 0.0
    """The Gaussian's σ in voxels."""
    partial_volume: bool = False
    rings: bool = False


def checked_steps(
    hardening: Any = None, denoise: Any = None, rims: Any = None, rings: Any = None
) -> Steps:
    """Build Steps from what a user gave. None stands for the default."""
    width: Any = 0.0 if denoise is None or denoise == "off" else denoise
    is_number = isinstance(width, Real) and not isinstance(width, bool)
    if not (0 <= width <= WIDEST if is_number else isinstance(width, str) and width == "auto"):
        raise ValueError(
            f"denoise must be auto, off, or a width from 0 to {WIDEST:g} voxels; "
            f"not {quoted(denoise)}."
        )
    return Steps(
        one_of("shading", "keep" if hardening is None else hardening, ("correct", "keep"))
        != "keep",
        float(width) if is_number else "auto",
        one_of("rims", "keep" if rims is None else rims, ("remove", "keep")) != "keep",
        one_of("rings", "keep" if rings is None else rings, ("remove", "keep")) != "keep",
    )
