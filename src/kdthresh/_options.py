"""Every option, declared once for the command, `segment` and the panel.

A field becomes a flag, a keyword and a line of help. Nothing heavy is imported here.
"""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from kdthresh._text import quoted

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike

    from kdthresh import _voxels

File: TypeAlias = str | os.PathLike[str]
Points: TypeAlias = Sequence[Sequence[int]]
Voxels: TypeAlias = "File | _voxels.ArrayLike | ArrayLike"
"""A file or folder, or a numpy, dask or Zarr array."""


@dataclass(frozen=True)
class Flag:
    group: Literal["method", "preparation", "region", "pore space", "results", "reading"]
    metavar: str | None
    """None for a switch."""
    help: str
    parse: Callable[[str], object] = str
    """From the command's text to the value."""
    repeats: bool = False
    """Whether it may be given again, and its values make a list."""


def _flag(*flag: Any, default: object = None) -> Any:
    return field(default=default, metadata={"flag": Flag(*flag)})


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{quoted(text)} is not numbers with commas between") from None


def _shape(text: str) -> list[int]:
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)+", text):
        raise ValueError(f"{quoted(text)} is not like 100,512,512 (z, y, x)")
    return [int(part) for part in text.split(",")]


def _voxel(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)+", text):
        raise ValueError(f"{quoted(text)} is not like 12,340,200 (slice, row, column)")
    return tuple(int(part) for part in text.split(","))


def _classes(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _levels(text: str) -> list[float] | str:
    return _numbers(text) if "," in text else text


def _width(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _slices(text: str) -> list[int | None]:
    if not (match := re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", text)):
        raise ValueError(f"{quoted(text)} is not like 100:900")
    return [int(part) if part else None for part in match.groups()]


@dataclass(frozen=True, eq=False)
class Options:
    """What the user asked for, not yet checked. None stands for the default."""

    classes: int | Literal["auto"] | None = _flag(
        "method", "N|auto", "2 to 16 (default: 3)", _classes
    )
    _: KW_ONLY
    auto: bool = _flag(
        "method",
        None,
        "for a whole scan: find the sample and its classes, and prepare the greys",
        default=False,
    )
    thresholds: Sequence[float] | None = _flag(
        "method", "A,B", "by hand, instead of searching", _numbers
    )
    placement: Literal["valley", "bayes"] | None = _flag(
        "method", "valley|bayes", "density minima (default) or mixture crossings"
    )
    levels: Literal["peak", "mean"] | Sequence[float] | None = _flag(
        "method", "peak|mean|V,S", "void and solid greys (default: peak)", _levels
    )
    void: Literal["dark", "bright"] | None = _flag(
        "method", "dark|bright", "how pores look (default: dark)"
    )
    roles: Sequence[str] | None = _flag(
        "method", "auto|R,R,R", "void, porous or solid for each class, dark to bright"
    )
    formula: Literal["classes", "linear"] | None = _flag(
        "method", "classes|linear", "of the total porosity (default: linear, the paper's)"
    )
    reading: int | None = _flag(
        "method", "N", "take this one of the readings that --auto lists (default: 1)", int
    )
    pore_at: Points | None = _flag(
        "method", "Z,Y,X", "this voxel is pore; repeatable", _voxel, True
    )
    solid_at: Points | None = _flag("method", "Z,Y,X", "this voxel is solid", _voxel, True)
    outside_at: Points | None = _flag(
        "method", "Z,Y,X", "this voxel is not part of the sample", _voxel, True
    )
    match_porosity: float | None = _flag(
        "method", "P", "find the solid level that gives this measured porosity", float
    )
    saturated: "Voxels | None" = _flag(
        "method", "FILE", "the same sample, filled with a contrast fluid"
    )
    recipe: File | None = _flag("method", "FILE", "repeat a saved segmentation")
    like: File | None = _flag("method", "RECIPE", "its decisions, fitted anew to this scan")

    rings: Literal["remove", "keep"] | None = _flag(
        "preparation", "remove|keep", "the scanner's rings, if it left any (default: keep)"
    )
    shading: Literal["correct", "keep"] | None = _flag(
        "preparation", "correct|keep", "even out beam hardening and drift (default: keep)"
    )
    denoise: Literal["auto", "off"] | float | None = _flag(
        "preparation", "auto|off|WIDTH", "a Gaussian's sigma in voxels (default: off)", _width
    )
    rims: Literal["remove", "keep"] | None = _flag(
        "preparation",
        "remove|keep",
        "sharpen edges, which pass through middle greys (default: keep)",
    )

    region: Literal["auto", "all", "cylinder", "sample"] | None = _flag(
        "region", "auto|all|cylinder|sample", "auto (default) leaves out constant padding only"
    )
    margin: float | None = _flag("region", "VOXELS", "taken off the cylinder or the sample", float)
    mask: "Voxels | None" = _flag("region", "FILE", "non-zero is inside; one slice serves for all")
    slices: tuple[int, int] | None = _flag(
        "region", "START:STOP", "from 0, without the stop", _slices
    )

    pore_space: bool = _flag(
        "pore space", None, "measure the open, closed and through porosity", default=False
    )
    connectivity: Literal[6, 26] | None = _flag(
        "pore space", "6|26", "the neighbours that join a pore (default: 6)", int
    )
    pore_table: File | None = _flag("pore space", "FILE", "CSV, one row a pore")
    sizes: bool = _flag(
        "pore space", None, "measure pore sizes, wall thickness and surface area", default=False
    )
    size_table: File | None = _flag("pore space", "FILE", "CSV, one row a size")
    size_map: File | None = _flag("pore space", "FILE", "the pores' local thickness, as float32")

    output: File | None = _flag(
        "results", "FILE", "labels: .tif, .zarr, .nrrd, .mhd, .nii or a folder; or a .json recipe"
    )
    pore_mask: File | None = _flag("results", "FILE", "1 in the void classes, else 0")
    pore_class: int | None = _flag(
        "results", "LABEL", "the pore mask holds this class instead", int
    )
    porosity_map: File | None = _flag("results", "FILE", "each voxel's porosity, as float32")
    prepared: File | None = _flag("results", "FILE", "the greys that the thresholds apply to")
    class_table: File | None = _flag("results", "FILE", "CSV, one row a class")
    profile: File | None = _flag("results", "FILE", "CSV, one row a slice")
    report: File | None = _flag("results", "FILE", "one HTML page")
    per_frame: bool = _flag("results", None, "a result for each time point", default=False)
    per_sample: bool = _flag("results", None, "a result for each of several samples", default=False)
    overwrite: bool = _flag("results", None, "replace files that exist", default=False)
    scheduler: str | None = _flag("results", "ADDRESS", "work on this dask.distributed cluster")

    shape: Sequence[int] | None = _flag("reading", "Z,Y,X", "of a raw file", _shape)
    dtype: "DTypeLike | None" = _flag(
        "reading", "TYPE", "of a raw file: uint16, 16bit, float32, '>u2' and so on"
    )
    offset: int = _flag("reading", "BYTES", "a raw file's header length", int, default=0)
    dataset: str | None = _flag(
        "reading", "NAME", "the array in an HDF5 or NetCDF file or Zarr group"
    )
    voxel_size: str | float | Sequence[float] | None = _flag(
        "reading", "SIZE", "2.5um, or z, y and x: 4,2.5,2.5um"
    )


FLAGS: dict[str, Flag] = {option.name: option.metadata["flag"] for option in fields(Options)}


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")
