"""Compressed files and archives, known by their content and not by their names."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from shiftwatch.connectors import limits
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.files.blob import Blob, blocks_of

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_COMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def is_packed(head: bytes) -> bool:
    """Whether a file that begins so is compressed, an archive or a workbook."""
    return head.startswith((*_ZIP, _OLD_WORKBOOK)) or any(re.match(m, head) for m in _COMPRESSORS)


def is_workbook(blob: Blob) -> bool:
    head = blob.head(4)
    if head not in _ZIP:
        return head == _OLD_WORKBOOK
    with open_archive(blob) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def unpack(blob: Blob) -> list[Blob]:
    """The plain files inside a blob; the blob itself if it is one."""
    unpacked = 0

    def size() -> int:
        return blob.size

    def copy(file: IO[bytes], name: str, file_name: str, packed: Callable[[], int]) -> Blob:
        nonlocal unpacked
        blocks = within_ratio(blocks_of(file), blob.name, packed, unpacked)
        inner = Blob.copy_of(blocks, name, file_name)
        unpacked += inner.size
        return inner

    def contents(outer: Blob, depth: int) -> list[Blob]:
        head = outer.head(8)
        if not is_packed(head) or is_workbook(outer):
            return [outer]
        if depth == limits.ARCHIVE_DEPTH:
            raise InputError(f"{blob.name} is packed more than {depth} times over. Unpack it.")
        for magic, decompress in _COMPRESSORS.items():
            if re.match(magic, head):
                with outer.open() as file, _damage_reported(outer), decompress(file) as plain:
                    inner = copy(plain, outer.name, outer.file_name, size if depth else file.tell)
                return contents(inner, depth + 1)
        members = []
        with open_archive(outer) as archive:
            for member in archive.infolist():
                path = PurePosixPath(member.filename)
                if member.file_size and not path.name.startswith("."):
                    with archive.open(member) as file:
                        members.append(copy(file, f"{path} in {outer.name}", path.name, size))
        if not members:
            raise InputError(f"{outer.name} is an archive with nothing in it.")
        return [inner for member in members for inner in contents(member, depth + 1)]

    return contents(blob, 0)


@contextmanager
def open_archive(blob: Blob) -> Iterator[zipfile.ZipFile]:
    """A zip file whose declared contents are within the limits."""
    with blob.open() as file, _damage_reported(blob), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise InputError(
                f"{blob.name} holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files."
            )
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{blob.name} needs a password. Unpack it first.")
        _check_size(blob.name, sum(member.file_size for member in members), blob.size)
        yield archive


def within_ratio(
    blocks: Iterable[bytes], name: str, packed_size: Callable[[], int], unpacked: int = 0
) -> Iterator[bytes]:
    """The blocks, until they add up to more than any real table would unpack to."""
    for block in blocks:
        unpacked += len(block)
        _check_size(name, unpacked, packed_size())
        yield block


def _check_size(name: str, unpacked: int, packed: int) -> None:
    if unpacked > limits.UNPACKED_BYTES:
        limit = f"{limits.UNPACKED_BYTES >> 30} GiB"
    elif unpacked > max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * packed):
        limit = f"{limits.PACKING_RATIO} times its size"
    else:
        return
    raise InputError(
        f"{name} unpacks to more than the limit of {limit}. If it is real data, unpack it first."
    )


@contextmanager
def _damage_reported(blob: Blob) -> Iterator[None]:
    try:
        yield
    except (InputError, SourceError):
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{blob.name} is damaged or cut short ({error}). Fetch or save it again."
        ) from None
