"""One kind of error for every unreadable input, and the limits on what a header may claim."""

import errno
import importlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from kdthresh._text import clipped

RECOPY = "Copy or export the file again."
DEFLATE_RATIO = 1032
"""Deflate expands stored bytes by at most this factor."""
CODEC_RATIO = 100_000
"""Other codecs have no such limit, but even constant slices expand by less than this factor."""

_quiet = ContextVar("quiet", default=False)
for _library in ("tifffile", "imagecodecs", "pydicom"):
    # These logs are silenced only while we read, because we report the faults ourselves.
    logging.getLogger(_library).addFilter(lambda _: not _quiet.get())


class UnreadableError(ValueError):
    """An input that cannot be read, with the cause and the remedy."""

    def __init__(self, path: Path, cause: str, remedy: str = RECOPY) -> None:
        super().__init__(path, cause, remedy)  # so that it survives pickling by a worker
        self.path, self.cause, self.remedy = path, cause, remedy

    def __str__(self) -> str:
        path, cause = clipped(str(self.path), 260), clipped(self.cause, 280)
        return f"Cannot read {path}: {cause}. {self.remedy}"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a format library raises into an error that names the file."""
    token = _quiet.set(True)
    try:
        yield
    except (UnreadableError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise UnreadableError(path, "it does not exist", "Check the path.") from error
    except PermissionError as error:
        raise UnreadableError(path, "permission is denied", "Ask for read access.") from error
    except Exception as error:
        is_bad_name = getattr(error, "errno", None) in (errno.ENAMETOOLONG, errno.EINVAL)
        if is_bad_name and not os.path.lexists(path):
            raise UnreadableError(path, "no file can have that name", "Check the path.") from error
        cause = f"it is truncated or corrupt ({type(error).__name__}: {error})"
        raise UnreadableError(path, cause) from error
    finally:
        _quiet.reset(token)


def check_claim(path: Path, claimed: int, stored: int, ratio: int = 1) -> None:
    """Refuse a header that claims more bytes than the stored ones can expand to."""
    if claimed > stored * ratio:
        held = f"{max(stored, 0):,}" + (" compressed bytes" if ratio > 1 else "")
        cause = f"it is truncated or corrupt ({claimed:,} bytes are claimed, but it holds {held})"
        raise UnreadableError(path, cause)


def import_extra(path: Path, module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = f'Install it with: pip install "kdthresh[{extra}]"'
        raise UnreadableError(path, f"this format needs {module}", remedy) from error
