"""Say so where a file beside a scan has the voxel size that the scan lacks."""

import re
from contextlib import suppress
from pathlib import Path

from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.file_names import visible_files
from kdthresh._formats.header_text import read_lines
from kdthresh._formats.scan import SET_SIZE, Scan

_HEADERS = (".pcr", ".vgi", ".pca", ".xtekct")
"""Scanners' own, which always should have one."""
_TEXTS = (".log", ".txt", ".xml", ".info", ".ini", ".mhd", ".nhdr")
_SIZE = re.compile(r"(pixel|voxel)[ _]?size|ElementSpacing|spacings|space directions", re.I)
_MOST = 20


def lost_size(scan: Scan) -> list[str]:
    if scan.voxel_size or scan.recipe or any(each.endswith(SET_SIZE) for each in scan.warnings):
        return []
    path = scan.path
    with suppress(OSError):
        files = visible_files(path if path.is_dir() else path.parent)
        own = [f for f in files if path.is_dir() or f.stem.lower() == path.stem.lower()]
        for file in [f for f in own if f.suffix.lower() in _HEADERS + _TEXTS][:_MOST]:
            if file.suffix.lower() in _HEADERS or (file not in scan.files and _has_size(file)):
                return [f"No voxel size could be taken from {file.name}. {SET_SIZE}"]
    return []


def _has_size(file: Path) -> bool:
    with suppress(UnreadableError):
        return any(map(_SIZE.search, read_lines(file)[0]))
    return False
