"""One page of a TIFF as a grey slice, checked against the size of its file."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from kdthresh._formats.errors import CODEC_RATIO, DEFLATE_RATIO, UnreadableError, check_claim
from kdthresh._formats.export_layout import NOTE_KEY
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import colour_error, is_inverted, prepare_for_colours, to_grey
from kdthresh._formats.storage.uncompressed import RawArray
from kdthresh._voxels import Array, Box

_RATIOS = {
    COMPRESSION.NONE: 1,
    COMPRESSION.ADOBE_DEFLATE: DEFLATE_RATIO,
    COMPRESSION.DEFLATE: DEFLATE_RATIO,
    COMPRESSION.LZW: 4096,
}


def open_file(path: Path) -> Any:
    # Without _multifile, a description could make tifffile open any number of other files.
    return tifffile.TiffFile(path, _multifile=False)


def page_offsets(path: Path, tiff: Any) -> list[int]:
    """Follow the chain of pages to its end. tifffile reads a broken chain as a shorter stack."""
    form, file = tiff.tiff, tiff.filehandle
    offsets: dict[int, None] = {}
    offset = tiff.pages.first.offset
    try:
        while offset and offset not in offsets:
            file.seek(offset)
            (tags,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
            file.seek(tags * form.tagsize, 1)
            offsets[offset] = None
            (offset,) = struct.unpack(form.offsetformat, file.read(form.offsetsize))
    except struct.error:
        pass
    if offset:
        raise UnreadableError(path, f"it is truncated or corrupt after page {len(offsets)}")
    return list(offsets)


def page_at(tiff: Any, offset: int) -> Any:
    if offset == tiff.pages.first.offset:
        return tiff.pages.first
    tiff.filehandle.seek(offset)
    return tifffile.TiffPage(tiff, index=1)


def page_slice(path: Path, page: Any) -> FileArray:
    _check_strips(path, page)
    shape = (page.imagelength, page.imagewidth)
    # ImageJ's palettes and ours only colour the display; the stored values are the data.
    display = page.parent.is_imagej or page.parent.pages.first.software == NOTE_KEY
    palette = page.photometric == PHOTOMETRIC.PALETTE and not display
    if page.samplesperpixel > 1:
        alpha = page.extrasamples in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
        rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
        if not (page.samplesperpixel <= 4 if rgb else page.samplesperpixel == 2 and alpha):
            raise colour_error(path, f"has {page.samplesperpixel} channels")
    elif page.is_final and not palette and page.bitspersample == 8 * page.dtype.itemsize:
        stored = page.dtype.newbyteorder(page.parent.byteorder)
        return RawArray(path, shape, stored, page.dataoffsets[0])
    return _DecodedPage(path, page, palette)


def _check_strips(path: Path, page: Any) -> None:
    """Refuse a page with missing strips, which tifffile would fill with zeros."""
    offsets, counts = page.dataoffsets, page.databytecounts
    if page.imagedepth > 1 or page.dtype is None:
        raise UnreadableError(path, "its pixel layout is not supported", "Save it as plain TIFF.")
    expected = 1 if page.is_contiguous else math.prod(page.chunked)
    if min(len(offsets), len(counts)) < expected or 0 in offsets or 0 in counts:
        raise UnreadableError(path, "strips or tiles of a page are missing")
    end = max(map(sum, zip(offsets, counts, strict=False)))
    check_claim(path, end, page.parent.filehandle.size)
    ratio = _RATIOS.get(page.compression, CODEC_RATIO)
    check_claim(path, page.size * page.bitspersample // 8, sum(counts), ratio)


class _DecodedPage(FileArray):
    def __init__(self, path: Path, page: Any, palette: bool) -> None:
        dtype = page.dtype if not palette or page.bitspersample > 8 else np.uint8
        super().__init__(path, (page.imagelength, page.imagewidth), dtype)
        self.chunks = self.shape
        self.offset = page.offset
        self.palette = palette
        self.has_inverted_palette = palette and is_inverted(page.colormap.T)
        self.may_be_colour = palette or page.samplesperpixel > 1
        if self.may_be_colour:
            prepare_for_colours(self)

    def fill(self, box: Box, out: Array) -> None:
        with open_file(self.path) as tiff:
            page = page_at(tiff, self.offset)
            _check_strips(self.path, page)
            if out.shape == self.shape and not self.may_be_colour:
                page.asarray(out=out, maxworkers=1)  # callers already read on every core
                return
            pixels = page.asarray(maxworkers=1)
            if self.palette:
                colours = page.colormap.T
                if page.bitspersample <= 8 and colours.max() > 255:
                    colours = colours >> 8
                pixels = colours.take(pixels, axis=0)
            elif page.axes[0] == "S":
                pixels = np.moveaxis(pixels, 0, -1)
        out[...] = to_grey(self, pixels)[box]
