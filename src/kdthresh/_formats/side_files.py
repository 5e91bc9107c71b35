"""Warn if a scan has no voxel size, although a file beside it seems to hold one."""

import re
from contextlib import suppress
from pathlib import Path

from kdthresh._diagnostics import Diagnostic, not_answered_by
from kdthresh._diagnostics.files import NO_VOXEL_SIZE
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.file_names import visible_files
from kdthresh._formats.header_text import read_lines
from kdthresh._formats.scan import Scan

_HEADERS = (".pcr", ".vgi", ".pca", ".xtekct")
"""These scanner headers should always give a voxel size."""
_TEXTS = (".log", ".txt", ".xml", ".info", ".ini", ".mhd", ".nhdr")
_SIZE = re.compile(r"(pixel|voxel)[ _]?size|ElementSpacing|spacings|space directions", re.I)
_MOST = 20


def unread_voxel_size(scan: Scan) -> list[Diagnostic]:
    has_warned = not_answered_by("voxel_size", scan.warnings) != scan.warnings
    if scan.voxel_size or scan.recipe or has_warned:
        return []
    path = scan.path
    with suppress(OSError):
        files = visible_files(path if path.is_dir() else path.parent)
        own = [f for f in files if path.is_dir() or f.stem.lower() == path.stem.lower()]
        for file in [f for f in own if f.suffix.lower() in _HEADERS + _TEXTS][:_MOST]:
            if file.suffix.lower() in _HEADERS or (file not in scan.files and _has_size(file)):
                return [NO_VOXEL_SIZE(cause=f"No voxel size could be taken from {file.name}")]
    return []


def _has_size(file: Path) -> bool:
    with suppress(UnreadableError):
        return any(map(_SIZE.search, read_lines(file)[0]))
    return False
