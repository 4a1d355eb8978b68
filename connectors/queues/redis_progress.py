"""How far a Redis stream has been read, and what has left it unread.

Redis 7 counts the entries that a stream has ever had. Beside the number that have been read, that
gives the size of a gap exactly.
"""

import json
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from shiftwatch.connectors.live.source import Gap
from shiftwatch.connectors.wording import counted

START = "0-0"


def order_of(entry: str) -> tuple[int, int]:
    milliseconds, _, sequence = entry.partition("-")
    return int(milliseconds), int(sequence)


class Extent(NamedTuple):
    """What the server says of a stream. An older one, or one that may not say, gives no counts."""

    newest: str
    added: int | None = None
    removed: int = 0
    #: A checksum of the first entry, which tells this stream from another of the same name.
    head: int | None = None

    @classmethod
    def of(cls, info: dict[str, Any]) -> "Extent":
        if (added := info.get("entries-added")) is None:
            return cls(info["last-generated-id"])
        first = info.get("first-entry")
        head = zlib.crc32(json.dumps(first).encode()) if first else None
        return cls(info["last-generated-id"], added, added - info["length"], head)


@dataclass
class Progress:
    last: str = START
    #: The last entry that was there at the first look.
    history_end: str | None = None
    #: The entries up to `last` that the stream has ever had, if that is known.
    read: int | None = None
    #: Of the extent when it was last seen.
    removed: int = 0
    head: int | None = None

    def turn_back(self, extent: Extent) -> Gap | None:
        """If this is no longer the stream that was being read, find the place to go on from."""
        is_behind = order_of(extent.newest) < order_of(self.last)
        has_fewer = None not in (self.read, extent.added) and (extent.added or 0) < (self.read or 0)
        heads_are_known = None not in (self.head, extent.head)
        is_other = extent.added is not None and (
            extent.removed < self.removed
            or (heads_are_known and extent.removed == self.removed and extent.head != self.head)
        )
        if not (is_behind or has_fewer or is_other):
            return None
        if heads_are_known and extent.head == self.head:
            self.last, self.read = min(self.last, extent.newest, key=order_of), None
            self.history_end = min(self.history_end or START, self.last, key=order_of)
            what = "was cut back, as by a restart from older data"
        else:
            self.last, self.history_end, self.read = START, START, 0
            what = "was made anew, and is read from its start"
        self.removed, self.head = extent.removed, extent.head
        return Gap(f"The stream {what}. Any entries that it lost unread are gone.")

    def may_have_missed(self, extent: Extent) -> bool:
        return self.read is not None and extent.removed > self.read

    def advance(self, extent: Extent, entries: list[str]) -> Gap | None:
        """Take the ids after `last`. If it `may_have_missed` any, `extent` is of that moment."""
        missed = 0
        if self.read is not None and extent.added is not None:
            missed = max(extent.removed - self.read, 0)
            self.read += missed + len(entries)
        self.last = entries[-1] if entries else self.last
        if extent.added is None:
            self.read = None
        elif self.last == extent.newest:
            # What is still lacking was deleted from the middle.
            missed += 0 if self.read is None else max(extent.added - self.read, 0)
            self.read = extent.added
        self.removed, self.head = extent.removed, extent.head
        if not missed:
            return None
        return Gap(f"Redis trimmed or deleted {counted(missed, 'message')} unread.", missed)
