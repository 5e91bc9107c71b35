"""Every option, declared once for the command and the library.

A field becomes a flag, a keyword and a line of help. Nothing heavy is imported here.
"""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, Protocol, TypeAlias

from kdthresh._flags import File, Flag, flag
from kdthresh._measure.table import MeasurementOptions
from kdthresh._text import quoted


class Shaped(Protocol):
    """A numpy, dask or Zarr array, or any other with a shape and numpy's indexing."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


Voxels: TypeAlias = File | Shaped | Sequence[Any]
LabelValues: TypeAlias = float | str | Sequence[float | str]
Points: TypeAlias = Sequence[Sequence[int]]


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{quoted(text)} is not numbers with commas between") from None


def _indices(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)+", text):
        raise ValueError(f"{quoted(text)} is not like 12,340,200 (z, y, x: slice, row, column)")
    return tuple(int(part) for part in text.split(","))


def _number_or_word(text: str) -> int | float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _levels(text: str) -> list[float | str] | str:
    if "," not in text:
        return text
    parts = [part.strip() for part in text.split(",")]
    return [part if part in ("peak", "mean") else _numbers(part)[0] for part in parts]


def _slices(text: str) -> list[int | None]:
    if not (match := re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", text)):
        raise ValueError(f"{quoted(text)} is not like 100:900")
    return [int(part) if part else None for part in match.groups()]


def parse_box(text: str) -> list[list[int | None]]:
    try:
        return [_slices(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"{quoted(text)} is not like 0:50,10:90,10:90 (slices, rows and columns, each as a "
            "start and a stop in whole numbers from 0)"
        ) from None


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonOptions(MeasurementOptions):
    """Those that read, crop, measure or write. `segment` and `measure` both take them."""

    edits: Voxels | None = flag(
        "corrections", "FILE", "voxels set by hand: 1 pore, 2 solid, 3 outside"
    )
    mask: Voxels | None = flag("region", "FILE", "non-zero is inside; one slice serves for all")
    slices: tuple[int, int] | None = flag(
        "region", "START:STOP", "from 0, without the stop", _slices
    )
    box: Sequence[Sequence[int | None] | slice] | None = flag(
        "region", "Z0:Z1,Y0:Y1,X0:X1", "work on this part alone; exports are of it", parse_box
    )

    output: File | None = flag(
        "results", "FILE", "labels: .tif, .zarr, .nrrd, .mhd, .nii or a folder; or a .json recipe"
    )
    pore_mask: File | None = flag("results", "FILE", "1 in the void classes, else 0")
    pore_class: int | None = flag("results", "LABEL", "the pore mask holds this class instead", int)
    porosity_map: File | None = flag("results", "FILE", "each voxel's porosity, as float32")
    class_table: File | None = flag("results", "FILE", "CSV, one row a class")
    profile: File | None = flag("results", "FILE", "CSV, one row a slice")
    report: File | None = flag("results", "FILE", "one HTML page")
    per_frame: bool = flag("results", None, "a result for each time point", default=False)
    overwrite: bool = flag("results", None, "replace files that exist", default=False)
    scheduler: str | None = flag("results", "ADDRESS", "work on this dask.distributed cluster")

    shape: Sequence[int] | None = flag("input", "Z,Y,X", "of a raw file", _indices)
    dtype: Any = flag("input", "TYPE", "of a raw file: uint16, 16bit, float32, '>u2' and so on")
    offset: int = flag("input", "BYTES", "a raw file's header length", int, default=0)
    dataset: str | None = flag("input", "NAME", "the array in an HDF5 or NetCDF file or Zarr group")
    voxel_size: str | float | Sequence[float] | None = flag(
        "input", "SIZE", "2.5um, or z, y and x: 4,2.5,2.5um"
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class LabelOptions(CommonOptions):
    """The options of `measure`."""

    pore: LabelValues | None = flag(
        "labels", "V,V", "the values that are pore; a colour is given as '#0000ff'"
    )
    outside: LabelValues | None = flag(
        "labels", "V,V", "the values that are no part of the sample; every other value is solid"
    )


@dataclass(frozen=True, eq=False)
class Options(CommonOptions):
    """What the user asked for, as typed. `settings_from` checks it. None stands for the default."""

    classes: int | Literal["auto"] | None = flag(
        "method", "N|auto", "2 to 16 (default: 3)", _number_or_word
    )
    _: KW_ONLY
    auto: bool = flag(
        "method",
        None,
        "for a whole scan: find the sample and its classes, and correct its grey values",
        default=False,
    )
    thresholds: Sequence[float] | None = flag(
        "method", "A,B", "by hand, instead of searching", _numbers
    )
    placement: Literal["valley", "bayes"] | None = flag(
        "method", "valley|bayes", "density minima (default) or mixture crossings"
    )
    levels: Literal["peak", "mean"] | Sequence[float | str] | None = flag(
        "method",
        "peak|mean|V,S",
        "end-point grey values of the void and the solid; either may be peak (default) or mean",
        _levels,
    )
    void: Literal["dark", "bright"] | None = flag(
        "method", "dark|bright", "how pores look (default: dark)"
    )
    roles: Sequence[str] | None = flag(
        "method", "auto|R,R,R", "void, porous or solid for each class, dark to bright"
    )
    formula: Literal["classes", "linear"] | None = flag(
        "method", "classes|linear", "of the total porosity (default: linear, the paper's)"
    )
    interpretation: int | None = flag("method", "N", "use this one of those that --auto lists", int)
    reading: int | None = flag("method", "N", "another name for --interpretation", int)
    pore_at: Points | None = flag(
        "corrections", "Z,Y,X", "this voxel is pore; repeatable", _indices, True
    )
    solid_at: Points | None = flag("corrections", "Z,Y,X", "this voxel is solid", _indices, True)
    outside_at: Points | None = flag(
        "corrections", "Z,Y,X", "this voxel is not part of the sample", _indices, True
    )
    marks: Voxels | None = flag(
        "corrections",
        "FILE",
        "strokes to obey, as an image: 1 pore, 2 solid, 3 outside, 0 unmarked",
    )
    match_porosity: float | None = flag(
        "method", "P", "find the solid end point that gives this lab porosity", float
    )
    saturated: Voxels | None = flag(
        "method", "FILE", "the same sample, filled with a contrast fluid"
    )
    recipe: File | None = flag("method", "FILE", "repeat a saved segmentation")
    like: File | None = flag("method", "RECIPE", "its decisions, fitted anew to this scan")

    rings: Literal["remove", "keep"] | None = flag(
        "preparation", "remove|keep", "ring artefact correction (default: keep)"
    )
    shading: Literal["correct", "keep"] | None = flag(
        "preparation", "correct|keep", "beam-hardening and drift correction (default: keep)"
    )
    denoise: Literal["auto", "off"] | float | None = flag(
        "preparation",
        "auto|off|WIDTH",
        "a Gaussian's sigma in voxels (default: off)",
        _number_or_word,
    )
    rims: Literal["remove", "keep"] | None = flag(
        "preparation", "remove|keep", "partial-volume correction of edges (default: keep)"
    )

    region: Literal["auto", "all", "cylinder", "sample"] | None = flag(
        "region", "auto|all|cylinder|sample", "auto (default) leaves out constant padding only"
    )
    envelope: Literal["auto"] | float | None = flag(
        "region",
        "auto|RADIUS",
        "the ball that wraps the sample, in voxels; 0 is the solid's own surface",
        _number_or_word,
    )
    margin: float | None = flag("region", "VOXELS", "taken off the cylinder or the sample", float)
    prepared: File | None = flag("results", "FILE", "the corrected grey values, as thresholded")
    per_sample: bool = flag("results", None, "a result for each of several samples", default=False)


def flags_of(options: type[CommonOptions]) -> dict[str, Flag]:
    return {option.name: option.metadata["flag"] for option in fields(options)}


FLAGS = flags_of(Options)
