"""Which pages of a TIFF are its stack, and in what shape."""

import json
import math
from pathlib import Path
from typing import Any

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import LAYOUT_ASSUMED, SEVERAL_SCANS
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.arrays import FileArray, SignedGreys, Stack, check_alike
from kdthresh._formats.storage.colour import check_grey, colour_error
from kdthresh._formats.storage.uncompressed import RawArray
from kdthresh._formats.tiff import metadata
from kdthresh._formats.tiff.page import open_file, page_at, page_offsets, page_slice


def read(path: Path) -> Scan:
    with open_file(path) as tiff:
        data, warnings = _voxels(path, tiff)
        corrections = []
        if data.ndim == 4 and tiff.series[0].axes.startswith("ZT"):
            data = _time_first(path, tiff)
            corrections.append("its slices were taken for time points, and those for slices")
        warnings += check_grey(data) + metadata.tag_warnings(tiff)
        sizes, unit = metadata.read_calibration(tiff)
        note = metadata.read_note(tiff)
        data = _signed(data, tiff)
    return make_scan(data, path, sizes, unit, note=note, warnings=warnings, corrections=corrections)


def open_tiff_slice(path: Path) -> FileArray:
    """Open one file of a slice folder."""
    with open_file(path) as tiff:
        pages = _full_pages(tiff, page_offsets(path, tiff))
        # Slices cut from a stack may still carry its description.
        could_hold_two = tiff.filehandle.size >= 2 * pages[0].nbytes
        if len(pages) > 1 or (could_hold_two and _claimed_slices(tiff) > 1):
            cause = "it is a stack, not one slice of a folder"
            raise UnreadableError(path, cause, "Open it by itself, or move it out of the folder.")
        return _signed(page_slice(path, pages[0]), tiff)


def _signed(data: FileArray, tiff: Any) -> FileArray:
    return SignedGreys(data) if metadata.is_imagej_signed(tiff) else data


def _time_first(path: Path, tiff: Any) -> FileArray:
    depth, frames = tiff.series[0].shape[:2]
    pages = [page_slice(path, page_at(tiff, page.offset)) for page in tiff.series[0]]
    return Stack(path, (frames, depth), [page for t in range(frames) for page in pages[t::frames]])


def is_scan(path: Path) -> bool:
    """Judge by the first two pages, so that our reader gets to report a damaged stack."""
    with open_file(path) as tiff:
        page = tiff.pages.first
        if metadata.read_note(tiff):
            return True
        if _channels(tiff) > 1 and not _slices_as_channels(tiff):
            return False
        if not tiff.pages.is_multipage and _claimed_slices(tiff) == 1:
            return page.samplesperpixel == 1 and page.bitspersample > 8
        if page.samplesperpixel > 1 or page.colormap is not None:
            check_grey(page_slice(path, page))
        if _claimed_slices(tiff) == 1:
            second = page_at(tiff, tiff.pages[1].offset)
            check_alike([page_slice(path, page), page_slice(path, second)])
        return True


def _voxels(path: Path, tiff: Any) -> tuple[FileArray, list[Diagnostic]]:
    offsets = page_offsets(path, tiff)
    first = page_slice(path, tiff.pages.first)
    warnings = []
    if (channels := _channels(tiff)) > 1:
        if not _slices_as_channels(tiff):
            raise colour_error(path, f"has {channels} channels")
        assumption = f"The {channels} channels of {path.name} are taken to be slices"
        warnings.append(LAYOUT_ASSUMED(assumption=assumption, advice="Check that they are."))

    # Asking for the series of a file that tifffile wrote page by page takes quadratic time.
    paged = tiff.is_shaped and _claimed_slices(tiff) < len(offsets)
    if paged or (len(tiff.series) > 1 and not tiff.is_ome):
        pages = _full_pages(tiff, offsets)
        _check_count(path, _claimed_slices(tiff), len(pages))
        leading = (len(pages),) if len(pages) > 1 else ()
        return Stack(path, leading, [page_slice(path, page) for page in pages]), warnings
    series = tiff.series[0]
    if (count := len(tiff.series)) > 1:
        warnings.append(SEVERAL_SCANS(file=path.name, count=count, what="images", read="the first"))

    count = series.size // series.keyframe.size
    _check_count(path, _claimed_slices(tiff), count)
    leading = series.shape[: series.axes.index("Y")]
    if math.prod(leading) != count:
        leading = (count,)
    if isinstance(first, RawArray) and series.dataoffset is not None:
        return RawArray(path, (*leading, *first.shape), first.stored, series.dataoffset), warnings
    pages = [page_at(tiff, page.offset) for page in series if page is not None]
    _check_count(path, count, len(pages))
    return Stack(path, leading, [page_slice(path, page) for page in pages]), warnings


def _full_pages(tiff: Any, offsets: list[int]) -> list[Any]:
    pages = [page_at(tiff, offset) for offset in offsets]
    return [page for page in pages if not page.is_reduced] or pages


def _claimed_slices(tiff: Any) -> int:
    """Count the slices in the description, which tifffile ignores if the file holds fewer."""
    page = tiff.pages.first
    if (shaped := page.shaped_description) and shaped.startswith("{"):
        return max(1, math.prod(json.loads(shaped)["shape"]) // page.size)
    imagej = tiff.imagej_metadata or {}
    planes = imagej.get("slices", 1) * imagej.get("frames", 1)
    return planes if page.samplesperpixel > 1 else max(planes, imagej.get("images", 1))


def _check_count(path: Path, claimed: int, held: int) -> None:
    if held < claimed:
        cause = f"it is truncated ({claimed:,} slices are claimed, but it holds {held:,})"
        remedy = "Copy it again; or, if the slices are in separate files, open their folder."
        raise UnreadableError(path, cause, remedy)


def _channels(tiff: Any) -> int:
    if tiff.is_imagej:
        return tiff.imagej_metadata.get("channels", 1)
    if tiff.is_ome or tiff.is_lsm or '"axes"' in (tiff.pages.first.shaped_description or ""):
        return tiff.series[0].sizes.get("channel") or tiff.series[0].sizes.get("C", 1)
    return 1


def _slices_as_channels(tiff: Any) -> bool:
    """When tifffile writes an ImageJ stack without given axes, it calls the slices channels."""
    imagej = tiff.imagej_metadata or {}
    # Newer versions write "composite", as real colour files do, so it takes more to be sure.
    most = 4 if imagej.get("mode") == "grayscale" else 8
    return "LUTs" not in imagej and imagej.get("images", 0) == imagej.get("channels", 1) > most
