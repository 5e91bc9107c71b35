"""One small scan in each format whose parser is ours. Each function returns the path to open."""

import bz2
import gzip
import struct
import zlib

import nibabel
import numpy as np
from PIL import Image

VOLUME = np.random.default_rng(0).integers(0, 30000, (4, 5, 6)).astype("<u2")
LOG = """[System]
Camera Pixel Size (um)=9.0
[Acquisition]
Image Pixel Size (um)=1.25
[Reconstruction]
Dataset Prefix=grès_
Section to Section Step=2
Sections Count=4
Pixel Size (um)=2.5
"""
PCR = r"""[ImageData]
Format=10
[VolumeData]
Volume_SizeX=6
Volume_SizeY=5
Volume_SizeZ=4
VoxelSizeRec=0.025
Format=5
VOL_File=S:\CT\grès\grès.vol
"""
VGI = """{volume1}
[representation]
size = 6 5 4
datatype = float
bitsperelement = 32
[file1]
SkipHeader = 0
FileFormat = raw
Size = 6 5 4
Name = grès.vol
Datatype = unsigned integer
BitsPerElement = 16
{volumeprimitive1}
[geometry]
resolution = 0.01 0.02 0.03
unit = mm
"""
MHD = """NDims = 3
DimSize = 6 5 4
ElementType = MET_USHORT
ElementSpacing = 1 2 3.5
Offset = 10 20.5 30
TransformMatrix = -1 0 0 0 1 0 0 0 1
ElementDataFile = grès.vol
"""
NHDR = """NRRD0004
type: ushort
dimension: 3
sizes: 6 5 4
spacings: 1 2 3.5
endian: little
encoding: raw
data file: grès.vol
"""
AVIZO = """# {}

define Lattice 6 5 4
Parameters {{
    Units {{
        Coordinates "mm"
    }}
    BoundingBox 1 3.5 0 4 -3 3,
    CoordType "uniform"
}}
Lattice {{ ushort Data }} @1{}

# Data section follows
@1
"""
TEXT = " ".join(map(str, VOLUME.flat)).encode()


def beside(name, text):
    def write(folder):
        VOLUME.tofile(folder / "grès.vol")
        (folder / name).write_text(text, "utf-8")
        return folder / name

    return write


def whole(name, content):
    def write(folder):
        (folder / name).write_bytes(content)
        return folder / name

    return write


def bruker(folder):
    for number, pixels in enumerate(VOLUME):
        Image.fromarray(pixels).save(folder / f"core__rec{10 + 2 * number:08}.png")
    return whole("core__rec.log", LOG.encode())(folder)


def avizo(mark, packing, data):
    return whole("a.am", AVIZO.format(mark, packing).encode() + data + b"\n")


def nrrd(encoding, data):
    head = "NRRD0004\ntype: ushort\ndimension: 3\nsizes: 6 5 4\nendian: little\nspace: RAS\n"
    head += "space directions: (1,0,0) (0,2,0) (0,0,3.5)\nspace origin: (1,2,3)\n"
    return whole("a.nrrd", f"{head}encoding: {encoding}\n\n".encode() + data)


def _isq():
    head = bytearray(1024)
    struct.pack_into("<16si", head, 0, b"CTDATA-HEADER_V1", 3)
    struct.pack_into("<6i", head, 44, 6, 5, 4, 60, 100, 120)
    struct.pack_into("<i", head, 508, 1)
    return bytes(head) + VOLUME.tobytes().ljust(512, b"\0")


def _literals(data):
    pieces = (data[at : at + 100] for at in range(0, len(data), 100))
    return b"".join(bytes([0x80 + len(piece)]) + piece for piece in pieces)


_NIFTI = nibabel.Nifti1Image(VOLUME.T, np.diag([0.05, 2, 3.5, 1])).to_bytes()
_LITTLE = "Avizo BINARY-LITTLE-ENDIAN 2.1"
_AM, _ITK = ((2, 1, 0.5), "mm"), ((3.5, 2, 1), None)
# name: (writer, voxel size, unit)
SIDE_FILES = {
    "bruker": (bruker, (5, 2.5, 2.5), "µm"),
    "waygate": (beside("grès.pcr", PCR), (0.025,) * 3, "mm"),
    "vgi": (beside("grès.vgi", VGI), (0.03, 0.02, 0.01), "mm"),
    "mhd": (beside("grès.mhd", MHD), *_ITK),
    "nhdr": (beside("grès.nhdr", NHDR), *_ITK),
}
SAMPLES = SIDE_FILES | {
    "scanco": (whole("a.ISQ", _isq()), (30, 20, 10), "µm"),
    "avizo": (avizo(_LITTLE, "", VOLUME.tobytes()), *_AM),
    "avizo big": (avizo("AmiraMesh 3D BINARY 2.0", "", VOLUME.byteswap().tobytes()), *_AM),
    "avizo text": (avizo("AmiraMesh 3D ASCII 2.0", "", TEXT), *_AM),
    "avizo zip": (avizo(_LITTLE, "(HxZip,0)", zlib.compress(VOLUME)), *_AM),
    "avizo runs": (avizo(_LITTLE, "(HxByteRLE,243)", _literals(VOLUME.tobytes())), *_AM),
    "nrrd bzip2": (nrrd("bzip2", bz2.compress(VOLUME.tobytes())), *_ITK),
    "nrrd text": (nrrd("ASCII", TEXT), *_ITK),
    "nrrd hex": (nrrd("hex", VOLUME.tobytes().hex("\n", 7).encode()), *_ITK),
    "nifti": (whole("a.nii", _NIFTI), (3.5, 2, 0.05), None),
    "nifti gzip": (whole("a.NII.GZ", gzip.compress(_NIFTI, mtime=0)), (3.5, 2, 0.05), None),
}
