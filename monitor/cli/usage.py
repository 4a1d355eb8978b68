"""Advice for command lines that the parser would only refuse."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from shiftwatch.monitor.errors import SettingsError

_PATHS = ("checkpoint", "config", "report", "state")


def with_command(arguments: list[str], commands: Collection[str]) -> list[str]:
    """Take `help` for --help, and refuse a source that stands where the command belongs."""
    first = arguments[0] if arguments else ""
    if first == "help":
        return [*arguments[1:2], "--help"]
    is_source = os.path.lexists(first) or any(sign in first for sign in ".:/")
    if is_source and first not in commands and not first.startswith("-"):
        raise SettingsError(
            "a command comes first, as in `shiftwatch replay SOURCE`; choose from "
            f"{', '.join(commands)}."
        )
    return arguments


class Command(TyperCommand):
    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {word.partition("=")[0] for word in args}
        if flags & {"--port", "--host"} and any("--serve" in p.opts for p in self.params):
            raise SettingsError("the host and the port go together, as in --serve 127.0.0.1:8050.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            raise SettingsError(self._advice_on_extra_arguments())
        for name in _PATHS:  # no shell expands --state=~/a.db, and those of Windows expand nothing
            if ctx.params.get(name):
                ctx.params[name] = Path(os.path.expanduser(ctx.params[name]))  # noqa: PTH111
        return super().invoke(ctx)

    def _advice_on_extra_arguments(self) -> str:
        """The words themselves are not repeated, since one may be an address with a password."""
        if not any(parameter.name == "source" for parameter in self.params):
            return f"{self.name} takes only options; name the state file with --state FILE."
        return (
            f"{self.name} takes one source, and there are more words than that. For several files, "
            "give a pattern in quotes ('data/*.csv'); for several names, put commas between them "
            "(--column a,b); and put quotes around whatever has a space."
        )
