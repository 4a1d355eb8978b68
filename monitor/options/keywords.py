"""Messages for Python's users, who give keywords where the command line has flags."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from shiftwatch.connectors import InputError
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.options import OPTIONS
from shiftwatch.offline import DataError

_FLAGS = "|".join(name.replace("_", "-") for name in (*OPTIONS, "jobs"))
#: A flag, and the word after it if that is a value.
_FLAG = re.compile(
    rf"(?<![\w-])--({_FLAGS})(?![\w-])"
    r"(?: ('[^']*'|\d+[a-z]*\b|(?:all|auto|none|never|diff|log-return|log|sum|count)\b))?"
)


def in_keywords(message: str) -> str:
    """
    >>> in_keywords("false-alarm is 3; choose with --column, or take them with --column all.")
    "false_alarm is 3; choose with column=, or take them with column='all'."
    """

    def keyword(match: re.Match[str]) -> str:
        value = match[2] or ""
        is_bare = not value or value.isdigit() or value.startswith("'")
        return f"{match[1].replace('-', '_')}={value if is_bare else repr(value)}"

    message = _FLAG.sub(keyword, message)
    return re.sub(r"^[a-z]+(-[a-z]+)+(?= is )", lambda m: _option(m[0]), message)


def _option(word: str) -> str:
    name = word.replace("-", "_")
    return name if name in OPTIONS else word


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except (SettingsError, InputError, DataError) as error:
        error.args = (in_keywords(str(error)), *error.args[1:])
        raise
