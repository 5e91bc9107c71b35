"""What an export holds besides its voxels, and the note that carries it in every format."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.space.geometry import Place, place_from_xyz

NOTE_KEY = "kdthresh"


class Target(Protocol):
    """Where a volume goes, and the files that its format keeps beside it."""

    path: Path

    def beside(self, name: str) -> Path: ...


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    dtype: DTypeLike
    voxel_size: tuple[float, ...] | None
    unit: str | None
    colors: tuple[tuple[int, int, int], ...] | None
    """Indexed by label; entry 0 is outside the region."""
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
class Note:
    shape: tuple[int, ...]
    voxel_size: tuple[float, ...] | None
    unit: str | None
    recipe: str
    place: Place | None


def parse_note(text: str | None) -> Note | None:
    if not text:
        return None
    fields = json.loads(text)
    shape, sizes, place = tuple(fields["shape"]), fields["voxel_size"], fields.get("place")
    place = place and place_from_xyz(np.flip(place["origin"]), np.flip(place["axes"]))
    return Note(shape, sizes and tuple(sizes), fields["unit"], fields["recipe"], place)
