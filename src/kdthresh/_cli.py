"""The command's arguments. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any


def main(argv: Sequence[str] | None = None) -> int:
    options = vars(_parser().parse_args(_joined(sys.argv[1:] if argv is None else argv)))
    from kdthresh import _commands

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        return getattr(_commands, options.pop("command"))(options)
    except (ValueError, OSError, MemoryError) as error:
        print(f"kdthresh: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("kdthresh: cancelled.", file=sys.stderr)
        return 128 + signal.SIGINT


def _joined(argv: Sequence[str]) -> list[str]:
    """argparse takes the value in `--thresholds -500,300` for an option."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += "=" + word
        else:
            words.append(word)
    return words


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between") from None


def _shape(text: str) -> list[int]:
    if not re.fullmatch(r"\d+(,\d+)+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 100,512,512 (z, y, x)")
    return [int(part) for part in text.split(",")]


def _classes(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _levels(text: str) -> Any:
    return _numbers(text) if "," in text else text


def _slices(text: str) -> list[int | None]:
    if not (match := re.fullmatch(r"(\d*):(\d*)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 100:900")
    return [int(part) if part else None for part in match.groups()]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "kdthresh", description="Split an X-ray CT stack into classes, and measure its porosity."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="segment the built-in sample, and show it in napari")
    view = commands.add_parser("view", help="open napari with the panel")
    view.add_argument("input", nargs="?", metavar="INPUT", help="a file, or a folder of slices")
    # No abbreviations: a new option would make an old one ambiguous.
    segment = commands.add_parser("segment", help="segment without a window", allow_abbrev=False)
    segment.add_argument("inputs", nargs="+", metavar="INPUT", help="files, or folders of slices")

    add = segment.add_argument_group("method").add_argument
    add("--classes", type=_classes, metavar="N|auto", help="2 to 16 (default: 3)")
    add("--thresholds", type=_numbers, metavar="A,B", help="by hand, instead of searching")
    add("--placement", metavar="valley|bayes", help="density minima (default) or mixture crossings")
    add(
        "--levels",
        type=_levels,
        metavar="peak|mean|V,S",
        help="void and solid greys (default: peak)",
    )
    add("--void", metavar="dark|bright", help="how pores look (default: dark)")
    add("--roles", metavar="R,R,R", help="void, porous or solid for each class, dark to bright")
    add("--recipe", metavar="FILE", help="repeat a saved segmentation")

    add = segment.add_argument_group("region").add_argument
    add("--region", metavar="auto|all|cylinder", help="auto (default) leaves out constant padding")
    add("--margin", type=float, metavar="VOXELS", help="taken off the cylinder's radius")
    add("--mask", metavar="FILE", help="non-zero is inside; one slice serves for all")
    add("--slices", type=_slices, metavar="START:STOP", help="from 0, without the stop")

    add = segment.add_argument_group(
        "results", "With several inputs, put {name} in each FILE."
    ).add_argument
    add(
        "--output",
        metavar="FILE",
        help="labels: .tif, .zarr, .nrrd, .mhd or a folder; or a .json recipe",
    )
    add("--pore-mask", metavar="FILE", help="1 in the void classes, else 0")
    add("--pore-class", type=int, metavar="LABEL", help="the pore mask holds this class instead")
    add("--porosity-map", metavar="FILE", help="each voxel's porosity, as float32")
    add("--class-table", metavar="FILE", help="CSV, one row a class")
    add("--profile", metavar="FILE", help="CSV, one row a slice")
    add("--report", metavar="FILE", help="one HTML page")
    add("--summary", metavar="CSV", help="one row an input")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--json", action="store_true", help="print one JSON object an input, and nothing else")
    add("--scheduler", metavar="ADDRESS", help="work on this dask.distributed cluster")

    for command in (segment, view):
        add = command.add_argument_group("reading").add_argument
        add("--shape", type=_shape, metavar="Z,Y,X", help="of a raw file")
        add("--dtype", metavar="TYPE", help="of a raw file: uint16, float32, '>u2' and so on")
        add("--offset", type=int, default=0, metavar="BYTES", help="a raw file's header length")
        add("--dataset", metavar="NAME", help="the array in an HDF5 file or Zarr group")
    return parser
