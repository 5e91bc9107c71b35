"""An export's geometry and recipe, and the note: the JSON text that holds them in any format."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.space.geometry import Geometry, Place, place_from_xyz

NOTE_KEY = "kdthresh"


class Target(Protocol):
    """The path to write a volume to. `beside` gives the path for a side file."""

    path: Path

    def beside(self, name: str) -> Path: ...


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    dtype: DTypeLike
    voxel_size: tuple[float, ...] | None
    unit: str | None
    colors: tuple[tuple[int, int, int], ...] | None
    """Each label has one colour. Entry 0 is for voxels outside the region."""
    recipe: str
    place: Place | None = None

    def note(self) -> str:
        """Return one line of ASCII without blanks, which no header parser trims or splits."""
        fields: dict[str, Any] = {
            "shape": [int(length) for length in self.shape],
            "voxel_size": self.voxel_size and [float(size) for size in self.voxel_size],
            "unit": self.unit,
            "recipe": self.recipe,
        }
        if self.place:
            fields["place"] = asdict(self.place)
        return json.dumps(fields, separators=(",", ":")).replace(" ", "\\u0020")


@dataclass(frozen=True)
class Note(Geometry):
    recipe: str = ""


def parse_note(text: str | None) -> Note | None:
    if not text:
        return None
    fields = json.loads(text)
    sizes = tuple(fields["voxel_size"]) if fields["voxel_size"] else None
    if place := fields.get("place"):
        place = place_from_xyz(np.flip(place["origin"]), np.flip(place["axes"]))
    return Note(tuple(fields["shape"]), sizes, fields["unit"], place, fields["recipe"])
