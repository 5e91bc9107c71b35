"""Access by slice to a volume that is stored as one gzip or zlib stream."""

import threading
import zlib
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from kdthresh._formats.errors import DEFLATE_RATIO, UnreadableError
from kdthresh._formats.storage.uncompressed import RawArray

_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_INPUT_BYTES = 2**16
_OUTPUT_BYTES = 2**20
_CHECKPOINTS = 512
"""At most this many checkpoints are kept. Each takes about 100 kB."""


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@dataclass
class _Cursor:
    """A position in the stream from which decompression can resume."""

    inflater: Any
    file_position: int
    position: int = 0

    def copy(self) -> "_Cursor":
        return replace(self, inflater=self.inflater.copy())

    def inflate(self, file: BinaryIO, most: int) -> bytes:
        if self.inflater.eof:  # gzip files may be several members end to end
            self.file_position -= len(self.inflater.unused_data)
            self.inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
        if not (packed := self.inflater.unconsumed_tail):
            file.seek(self.file_position)
            packed = file.read(_INPUT_BYTES)
            self.file_position += len(packed)
        piece = self.inflater.decompress(packed, most)
        if not (packed or piece):
            raise EOFError("the compressed data ends early")
        self.position += len(piece)
        return piece


class DeflateArray(RawArray):
    """Resumes from the end of a recent read, or from a checkpoint left on the way."""

    ratio = DEFLATE_RATIO

    def _reset(self) -> None:
        self.chunks = (1,) * (self.ndim - 2) + self.shape[-2:]
        self._spacing = max(4 * _OUTPUT_BYTES, self.nbytes // _CHECKPOINTS)
        self._checkpoints = [_Cursor(zlib.decompressobj(_GZIP_OR_ZLIB), self.offset)]
        self._recent: deque[_Cursor] = deque(maxlen=32)
        # Without the lock, each thread would decompress the same bytes on the way to its slice.
        self._lock = threading.Lock()

    def read_at(self, file: BinaryIO, start: int, buffer: memoryview) -> None:
        behind = (c for c in (*self._checkpoints, *self._recent) if c.position <= start)
        cursor = max(behind, key=lambda c: c.position).copy()
        stop = start + len(buffer)
        while (at := cursor.position) < stop:
            piece = cursor.inflate(file, min(_OUTPUT_BYTES, (start if at < start else stop) - at))
            if at >= start:
                buffer[at - start : cursor.position - start] = piece
            if cursor.position >= self._checkpoints[-1].position + self._spacing:
                self._checkpoints.append(cursor.copy())
        # The checksum comes last, and zlib compares it only when it reaches the end.
        while stop == self.skip + self.nbytes and not cursor.inflater.eof:
            if cursor.inflate(file, 1):
                raise UnreadableError(self.path, "it holds more data than its header describes")
        self._recent.append(cursor)
