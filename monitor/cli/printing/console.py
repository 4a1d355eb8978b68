"""Standard output and error as they come: closed, cut off, or in a code page that has no σ."""

import codecs
import errno
import io
import os
import sys
from pathlib import Path

_SPELT_OUT = {"σ": "sigma", "→": "->", "×": "x", "−": "-", "–": "-", "…": "...", "’": "'"}
_SPELL_OUT = "shiftwatch.spell-out"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELT_OUT.get(c) or ascii(c)[1:-1] for c in lacking), error.end


codecs.register_error(_SPELL_OUT, _spell_out)


def prepare() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the shell, or never opened, as under pythonw
            stream = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
            setattr(sys, name, stream)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


def write_for_programs() -> None:
    """A file or a pipe gets UTF-8 whatever the locale, so that no stream's name is lost."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=_SPELL_OUT)


def printable(text: str) -> str:
    """The text as it will show. Control characters, which could drive a terminal, are escaped."""
    safe = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return safe.encode(encoding, _SPELL_OUT).decode(encoding)


def is_closed_pipe(error: BaseException) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError):
        return error.errno in (errno.EPIPE, errno.EINVAL) and error.filename is None
    return isinstance(error, OSError) and error.errno == errno.EPIPE


def discard_unwritten() -> None:
    """Or Python would try to write it as it exits, and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
