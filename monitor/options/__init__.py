"""The options of a monitor, declared once.

The command line, the config, `replay`, `Monitor` and `spark_alerts` all take them from here, and
`Settings` checks their values. The command line imports this, so it stays light.
"""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from difflib import get_close_matches
from typing import Annotated, Any, TypedDict, TypeVar, get_args

from shiftwatch.monitor import defaults

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    default: Any
    metavar: str
    help: str
    #: Its type on the command line, and in a config.
    typed: Any = str
    in_toml: Any = str


_NAMES: dict[str, Any] = {"typed": list[str], "in_toml": str | list[str]}


class Layout(TypedDict, total=False):
    """How a table is read."""

    column: Annotated[
        str | Sequence[str], Option((), "NAME", "The value column, several, or all.", **_NAMES)
    ]
    time: Annotated[str | None, Option(None, "NAME", "The time column, or none.")]
    key: Annotated[
        str | None, Option(None, "NAME", "The column that names the stream in a long table.")
    ]
    date_format: Annotated[
        str | None, Option(None, "FORMAT", "How times are written, as in %d/%m/%Y.")
    ]


class Watching(TypedDict, total=False):
    """How a stream is watched."""

    #: Names, detectors, or tables such as `{"name": "jump", "bandwidth": 20}`.
    detect: Annotated[
        Any,
        Option(
            defaults.DETECT,
            "NAMES",
            "What to watch, separated by commas: auto, mean, variance, shock, episode, stuck, "
            "season, self-normalized, sequential, jump, distribution, autocovariance, trend, "
            "persistence; and with --regressors, regression, correlation, coefficient, curve. "
            "auto chooses for the kind of series. test:METHOD runs an "
            "offline test live, such as test:robust-cusum.",
            in_toml=str | list[str | dict[str, Any]],
        ),
    ]
    regressors: Annotated[
        str | Sequence[str],
        Option((), "NAMES", "Explanatory columns, separated by commas.", **_NAMES),
    ]
    false_alarm: Annotated[
        int | str,
        Option(
            defaults.FALSE_ALARM,
            "N|DURATION",
            "One false alert per this many observations, or this long (5y, 30d), per stream.",
            in_toml=int | float | str,
        ),
    ]
    transform: Annotated[str, Option("auto", "NAME", "auto, none, diff, log or log-return.")]
    season: Annotated[
        int | str,
        Option(
            "auto",
            "NAME",
            "auto, none, yearly, weekly, daily, or a period (12, 14d).",
            in_toml=int | str,
        ),
    ]
    recalibrate: Annotated[
        int | str,
        Option(
            "auto",
            "WHEN",
            "auto, never, a count of observations, a duration (7d), or a cron line in UTC.",
            in_toml=int | str,
        ),
    ]
    seed: Annotated[
        int, Option(0, "N", "Seeds every bootstrap, so runs repeat.", typed=int, in_toml=int)
    ]
    lateness: Annotated[
        int | str | timedelta | None,
        Option(
            None,
            "DURATION",
            "Wait so long (5s), in the data's time, for ticks that come out of order.",
            in_toml=int | str,
        ),
    ]
    resample: Annotated[
        int | str | timedelta | None,
        Option(None, "DURATION", "Watch bars of this length (1min, 1d, 1mo).", in_toml=int | str),
    ]
    aggregate: Annotated[
        str | None,
        Option(None, "NAME", "A bar's value: last (by default), mean, sum, max, min or count."),
    ]
    corrections: Annotated[
        bool,
        Option(
            False,
            "",
            "A second value at the same time replaces the first, and is no new tick.",
            typed=bool,
            in_toml=bool,
        ),
    ]
    #: True, or the network's name. In a config, sources that give one name are one network.
    network: Annotated[
        bool | str,
        Option(
            False,
            "",
            "Watch the streams together: each against its peers, and all for common changes.",
            typed=bool,
            in_toml=bool | str,
        ),
    ]
    network_false_alarm: Annotated[
        int | str | None,
        Option(
            None,
            "N|DURATION",
            "One false alert per this many rows, or this long, in the whole network.",
            in_toml=int | float | str,
        ),
    ]


class Keywords(Layout, Watching, total=False):
    """All of them. Those here only choose what is reported, so changing one relearns nothing."""

    min_change: Annotated[
        float | str,
        Option(
            0,
            "SIZE",
            "Report no change smaller than this, in the units of before and after (0.5, 2%).",
            in_toml=int | float | str,
        ),
    ]


#: Each option, and its type in Python.
OPTIONS: dict[str, Option] = {n: get_args(a)[1] for n, a in Keywords.__annotations__.items()}
_TYPES = {name: get_args(annotated)[0] for name, annotated in Keywords.__annotations__.items()}
LAYOUT, WATCHING = tuple(Layout.__annotations__), tuple(Watching.__annotations__)


def chosen(given: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """These options, each as given or else at its default."""
    return {name: given.get(name, OPTIONS[name].default) for name in names}


def require_known(function: str, given: Collection[str], names: Collection[str]) -> None:
    """Refuse a keyword as Python would, had the function spelled out its own."""
    for name in given:
        if name not in names:
            close = get_close_matches(name, names, n=1)
            guess = f". Did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{guess}")


def spelled_out(
    names: Collection[str], parameter: Callable[[str], inspect.Parameter] | None = None
) -> Callable[[Function], Function]:
    """Show a function's `**options` one by one, before its own keywords, to whoever inspects it."""

    def in_python(name: str) -> inspect.Parameter:
        kind, default = inspect.Parameter.KEYWORD_ONLY, OPTIONS[name].default
        return inspect.Parameter(name, kind, default=default, annotation=_TYPES[name])

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function, eval_str=parameter is not None)

        def own(kind: object) -> Iterator[inspect.Parameter]:
            return (p for p in signature.parameters.values() if p.kind is kind)

        added = list(map(parameter or in_python, names))
        first, last = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
        function.__dict__["__signature__"] = signature.replace(
            parameters=[*own(first), *added, *own(last)]
        )
        function.__annotations__ |= {p.name: p.annotation for p in added}
        return function

    return decorate
