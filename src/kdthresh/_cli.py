"""The command's arguments. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
import codecs
import re
import signal
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from kdthresh._flags import flag_name
from kdthresh._options import FLAGS, CommonOptions, LabelOptions, Options, flags_of
from kdthresh._text import clipped, spelled_plainly


def main(argv: Sequence[str] | None = None) -> int:
    codecs.register_error("kdthresh", spelled_plainly)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="kdthresh")
    given = vars(_parser().parse_args(_rejoined(sys.argv[1:] if argv is None else argv)))
    kind = LabelOptions if given["command"] == "measure" else Options
    options = kind(**{name: given.pop(name) for name in flags_of(kind) if name in given})
    from kdthresh import _commands

    try:
        with _commands.announcing_compilation():
            return getattr(_commands, given.pop("command"))(options, **given)
    except (ValueError, OSError, MemoryError) as error:
        print(f"kdthresh: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("kdthresh: cancelled.", file=sys.stderr)
        return 128 + signal.SIGINT


def _rejoined(argv: Sequence[str]) -> list[str]:
    """Join a negative value to its flag, and a list that the shell split after its commas.

    argparse would take the value in `--thresholds -500,300` for an option.
    """
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += "=" + word
        elif words[-2:] and words[-1].endswith(",") and word[:2] != "--" and _is_value(words):
            words[-1] += word
        else:
            words.append(word)
    return words


def _is_value(words: list[str]) -> bool:
    """Whether the last word belongs to an option that takes a list."""
    name = (words[-1] if words[-1].startswith("--") else ["", *words][-2]).partition("=")[0]
    return any(
        flag_name(key) == name and flag.metavar not in (None, "FILE")
        for key, flag in (FLAGS | flags_of(LabelOptions)).items()
    )


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(clipped(message, 240))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "kdthresh", description="Split an X-ray CT stack into classes, and measure its porosity."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="segment the built-in sample, and show it in napari")
    view = commands.add_parser("view", help="open napari with the panel")
    view.add_argument("input", nargs="?", metavar="INPUT", help="a scan, an export or a recipe")
    # No abbreviations: a new option would make an old one ambiguous.
    segment = commands.add_parser("segment", help="segment without a window", allow_abbrev=False)
    segment.add_argument("inputs", nargs="+", metavar="INPUT", help="files, or folders of slices")

    about = "measure labels that were made elsewhere"
    measure = commands.add_parser("measure", help=about, allow_abbrev=False)
    measure.add_argument("inputs", nargs="+", metavar="LABELS", help="files, or folders of slices")
    for command, kind in ((segment, Options), (measure, LabelOptions)):
        groups = dict.fromkeys(flag.group for flag in flags_of(kind).values())
        first = [
            name
            for name in ("labels", "method", "corrections", "preparation", "region")
            if name in groups
        ]
        for name in dict.fromkeys([*first, *groups]):
            if name not in ("results", "input"):
                _add_group(command, kind, name)
        add = _add_group(command, kind, "results", "With several inputs, put {name} in each FILE.")
        add("--summary", metavar="FILE", help="one row an input: .csv, or .html with pictures")
        add("--json", action="store_true", help="print one JSON object an input, and nothing else")
        _add_group(command, kind, "input")
    _add_group(view, Options, "input")
    return parser


def _add_group(
    command: argparse.ArgumentParser,
    kind: type[CommonOptions],
    group: str,
    about: str | None = None,
) -> Callable[..., object]:
    add = command.add_argument_group(group, about).add_argument
    for name, flag in flags_of(kind).items():
        if flag.group != group:
            continue
        if flag.metavar is None:
            add(flag_name(name), action="store_true", help=flag.help)
        else:
            parse, default = _with_our_message(flag.parse), getattr(kind, name)
            add(
                flag_name(name),
                action="append" if flag.repeats else "store",
                type=parse,
                default=default,
                metavar=flag.metavar,
                help=flag.help,
            )
    return add


def _with_our_message(parse: Callable[[str], object]) -> Callable[[str], object]:
    """argparse shows the message of its own kind of error only."""

    def parsed(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse if isinstance(parse, type) else parsed
