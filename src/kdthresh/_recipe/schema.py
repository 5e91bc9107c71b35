"""The keys of a recipe, for both reading and writing. docs/recipes.md says what each holds.

Each dataclass that is reached from `StoredRecipe` is a JSON object, and its fields are the keys.
They are plain dataclasses because importing pydantic takes 0.1 s, which no export should pay.
"""

import base64
import zlib
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._method.candidates import Evidence
from kdthresh._picture.outline.model import Cylinder, Envelope
from kdthresh._picture.padding.model import Padding, Rectangle
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.steps import Steps

SHARED = "envelope"
"""Stands for the region's outline, where a correction's surface is the same."""
_ALIASES = {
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


@dataclass
class StoredRegion:
    kind: str
    margin: float = 0.0
    slices: tuple[int | None, int | None] | None = None
    mask: dict[str, str | None] | None = None
    padding: Padding | None = None
    cylinder: Cylinder | None = None
    lettering: tuple[Rectangle, ...] = ()
    envelope: Envelope | None = None
    alternatives: tuple[Envelope, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class StoredImage:
    name: Any = None
    fingerprint: str | None = None
    voxels: int | None = None
    placement: dict[str, Any] | None = None
    reading: int = 1
    file: dict[str, Any] | None = None
    voxel_size: Any = None
    levels: tuple[float, ...] | None = None
    fractions: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class StoredPair(Pair):
    file: dict[str, Any] | None = None


@dataclass(kw_only=True)
class StoredRecipe:
    format: Any = None
    kdthresh: Any = None
    product: str = "labels"
    thresholds: tuple[float, ...]
    evidence: tuple[Evidence, ...] = ()
    levels: tuple[float, ...]
    level_doubts: tuple[float, float] = (0.0, 0.0)
    given_levels: tuple[bool, bool] | None = None
    class_levels: tuple[float | None, ...] | None = ()
    roles: tuple[str, ...]
    found_roles: bool = False
    reading: int | None = None
    formula: str = "linear"
    pore_at: tuple[tuple[int, ...], ...] = ()
    solid_at: tuple[tuple[int, ...], ...] = ()
    outside_at: tuple[tuple[int, ...], ...] = ()
    given_porosity: float | None = None
    names: tuple[str, ...] = ()
    colors: tuple[str, ...] = ()
    region: StoredRegion
    steps: Steps | None = None
    preparation: Preparation | None = None
    image: StoredImage = StoredImage()
    pair: StoredPair | None = None
    samples: tuple["StoredRecipe", ...] = ()


def keys_of(kind: Any) -> dict[str, str]:
    """Return the JSON key of each stored field. `Cupping.shrink` serves only previews."""
    aliases = _ALIASES | {"partial_volume": "rims"} if kind is Steps else _ALIASES
    return {at.name: aliases.get(at.name, at.name) for at in fields(kind) if at.name != "shrink"}


def as_json(value: Any, outline: Envelope | None = None) -> Any:
    if is_dataclass(value):
        outline = value.region.envelope if isinstance(value, StoredRecipe) else outline
        parts = {key: getattr(value, name) for name, key in keys_of(type(value)).items()}
        if surface := parts.get("surface"):
            parts["surface"] = SHARED if surface is outline else replace(surface, samples=())
        return {key: as_json(part, outline) for key, part in parts.items()}
    if isinstance(value, np.ndarray) and value.dtype == bool:
        # Only the changes along each row of an outline: they are few, and compress well.
        changes = zlib.compress(np.packbits(np.diff(value, prepend=False)).tobytes(), 9)
        return {"shape": list(value.shape), "changes": base64.b64encode(changes).decode()}
    if isinstance(value, list | tuple):
        return [as_json(each, outline) for each in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
