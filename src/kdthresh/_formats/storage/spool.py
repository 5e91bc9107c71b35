"""Voxels in an encoding that can be decoded only from its start."""

import bz2
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from kdthresh._formats.errors import CODEC_RATIO, UnreadableError
from kdthresh._formats.storage.uncompressed import RawArray

PIECE_BYTES = 2**20
_LONGEST_NUMBER = 400


class SpooledArray(RawArray):
    """The voxels are decoded once into a temporary file, and only as far as they are read."""

    decode: Callable[[IO[bytes], np.dtype[Any]], Iterator[bytes]]
    """Yields the voxels' bytes piece by piece. It is static, so that it keeps no array alive."""

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._spool: tuple[IO[bytes], Iterator[bytes]] | None = None

    def read_at(self, file: IO[bytes], start: int, buffer: memoryview) -> None:
        if self._spool is None:
            pieces = _pieces(self.path, self.offset, self.stored, self.decode)
            self._spool = tempfile.TemporaryFile(), pieces  # noqa: SIM115
            weakref.finalize(self, self._spool[0].close)
        spool, pieces = self._spool
        self._spool = None  # if decoding fails, the next read must start again
        spool.seek(0, 2)
        while spool.tell() < start + len(buffer):
            if (piece := next(pieces, None)) is None:
                raise UnreadableError(self.path, "it is truncated")
            spool.write(piece)
        spool.seek(start)
        buffer[:] = spool.read(len(buffer))
        self._spool = spool, pieces


def _pieces(path: Path, offset: int, stored: np.dtype[Any], decode: Any) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(offset)
        yield from decode(file, stored)


class Bzip2Array(SpooledArray):
    ratio = CODEC_RATIO

    @staticmethod
    def decode(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
        with bz2.open(file) as stream:
            yield from iter(lambda: stream.read(PIECE_BYTES), b"")


class HexArray(SpooledArray):
    @staticmethod
    def decode(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
        rest = b""
        while piece := file.read(PIECE_BYTES):
            digits = rest + b"".join(piece.split())
            even = len(digits) // 2 * 2
            rest = digits[even:]
            yield bytes.fromhex(digits[:even].decode())


class TextArray(SpooledArray):
    ratio = 8

    @staticmethod
    def decode(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
        # Between whole numbers a comma can only be a separator. Elsewhere it may be a decimal mark.
        number, comma = (float, b",") if stored.kind == "f" else (int, b" ")
        rest = b""
        while text := rest + (piece := file.read(PIECE_BYTES)):
            if b"\0" in text:
                raise ValueError("its numbers are not plain text; save it as ASCII, not UTF-16")
            words = text.replace(b",", comma).split()
            is_cut = piece and not piece[-1:].isspace() and piece[-1:] != b","
            rest = words.pop() if is_cut else b""
            if len(rest) > _LONGEST_NUMBER:
                raise ValueError("its text is not numbers")
            yield np.array([number(word.rstrip(b",")) for word in words], stored).tobytes()
