"""The files that a source names: a path, a pattern, standard input or an address."""

import glob
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.files.blob import BLOCK_BYTES, Blob, blocks_of, open_file

STANDARD_INPUT = "standard input"


def local_path(source: str) -> Path:
    """The path that a source names, with `~` expanded as a shell would."""
    if not source:
        raise InputError("The source is empty. Give a file, an address, - or sample:NAME.")
    return Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib raises on an unknown user)


def is_pattern(source: str) -> bool:
    return any(sign in source for sign in "*?[") and not os.path.lexists(source)


def locate(source: str) -> list[Blob]:
    """The bytes of each file that the source names."""
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe data in, or name a file.")
        return [Blob.copy_of(blocks_of(sys.stdin.buffer), STANDARD_INPUT, "stdin")]
    if source.lower().startswith(("http://", "https://")):
        from shiftwatch.connectors.files.download import download

        return [download(source)]
    path = local_path(source)
    if is_pattern(source):
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        files = [Blob(str(match), match) for match in matches if match.is_file()]
        if not files:
            raise InputError(f"No file matches {source}. Check the pattern and the folder.")
        return files
    with open_file(path) as file:
        if not file.seekable():
            return [Blob.copy_of(blocks_of(file), source, path.name)]
    return [Blob(source, path)]


def contents_of(file: Any) -> Blob:
    """The rest of a file that the caller has opened, for bytes or for text."""
    name = getattr(file, "name", None)
    name = name if isinstance(name, str) and name else "data"

    def blocks() -> Iterator[bytes]:
        while block := file.read(BLOCK_BYTES):
            yield block.encode(errors="replace") if isinstance(block, str) else block

    try:
        return Blob.copy_of(blocks(), name, Path(name).name)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read ({error}). Give its path instead.") from None
