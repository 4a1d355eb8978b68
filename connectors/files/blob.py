"""Bytes that can be read more than once, wherever they came from."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from shiftwatch.connectors import limits
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.files.advice import for_missing_file

BLOCK_BYTES = 1 << 18
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")


@contextmanager
def _room_reported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SourceError(
            f"Cannot write a temporary file: {error.strerror}. "
            "Free some space, or point TMPDIR at another folder."
        ) from None


class Scratch:
    """Bytes kept in memory while they are few, and in a nameless temporary file after that."""

    def __init__(self) -> None:
        self.file: IO[bytes] = tempfile.SpooledTemporaryFile(4 * limits.MIB)  # noqa: SIM115
        self.size = 0
        weakref.finalize(self, self.file.close)

    def append(self, data: bytes) -> None:
        with _room_reported():
            self.file.seek(self.size)
            self.file.write(data)
        self.size += len(data)

    def read(self, offset: int, size: int) -> bytes:
        self.file.seek(offset)
        return self.file.read(size)


class Blob:
    """A file on disk or a scratch copy, with the name that messages give it."""

    def __init__(self, name: str, store: Path | Scratch, file_name: str | None = None) -> None:
        self.name = name
        self._store = store
        path = PurePosixPath(file_name or (store.name if isinstance(store, Path) else name))
        if path.suffix.lower() in _PACKED_SUFFIXES:
            path = PurePosixPath(path.stem)
        self.file_name, self.stem, self.suffix = path.name, path.stem, path.suffix.lower()

    @classmethod
    def copy_of(cls, blocks: Iterable[bytes], name: str, file_name: str) -> "Blob":
        """Keep bytes that can be read only once."""
        scratch = Scratch()
        for block in blocks:
            scratch.append(block)
            if scratch.size > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{name} is larger than the limit of {limits.UNPACKED_BYTES >> 30} GiB. "
                    "Save it as a plain file, which has no limit."
                )
        return cls(name, scratch, file_name)

    @property
    def size(self) -> int:
        return self._store.stat().st_size if isinstance(self._store, Path) else self._store.size

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes from their start, for one reader at a time."""
        if isinstance(self._store, Scratch):
            self._store.file.seek(0)
            yield self._store.file
        else:
            with open_file(self._store) as file:
                yield file

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path to the bytes, for a library that takes nothing else."""
        if isinstance(self._store, Path):
            yield self._store
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "copy")
            with _room_reported(), path.open("wb") as file:
                file.writelines(self.blocks())
            yield path

    def head(self, size: int = BLOCK_BYTES) -> bytes:
        with self.open() as file:
            return file.read(size)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as file:
            yield from blocks_of(file)


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    while block := file.read(BLOCK_BYTES):
        yield block


def open_file(path: Path) -> IO[bytes]:
    """Open a file, or say why that cannot be done."""
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {for_missing_file(path)}") from None
    except PermissionError:
        # Windows says this of a folder too, and of a file that a spreadsheet has open.
        if os.path.isdir(path):  # noqa: PTH112 (pathlib raises if the parent is closed)
            raise _is_a_folder(path) from None
        raise InputError(
            f"{path} cannot be opened. Check that you may read it, and that no program locks it."
        ) from None
    except IsADirectoryError:
        raise _is_a_folder(path) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be opened: {reason}.") from None


def _is_a_folder(path: Path) -> InputError:
    return InputError(
        f"{path} is a folder. Name a file in it, or several with a pattern: '{path / '*.csv'}'."
    )
