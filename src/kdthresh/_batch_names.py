"""The command's inputs, and what `{name}` stands for with each."""

import glob
import os
import re
from collections import Counter
from pathlib import Path

from kdthresh._formats.table import FORMATS, has_suffix
from kdthresh._text import quoted


def expanded(inputs: list[str]) -> list[str]:
    """Expand wildcards, which Windows's shells leave to the program."""
    found = []
    for name in inputs:
        if os.path.lexists(name) or not re.search(r"[*?]", name.removeprefix("\\\\?\\")):
            found.append(name)
        # Brackets are part of many a name, and no wildcard on Windows.
        elif matches := glob.glob(name.replace("[", "[[]")):  # noqa: PTH207
            found += sorted(matches)
        else:
            raise ValueError(f"No file or folder matches {quoted(name)}. Check the path.")
    return found


def names_of(inputs: list[str]) -> list[str]:
    """Names that would clash get their folders' in front, and failing that, their suffix."""
    paths = [Path(name).resolve() for name in inputs]
    names = {path: _stem(path) for path in paths}
    for depth in range(max(len(path.parts) for path in paths)):
        counts = Counter(map(os.path.normcase, names.values()))
        clashing = {p: name for p, name in names.items() if counts[os.path.normcase(name)] > 1}
        for path, name in clashing.items():
            others = {
                other.parent
                for other, own in clashing.items()
                if os.path.normcase(own) == os.path.normcase(name)
            }
            if len(others) > 1 and depth < len(path.parents):
                names[path] = f"{path.parents[depth].name or path.drive[:1]}_{name}"
            elif path.suffix:
                names[path] = f"{name}_{path.suffix[1:]}"
    return [names[path] for path in paths]


def _stem(path: Path) -> str:
    """In a folder's name, and before a unit, a dot begins no suffix."""
    is_known = any(has_suffix(path, row.suffixes) for row in FORMATS)
    if not is_known and (path.is_dir() or re.match(r"\.\d+[^\d]", path.suffix)):
        return path.name
    return path.stem.removesuffix(".ome").removesuffix(".nii")
