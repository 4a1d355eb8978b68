"""What a source that cannot be read was probably meant to be."""

import re
from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from shiftwatch.connectors.samples import SAMPLES
from shiftwatch.connectors.wording import quoted

_MOST_NEIGHBOURS = 2000
_HOST = re.compile(r"www\.|[\w-]+(\.[\w-]+)*\.(com|org|net|gov|edu|int|io|eu)[/\\]")
_TICKER = re.compile(r"\^[A-Z0-9]+|[A-Z]{1,6}(=[A-Z]|-USD)?")
_CONFIG = re.compile(rb"^\s*\[\[streams\]\]", re.MULTILINE)


def for_missing_file(path: Path) -> str:
    text = str(path)
    if text.lower() in SAMPLES:
        return f"Did you mean sample:{text.lower()}?"
    if _HOST.match(text):
        return "If it is a web address, put https:// before it."
    with suppress(OSError):
        names = {p.name.lower(): p for p in islice(path.parent.iterdir(), _MOST_NEIGHBOURS)}
        alike = [name for name, other in names.items() if other.stem == path.name]
        if close := alike or get_close_matches(path.name.lower(), names, n=1, cutoff=0.8):
            return f"Did you mean {quoted(str(names[close[0]]), 200)}?"
    if _TICKER.fullmatch(text):
        return f"If it is a ticker, write yahoo:{text}."
    return "Check the name and the folder."


def for_unknown_scheme(scheme: str, known: Collection[str]) -> str:
    if scheme == "file":
        return "Give a file's path alone, without file://."
    if close := get_close_matches(scheme, known, n=1, cutoff=0.7):
        return f"Did you mean {close[0]}:?"
    return "An address begins with its scheme, as in redis://host:6379/0?stream=ticks."


def for_own_file(head: bytes) -> str | None:
    """For a file that begins like a config or a state file, which are easily given for data."""
    if head.startswith(b"SQLite format 3\0"):
        return (
            "is an SQLite database. Give a state file to --state, and another as "
            "sqlite:///FILE?table=NAME."
        )
    if b"[[streams]]" in head and _CONFIG.search(head):
        return "is a config, and not data. Give it to `watch --config`."
    return None
