"""Write a result's recipe, in the format that schema.py declares."""

import base64
import json
import os
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._painting import KINDS, Painting
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._recipe.likeness import likeness_of
from kdthresh._recipe.migrations import FORMAT, READERS
from kdthresh._recipe.older_outline import OlderOutline
from kdthresh._segmentation.description import Source, Style
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._settings import Steps
from kdthresh._version import __version__

SUFFIX = ".recipe.json"
_RELEASED_KEYS = {
    "alternatives": "rivals",
    "cupping": "bowl",
    "description": "says",
    "fraction": "share",
    "guessed": "unseen",
    "hardening": "shading",
    "interpretations": "readings",
    "is_plausible": "is_rival",
    "partial_volume": "rim",
    "uncertainty": "doubt",
}


def key_of(attribute: str) -> str:
    return _RELEASED_KEYS.get(attribute, attribute)


def recipe_text(found: Segmentation, source: Source, style: Style, product: str, at: Path) -> str:
    """Return the recipe of an export that will lie in the folder `at`."""
    keys = _keys(found, source, style, product, at)
    # Each key goes on one line: an outline would otherwise run to hundreds.
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _keys(found: Segmentation, source: Source, style: Style, product: str, at: Path) -> Any:
    settings, volume = found.fixed(found.unmatched), found.scan.volume
    region, ends, classes = volume.region, settings.fixed_end_points, range(len(found.roles))
    mask = (
        _with_relative({"path": str(source.mask_file)}, at) if source.mask_file else {"path": None}
    )
    geometry = "kind margin radius padding cylinder lettering diagnostics"
    names = (
        ("envelope", "rivals")
        if isinstance(region.outline, OlderOutline)
        else ("outline", "other_outlines")
    )
    keys = {
        "format": FORMAT,
        "kdthresh": __version__,
        "product": product,
        "thresholds": found.thresholds.greys,
        "evidence": found.thresholds.evidence,
        "levels": [end.grey for end in ends],
        "level_doubts": [end.uncertainty for end in ends],
        "given_levels": [end.is_given for end in ends],
        "class_levels": settings.class_levels,
        "roles": settings.roles,
        "found_roles": settings.has_found_roles,
        "reading": settings.interpretation,
        "formula": settings.formula,
        **{f"{kind}_at": [p.index for p in settings.points if p.kind == kind] for kind in KINDS},
        "marks": settings.marks or None,
        "marked": volume.marks if volume.marks.strokes else None,
        "edits": _edits(settings.edits, source, at),
        "values": getattr(volume.data, "values", None) if found.is_of_labels else None,
        # The preparation depends on it, and marks may give the classes the opposite order.
        "void": settings.void if volume.preparation and not volume.pair else None,
        "given_porosity": settings.match_porosity,
        "names": [style.name(index, found.roles) for index in classes],
        "colors": style.colours_for(found.roles),
        **({"box": volume.crop.ranges} if volume.crop else {}),
        "region": {key_of(name): getattr(region, name) for name in geometry.split()}
        | dict(zip(names, (region.outline, region.alternatives), strict=True))
        | {"drawn": settings.drawn or None}
        | {"slices": volume.crop.whole_slices(region.slices)}
        | {"mask": None if region.mask is None else mask},
        "steps": volume.steps,
        "preparation": volume.preparation,
        "image": {
            "name": source.name,
            "fingerprint": volume.fingerprint,
            "voxels": volume.voxels,
            "placement": source.placement,
            "reading": READERS,
            "file": _with_relative(source.opened, at),
            "voxel_size": [source.voxel_size, source.unit]
            if source.unit and source.voxel_size
            else None,
            **vars(likeness_of(found)),
        },
        "pair": volume.pair and vars(volume.pair) | {"file": _with_relative(source.saturated, at)},
        "samples": [
            _keys(each, source, Style(), product, at) | {"marks": None, "edits": None}
            for each in found.samples
        ],
    }
    return as_json(keys, getattr(region.outline, "envelope", None))


def _edits(edits: Painting, source: Source, at: Path) -> dict[str, Any] | None:
    """They may be many, so they lie in a side file. The recipe knows whether that is theirs."""
    if not edits:
        return None
    file = _with_relative({"path": str(source.edits_file)}, at) if source.edits_file else None
    return (file or {"path": None}) | {"slices": list(edits.by_slice), "checksum": edits.checksum}


def as_json(value: Any, older: Envelope | None = None) -> Any:
    """Convert a fitted model. A surface that is the region's `older` outline is stored once."""
    if older and value is older:
        return "envelope"
    if isinstance(value, OlderOutline):
        value = value.stored()
    if is_dataclass(value):
        keys = {key_of(each.name): getattr(value, each.name) for each in fields(value)}
        keys.pop("shrink", None)  # it serves only the viewer's coarser levels
        keys.pop("strokes", None)  # they are read again from the marks
        if isinstance(value, Steps):
            keys["rims"] = keys.pop("rim")
        value = keys
    if isinstance(value, dict):
        return {key: as_json(each, older) for key, each in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == bool:
        # Store only the changes along each row of an outline: they are few, and compress well.
        changes = zlib.compress(np.packbits(np.diff(value, prepend=False)).tobytes(), 9)
        return {"shape": list(value.shape), "changes": base64.b64encode(changes).decode()}
    if isinstance(value, np.ndarray) and value.dtype == np.int8:
        return {"shape": list(value.shape), "values": as_json(zlib.compress(value.tobytes()))}
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, list | tuple):
        return [as_json(each, older) for each in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def _with_relative(file: dict[str, Any] | None, folder: Path) -> dict[str, Any] | None:
    if not file:
        return None
    try:
        return file | {"relative": Path(os.path.relpath(file["path"], folder)).as_posix()}
    except ValueError:  # on another Windows drive
        return file | {"relative": None}
