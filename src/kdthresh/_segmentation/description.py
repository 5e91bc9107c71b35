"""What describes an image and its classes, besides the voxels."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kdthresh._formats.space.geometry import Place

# Okabe and Ito's palette, then Paul Tol's "muted" one: both made for colour-blind readers.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999"),
    *("#332288", "#ddcc77", "#882255", "#44aa99", "#999933", "#aa4499", "#117733", "#dddddd"),
)


@dataclass(frozen=True)
class Source:
    name: str = "image"
    files: tuple[Path, ...] = ()
    """Everything that was read, which no export may replace."""
    voxel_size: tuple[float, ...] | None = None
    unit: str | None = None
    mask_file: Path | None = None
    placement: dict[str, Any] | None = None
    """The layer's transform in napari, so that an export reopens in place."""
    place: Place | None = None
    opened: dict[str, Any] | None = None
    """The scan's path, and the options that its reader needed."""
    saturated: dict[str, Any] | None = None
    """The same for the saturated scan."""
    edits_file: Path | None = None


@dataclass(frozen=True)
class Style:
    """The user's names and colours for the classes; the rest keep their defaults."""

    names: tuple[str, ...] = ()
    colours: tuple[str, ...] = ()

    def colour(self, index: int, roles: Sequence[str]) -> str:
        """Pores are blue, whichever grey value they have."""
        rank = sum(role != "void" for role in roles[: index + 1])
        return _entry(self.colours, index) or PALETTE[0 if roles[index] == "void" else rank]

    def colours_for(self, roles: Sequence[str]) -> list[str]:
        return [self.colour(index, roles) for index in range(len(roles))]

    def palette(self, roles: Sequence[str]) -> tuple[tuple[int, int, int], ...]:
        """Return the colour of each label. Label 0 is black."""
        return (0, 0, 0), *map(rgb, self.colours_for(roles))

    def name(self, index: int, roles: Sequence[str]) -> str:
        role = roles[index]
        default = f"{role} {roles[: index + 1].count(role)}" if roles.count(role) > 1 else role
        return _entry(self.names, index) or default


def _entry(entries: tuple[str, ...], index: int) -> str:
    return entries[index] if index < len(entries) else ""


def rgb(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue
