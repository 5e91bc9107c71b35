"""Zeiss Xradia. Its files are undocumented, so the user is told how to get the slices out."""

from pathlib import Path

from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.scan import Request, Scan


def read(path: Path, request: Request) -> Scan:
    is_scan = path.suffix.lower() == ".txm"
    raise UnreadableError(
        path,
        "Zeiss .txm files are not supported" if is_scan else "it holds Zeiss projections",
        "Export the reconstruction as 16-bit TIFF slices from Zeiss's software or Dragonfly, open "
        "that folder, and give the voxel size with --voxel-size.",
    )
