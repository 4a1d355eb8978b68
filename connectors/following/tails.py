"""The bytes that have been added to a file or a pipe since the last look."""

import glob
import os
import queue
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from shiftwatch.connectors.errors import SourceError
from shiftwatch.connectors.files.blob import BLOCK_BYTES, open_file

# Stands among the blocks where the file was truncated or replaced.
FRESH_START = b""

_FINGERPRINT_BYTES = 1024
_QUEUED_BLOCKS = 256
_LULL_SECONDS = 0.05
_OPENING_SECONDS = 1.0


class FileTail:
    """A file that may be appended to, truncated, rewritten or rotated."""

    has_ended = False

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = _unbuffered(path)
        self._offset = 0
        self._opening = self._closing = b""

    def blocks(self, limit: int | None) -> Iterator[bytes]:
        """What is new, stopping after about `limit` bytes."""
        try:
            yield from self._new_blocks(limit)
            # A rotated file is read to its end before its successor.
            if self._offset >= os.fstat(self._file.fileno()).st_size and self._reopen():
                yield from self._new_blocks(limit)
        except OSError as error:
            raise SourceError(f"Cannot read {self._path}: {error.strerror}.") from None

    @property
    def is_at_end(self) -> bool:
        status = os.fstat(self._file.fileno())
        with suppress(FileNotFoundError):
            if not os.path.samestat(self._path.stat(), status):
                return False
        return self._offset >= status.st_size

    def mark(self) -> list[int]:
        """The offset, and a checksum of how the text before it begins and ends."""
        return [self._offset, zlib.crc32(self._opening + self._closing)]

    def find(self, mark: list[int]) -> bool:
        """Turn to the file that bears the mark: this one, or what it was rotated to."""
        offset, checksum = mark
        size = min(offset, _FINGERPRINT_BYTES)
        for path in (self._path, *self._siblings()):
            with suppress(OSError), path.open("rb") as file:
                opening = file.read(size)
                file.seek(offset - size)
                if zlib.crc32(opening + file.read(size)) == checksum:
                    self._file.close()
                    self._file = _unbuffered(path)
                    return True
        return False

    def has_rotated_again(self) -> bool:
        """After `find`: whether a file lies between the one that was found and the present one."""
        with suppress(OSError):
            found = os.fstat(self._file.fileno()).st_mtime_ns
            return any(path.stat().st_mtime_ns > found for path in self._siblings())
        return False

    def _siblings(self) -> list[Path]:
        named_alike = self._path.parent.glob(f"{glob.escape(self._path.stem)}*")
        return sorted(path for path in named_alike if path.is_file() and path != self._path)

    def blocks_before(self, mark: list[int]) -> Iterator[bytes]:
        return self._new_blocks(mark[0])

    def close(self) -> None:
        self._file.close()

    def _new_blocks(self, limit: int | None) -> Iterator[bytes]:
        if not self._is_as_it_was():
            self._offset, self._opening, self._closing = 0, b"", b""
            yield FRESH_START
        end = os.fstat(self._file.fileno()).st_size
        end = end if limit is None else min(end, self._offset + limit)
        while block := self._read(self._offset, min(BLOCK_BYTES, max(0, end - self._offset))):
            self._offset += len(block)
            self._opening += block[: _FINGERPRINT_BYTES - len(self._opening)]
            self._closing = (self._closing + block)[-_FINGERPRINT_BYTES:]
            yield block

    def _is_as_it_was(self) -> bool:
        """Size alone would miss a file that was rewritten and has already grown as long again."""
        closing = self._read(self._offset - len(self._closing), len(self._closing))
        return closing == self._closing and self._read(0, len(self._opening)) == self._opening

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def _reopen(self) -> bool:
        try:
            if os.path.samestat(self._path.stat(), os.fstat(self._file.fileno())):
                return False
            successor = self._path.open("rb", buffering=0)
        except FileNotFoundError:
            return False
        self._file.close()
        self._file = successor
        return True


def _unbuffered(path: Path) -> IO[bytes]:
    """A buffer would go on showing bytes that have since been overwritten."""
    open_file(path).close()
    return path.open("rb", buffering=0)


class PipeTail:
    """A pipe, read by a thread so that looking never blocks."""

    def __init__(self, connect: Callable[[], Callable[[int], bytes]], name: str) -> None:
        self.has_ended = False
        self._name = name
        self._queue: queue.Queue[bytes | OSError] = queue.Queue(_QUEUED_BLOCKS)
        self._closed = threading.Event()
        self._is_first_look = True
        threading.Thread(target=self._pump, args=(connect,), name=name, daemon=True).start()

    def blocks(self, limit: int | None) -> Iterator[bytes]:
        """What is new. The first look stays while data pours in, as from `cat`."""
        wait = _LULL_SECONDS if self._is_first_look or limit is None else 0
        self._is_first_look = False
        deadline, size = time.monotonic() + _OPENING_SECONDS, 0
        while not self.has_ended and (limit is None or size < limit):
            try:
                block = self._queue.get(timeout=wait)
            except queue.Empty:
                return
            if isinstance(block, OSError):
                raise SourceError(f"Cannot read {self._name}: {block.strerror}.")
            self.has_ended = not block
            size += len(block)
            if block:
                yield block
            if time.monotonic() > deadline:
                return

    def close(self) -> None:
        self._closed.set()
        while not self._queue.empty():
            self._queue.get_nowait()

    def _pump(self, connect: Callable[[], Callable[[int], bytes]]) -> None:
        try:
            read = connect()
            while not self._closed.is_set() and (block := read(BLOCK_BYTES)):
                self._queue.put(block)
            self._queue.put(b"")
        except OSError as error:
            self._queue.put(error)
