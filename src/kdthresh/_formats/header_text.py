"""Text headers and side files, in any encoding and number format that Windows saves."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path

from kdthresh._formats.errors import UnreadableError

LONGEST_HEADER = 2**20
CORRECT = "Correct the header, or export the file again."

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def read_lines(
    path: Path, is_last: Callable[[str], bool] = lambda _: False
) -> tuple[list[str], int]:
    """Return a header's lines, trimmed, and the offset that follows."""
    with path.open("rb") as file:
        text = file.read(LONGEST_HEADER + 1)
    is_cut = len(text) > LONGEST_HEADER
    if not (encoding := json.detect_encoding(text)).startswith("utf-8"):
        text = text.decode(encoding, "replace").encode()
    lines: list[str] = []
    for match in _LINE.finditer(text):
        # Control-Z ends a file that was saved under DOS.
        line = _decode(match[0]).strip().strip("\x1a\0")
        if line or lines:
            lines.append(line)
            if is_last(line) and not (is_cut and match.end() == len(text)):
                return lines, match.end()
    if is_cut:
        cause = f"its header is longer than the limit of {LONGEST_HEADER:,} bytes"
        raise UnreadableError(path, cause, "Check that it is what its name says.")
    return lines, len(text)


def numbers(path: Path, key: str, text: str) -> list[float]:
    """Read blank-separated numbers. Programs that follow the locale write decimal commas."""
    try:
        return [float(word.rstrip(",;").replace(",", ".")) for word in text.split()]
    except ValueError:
        raise UnreadableError(path, f"its {key} is {text[:60]!r}, not numbers", CORRECT) from None


def integers(path: Path, key: str, text: str) -> list[int]:
    """Read whole numbers. 1.024 and 1,000 are refused, as they may have a thousands separator."""
    words = [re.fullmatch(r"([-+]?[0-9]{1,18})(?:[.,]0{1,2})?[,;]?", word) for word in text.split()]
    if not words or not all(words):
        raise UnreadableError(path, f"its {key} is {text[:60]!r}, not whole numbers", CORRECT)
    return [int(word[1]) for word in words if word]


class Section:
    """The keys under one heading of an INI file, whatever their case and blanks."""

    def __init__(self, path: Path, name: str, lines: list[str]) -> None:
        self.path, self.name = path, name
        self._values: dict[str, set[str]] = {}
        within = False
        for line in lines:
            if line.startswith(("[", "{")):
                within = _normalised(line[1:].partition("]")[0]) == _normalised(name)
            elif within and "=" in line:
                key, _, value = line.partition("=")
                self._values.setdefault(_normalised(key), set()).add(value.strip().strip('"'))

    def get(self, key: str) -> str:
        values = self._values.get(_normalised(key), {""})
        if len(values) > 1:
            raise UnreadableError(self.path, f"it gives {key} twice under [{self.name}]", CORRECT)
        return min(values)

    def text(self, key: str) -> str:
        if not (value := self.get(key)):
            raise UnreadableError(self.path, f"it has no {key} under [{self.name}]", CORRECT)
        return value

    def integer(self, key: str, default: int | None = None) -> int:
        if default is not None and not self.get(key):
            return default
        first, *more = integers(self.path, key, self.text(key))
        if more:
            raise UnreadableError(self.path, f"its {key} is more than one number", CORRECT)
        return first

    def lengths(self, key: str, counts: tuple[int, ...] = (1,)) -> list[float]:
        """Return a voxel's sides, x first, or none where the key is absent."""
        sides = numbers(self.path, key, self.get(key))
        if len(sides) not in (0, *counts) or not all(0 < side < math.inf for side in sides):
            cause = f"its {key} is {self.get(key)[:60]!r}, which is no voxel size"
            raise UnreadableError(self.path, cause, CORRECT)
        return sides * 3 if len(sides) == 1 else sides


def _normalised(key: str) -> str:
    return "".join(key.split()).casefold().replace("μ", "u")


def _decode(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")
