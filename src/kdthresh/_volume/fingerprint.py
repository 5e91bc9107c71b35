"""Identify an image without reading it all."""

import zlib

from kdthresh._volume.machinery.blocks import box_at, read
from kdthresh._voxels import ArrayLike


def fingerprint(data: ArrayLike) -> str:
    """Return the image's shape, and a checksum of the middle of its middle slice."""
    if own := getattr(data, "fingerprint", None):  # An image computed from others has its own.
        return own
    leading = box_at(n // 2 for n in data.shape[:-2])
    patch = (slice(max(n // 2 - 64, 0), min(n // 2 + 64, n), 1) for n in data.shape[-2:])
    greys = read(data, (*leading, *patch)).astype("<f8")
    return "x".join(map(str, data.shape)) + f"-{zlib.crc32(greys.tobytes()):08x}"
