"""PNG, BMP and JPEG slices."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from kdthresh._diagnostics.files import LOSSY_JPEG
from kdthresh._formats.errors import CODEC_RATIO, DEFLATE_RATIO, check_claim
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import check_grey, is_inverted, prepare_for_colours, to_grey
from kdthresh._voxels import Array, Box

_FORMATS = ("PNG", "BMP", "JPEG")
_PNG_DEPTH_BYTE = 24
_RLE_RATIO = 128


class Picture(FileArray):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = file.read(_PNG_DEPTH_BYTE + 1)
            with Image.open(file, formats=_FORMATS) as image:
                self.png = image.format == "PNG"
                self.lossy = image.format in ("JPEG", "MPO")
                mode, shape = image.mode, (image.height, image.width)
                if palette := image.palette:
                    colours = np.frombuffer(bytes(palette.palette), "u1")
                    pitch = len(palette.rawmode or palette.mode)
                    self.has_inverted_palette = is_inverted(colours.reshape(-1, pitch)[:, :3])
                packed = image.info.get("compression") in (1, 2)
        bits = head[_PNG_DEPTH_BYTE] if self.png else {"1": 1, "P": 1, "L": 4}.get(mode, 16)
        deep = self.png and bits == 16
        super().__init__(path, shape, bool if mode == "1" else np.uint16 if deep else np.uint8)
        self.chunks = self.shape
        self.may_be_colour = mode == "P" or mode.startswith(("RGB", "CMYK"))
        prepare_for_colours(self)
        ratio = DEFLATE_RATIO if self.png else _RLE_RATIO if packed else 1
        claimed = self.size * bits // 8
        check_claim(path, claimed, path.stat().st_size, CODEC_RATIO if self.lossy else ratio)

    def fill(self, box: Box, out: Array) -> None:
        if self.png:  # Pillow cuts 16-bit RGB to 8 bits, and skips the checksums of the pixels
            pixels = imagecodecs.png_decode(self.path.read_bytes())
        else:
            with Image.open(self.path, formats=_FORMATS) as image:
                pixels = np.asarray(image.convert("RGB" if self.may_be_colour else "L"))
        out[...] = to_grey(self, pixels)[box]


def read(path: Path) -> Scan:
    picture = Picture(path)
    scan = make_scan(picture, path, warnings=check_grey(picture))
    return scan.with_warnings(LOSSY_JPEG()) if picture.lossy else scan
