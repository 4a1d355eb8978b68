"""Reading a page of stream entries in bulk.

redis-py parses a reply item by item, which costs more than judging the observations in it. An
ordinary reply can be split at its line ends in one go.
"""

import secrets
from typing import Any

Entries = list[tuple[str, dict[str, str]]]

_LINES_BEFORE_ENTRIES = 5


def xread(client: Any, key: str, after: str, count: int, block_ms: int) -> Entries:
    command = "XREAD", "COUNT", count, "BLOCK", block_ms, "STREAMS", key, after
    entries = split_entries(_raw_reply(client.connection_pool, command))
    if entries is None:
        reply = client.xread({key: after}, count, block_ms)
        entries = reply[0][1] if reply else []
    return entries


def split_entries(reply: bytes) -> Entries | None:
    r"""None for an error, or where a text has a line end or is not ASCII.

    >>> entry = b"*2\r\n$3\r\n1-0\r\n*2\r\n$5\r\nvalue\r\n$1\r\n7\r\n"
    >>> split_entries(b"*1\r\n*2\r\n$5\r\nticks\r\n*1\r\n" + entry)
    [('1-0', {'value': '7'})]
    """
    if reply == b"*-1\r\n":
        return []
    if not reply.isascii():
        return None
    lines = reply.decode().split("\r\n")
    entries, sizes, texts, at = [], lines[2:3], lines[3:4], _LINES_BEFORE_ENTRIES
    try:
        for _ in range(int(lines[at - 1][1:])):
            start = at + 4
            end = start + 2 * int(lines[at + 3][1:])
            own = lines[start + 1 : end : 2]
            entries.append((lines[at + 2], dict(zip(own[::2], own[1::2], strict=True))))
            sizes += lines[start:end:2]
            texts += own
            at = end
    except (ValueError, IndexError):
        return None
    is_exact = "".join(sizes) == "$" + "$".join(map(str, map(len, texts)))
    return entries if is_exact and at == len(lines) - 1 else None


def _raw_reply(pool: Any, command: tuple[object, ...]) -> bytes:
    """The reply's end is known by the answer to a second command that follows it."""
    token = secrets.token_hex(16)
    ending, reply = f"$32\r\n{token}\r\n".encode(), bytearray()
    connection = pool.get_connection()
    try:
        # redis-py has no public way to its socket. Should this one go, its own parser serves.
        if (socket := getattr(connection, "_sock", None)) is None:
            return b""
        connection.send_packed_command(connection.pack_commands([command, ("PING", token)]))
        while not reply.endswith(ending):
            if not (block := socket.recv(1 << 20)):
                raise ConnectionError("the server closed the connection")
            reply += block
            if reply.startswith(b"-") or _ends_in_an_error(reply):
                connection.disconnect()
                return b""
    except BaseException:
        connection.disconnect()
        raise
    finally:
        pool.release(connection)
    return bytes(reply[: -len(ending)])


def _ends_in_an_error(reply: bytearray) -> bool:
    """A user may be allowed to read and not to ping."""
    return reply.endswith(b"\r\n") and b"\r\n-NOPERM " in reply[-300:]
