"""Text that any terminal can show. Nothing heavy is imported here."""

import unicodedata
from collections.abc import Sequence

LONGEST = 80
_PLAIN = {"≤": "<=", "×": "x", "–": "-", "−": "-", "µ": "u", "²": "^2", "³": "^3", "°": " deg"}


def clipped(text: str, most: int = LONGEST) -> str:
    """Return one line, with its middle left out if it is long."""
    text = text if len(text) <= most else f"{text[: most // 2]} ... {text[-most // 2 :]}"
    return " ".join(text.splitlines())


def quoted(value: object) -> str:
    """For an error, which repeats no more than a line of what it was given."""
    return clipped(repr(value))


def spelled_plainly(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler, for the signs that a code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _PLAIN.get(sign) or bare or ascii(sign)[1:-1], error.start + 1


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def ranges_text(ranges: Sequence[Sequence[int | None]]) -> str:
    """Write starts and stops as they are typed, as in "0:50,10:,:"."""
    return ",".join(":".join("" if end is None else str(end) for end in each) for each in ranges)


def first_few(words: Sequence[str], most: int = 3) -> str:
    """Join words as in "a, b, c and 5 more"."""
    return listed(words if len(words) <= most else [*words[:most], f"{len(words) - most:,} more"])
