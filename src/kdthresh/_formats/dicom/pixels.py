"""Decode one frame, also where pydicom alone cannot."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from kdthresh._formats.errors import UnreadableError, import_extra
from kdthresh._voxels import Array


def read_dataset(path: Path, stream: Any, *, pixels: bool) -> Any:
    """Old files have no preamble, and may not say how they are encoded."""
    pydicom = import_extra(path, "pydicom", "dicom")
    dataset = pydicom.dcmread(stream, stop_before_pixels=not pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        uid = pydicom.uid
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    return dataset


def decode(path: Path, index: int, syntax: Any, has_preamble: bool) -> Array:
    pydicom = import_extra(path, "pydicom", "dicom")
    can_decode = pydicom.pixels.get_decoder(syntax).is_available
    if can_decode and has_preamble and not syntax.is_deflated:
        return pydicom.pixels.pixel_array(path, index=index)  # reads this frame alone
    with path.open("rb") as stream:
        dataset = read_dataset(path, stream, pixels=True)
    if can_decode:
        return pydicom.pixels.pixel_array(dataset, index=index)
    if syntax in pydicom.uid.JPEGLSTransferSyntaxes:
        decoder: Any = imagecodecs.jpegls_decode
    elif syntax in pydicom.uid.JPEGTransferSyntaxes:
        decoder = imagecodecs.jpeg_decode
    elif syntax in pydicom.uid.JPEG2000TransferSyntaxes:
        decoder = imagecodecs.jpeg2k_decode
    else:
        cause = f"its compression, {syntax.name}, is not supported"
        raise UnreadableError(path, cause, "Export it uncompressed.")
    count = int(dataset.get("NumberOfFrames") or 1)
    values = decoder(pydicom.encaps.get_frame(dataset.PixelData, index, number_of_frames=count))
    # The codecs know nothing of a sign, which is the highest of the stored bits.
    bits = int(dataset.BitsStored)
    values = values.reshape(dataset.Rows, dataset.Columns).astype(np.int32) & (2**bits - 1)
    return values - (values >> (bits - 1) << bits) if dataset.PixelRepresentation else values
