"""Voxels in an encoding that can be decoded only from its start."""

import bz2
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.errors import CODEC_RATIO, UnreadableError, check_claim
from kdthresh._formats.storage.uncompressed import RawArray, ReadAt

PIECE_BYTES = 2**20
_LONGEST_NUMBER = 400


@dataclass(frozen=True)
class Encoding:
    decode: Callable[[IO[bytes], np.dtype[Any]], Iterator[bytes]]
    """Yields the voxels' bytes, piece by piece."""
    ratio: int
    """The most that a stored byte may expand to."""


def _bzip2(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
    with bz2.open(file) as stream:
        yield from iter(lambda: stream.read(PIECE_BYTES), b"")


def _hex(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
    rest = b""
    while piece := file.read(PIECE_BYTES):
        digits = rest + b"".join(piece.split())
        even = len(digits) // 2 * 2
        rest = digits[even:]
        yield bytes.fromhex(digits[:even].decode())


def _text(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
    # Between whole numbers a comma can only be a separator. Elsewhere it may be a decimal point.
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


BZIP2, HEX, TEXT = Encoding(_bzip2, CODEC_RATIO), Encoding(_hex, 1), Encoding(_text, 8)


class SpooledArray(RawArray):
    """Decoded once, as far as it is read, into a temporary file."""

    def __init__(
        self,
        path: Path,
        shape: Sequence[int],
        dtype: DTypeLike,
        offset: int,
        encoding: Encoding,
        skip: int = 0,
    ) -> None:
        self.encoding, self.skip = encoding, skip
        super().__init__(path, shape, dtype, offset)
        self._lock = threading.Lock()
        self._spool: tuple[IO[bytes], Iterator[bytes]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.path, self.shape, self.stored, self.offset, self.encoding, self.skip
        return type(self), arguments

    def check_size(self, available: int) -> None:
        check_claim(self.path, self.nbytes + self.skip, available, self.encoding.ratio)

    @contextmanager
    def source(self) -> Iterator[ReadAt]:
        with self._lock:
            try:
                yield self._read_at
            except BaseException:
                self._spool = None  # a decoder that has failed would next claim to have ended
                raise

    def _read_at(self, start: int, buffer: memoryview) -> None:
        if self._spool is None:
            pieces = _pieces(self.path, self.offset, self.stored, self.encoding)
            self._spool = tempfile.TemporaryFile(), pieces  # noqa: SIM115
            weakref.finalize(self, self._spool[0].close)
        spool, pieces = self._spool
        spool.seek(0, 2)
        while spool.tell() < self.skip + start + len(buffer):
            if (piece := next(pieces, None)) is None:
                raise UnreadableError(self.path, "it is truncated")
            spool.write(piece)
        spool.seek(self.skip + start)
        buffer[:] = spool.read(len(buffer))


def _pieces(path: Path, offset: int, stored: np.dtype[Any], encoding: Encoding) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(offset)
        yield from encoding.decode(file, stored)
