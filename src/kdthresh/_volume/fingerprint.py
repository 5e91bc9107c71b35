"""Tell one image from another without reading it all."""

import zlib

from kdthresh._volume.machinery.blocks import read
from kdthresh._voxels import ArrayLike


def fingerprint(data: ArrayLike) -> str:
    """Tell one image from another by its shape and the middle of its middle slice."""
    if own := getattr(data, "fingerprint", None):  # one that is computed from others
        return own
    leading = (slice(n // 2, n // 2 + 1, 1) for n in data.shape[:-2])
    patch = (slice(max(n // 2 - 64, 0), min(n // 2 + 64, n), 1) for n in data.shape[-2:])
    greys = read(data, (*leading, *patch)).astype("<f8")
    return "x".join(map(str, data.shape)) + f"-{zlib.crc32(greys.tobytes()):08x}"
