"""What is known of an image besides its voxels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kdthresh._formats.space.geometry import Place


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
