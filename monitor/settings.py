"""How a stream is watched."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import timedelta
from difflib import get_close_matches
from numbers import Integral
from typing import Any, Unpack

from shiftwatch.connectors.internal import Options
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.options import WATCHING, Watching, chosen, require_known
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.schedule.triggers import Schedule

AGGREGATES = ("last", "mean", "sum", "max", "min", "count")
TRANSFORMS = ("auto", "none", "diff", "log", "log-return")
SEASONS = ("auto", "none", "yearly", "weekly", "daily")
FEWEST_PER_FALSE_ALARM, MOST_PER_FALSE_ALARM = 50, 10**8


@dataclass(frozen=True)
class Settings:
    """The options of `options.Watching`, checked. Build one with `parse`."""

    detect: tuple[str, ...]
    regressors: tuple[str, ...]
    false_alarm: str
    transform: str
    season: str
    recalibrate: str
    seed: int
    #: Each is empty where it is not set.
    lateness: str = ""
    resample: str = ""
    aggregate: str = ""
    corrections: bool = False
    #: The name of the stream's network, and that network's one budget.
    network: str = ""
    network_false_alarm: str = ""
    #: By the name of a detector, the options that it was given, as JSON values.
    tuning: dict[str, dict[str, Any]] = field(default_factory=dict, hash=False)

    @classmethod
    def parse(
        cls, *, tuning: dict[str, dict[str, Any]] | None = None, **options: Unpack[Watching]
    ) -> "Settings":
        """From a user's options, or from the fields of settings that were stored."""
        from shiftwatch.monitor.options.detect import names_and_tuning

        require_known("Settings.parse", options, WATCHING)
        given = chosen(options, WATCHING)
        names, own = names_and_tuning(given["detect"])
        tuning, others = (tuning or {}) | own, _regressors(given["regressors"])
        _require_detectors(names, tuning, len(others))
        transform, season, seed = given["transform"], given["season"], given["seed"]
        false_alarm, recalibrate = given["false_alarm"], given["recalibrate"]
        require_choice("transform", transform, TRANSFORMS)
        require_season(season)
        _require_rate("false-alarm", false_alarm)
        network, whole = _network(given["network"], given["network_false_alarm"], others)
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise SettingsError(f"seed is {seed!r}; give a whole number of at least 0.")
        Schedule.parse(str(recalibrate))
        resample = _length("resample", given["resample"], "1min or 1d")
        if not isinstance(corrections := given["corrections"], bool):
            raise SettingsError(f"corrections is {corrections!r}; give True or False.")
        return cls(
            detect=names,
            regressors=others,
            false_alarm=str(false_alarm),
            transform=transform,
            season=str(season),
            recalibrate=str(recalibrate),
            seed=int(seed),
            lateness=_length("lateness", given["lateness"], "5s or 2h", may_be_zero=True),
            resample=resample,
            aggregate=_aggregate(given["aggregate"], resample),
            corrections=corrections,
            network=network,
            network_false_alarm=whole,
            tuning=tuning,
        )

    @property
    def reorders(self) -> bool:
        """Whether ticks need the order stage, or are observations as they come."""
        return bool(self.lateness or self.resample or self.corrections)

    def unit_of(self, unit: str) -> str:
        """That of the observations, given that of the ticks."""
        return "" if self.aggregate == "count" else unit

    def reading(self, options: Options) -> Options:
        """How the source is read: with the regressors, and letting latecomers through."""
        columns = options.columns
        if self.regressors and not columns:
            raise SettingsError("with regressors, name the column that they explain with --column.")
        if columns and {c.casefold() for c in columns} <= {r.casefold() for r in self.regressors}:
            raise SettingsError(
                f"{columns[0]} cannot explain itself; give --regressors other columns."
            )
        return replace(
            options,
            columns=(*columns, *(name for name in self.regressors if name not in columns)),
            lateness=durations.seconds(self.lateness) or durations.count(self.lateness) or 0,
            corrections=self.corrections,
        )

    @property
    def schedule(self) -> Schedule:
        return Schedule.parse(self.recalibrate)

    def require_no_calendar(self, stream: str) -> None:
        """Refuse options that need dates, for a stream that has none."""
        timed = {
            "false-alarm": durations.seconds(self.false_alarm),
            "network-false-alarm": durations.seconds(self.network_false_alarm),
            "season": self.season in SEASONS[2:] or durations.seconds(self.season),
        }
        for option, needs_dates in timed.items():
            if needs_dates:
                raise no_calendar(option, stream)


def _require_rate(option: str, given: object) -> None:
    per_alarm = durations.count(str(given)) or 0
    in_range = FEWEST_PER_FALSE_ALARM <= per_alarm <= MOST_PER_FALSE_ALARM
    if not (in_range or durations.seconds(str(given))):
        raise SettingsError(
            f"{option} is {given!r}; give the observations per false alert, from "
            f"{FEWEST_PER_FALSE_ALARM} to 1e8, or the time per false alert, such as 5y or 30d "
            f"({durations.UNITS_HINT})."
        )


def _network(given: object, budget: object, regressors: tuple[str, ...]) -> tuple[str, str]:
    if not isinstance(given, bool | str):
        raise SettingsError(f"network is {given!r}; give True, False or a name for it.")
    name = "network" if given is True else given or ""
    if name and regressors:
        raise SettingsError("a network finds each stream's peers itself; leave out --regressors.")
    if budget in (None, ""):
        return name, ""
    if not name:
        raise SettingsError("--network-false-alarm is the budget of a network; add --network.")
    _require_rate("network-false-alarm", budget)
    return name, str(budget)


def require_season(season: int | str) -> None:
    if not (durations.seconds(str(season)) or (durations.count(str(season)) or 0) >= 2):
        require_choice("season", season, SEASONS, ", or a period such as 12 (observations) or 14d")


def no_calendar(option: str, stream: str) -> SettingsError:
    return SettingsError(
        f"{option} is given in calendar time, but {stream} has no dates; give it as a count of "
        "observations, or name the time column with --time."
    )


def _require_detectors(
    names: tuple[str, ...], tuning: dict[str, dict[str, Any]], regressors: int
) -> None:
    from shiftwatch.detectors.internal import catalogue
    from shiftwatch.monitor.options.detect import AUTO, columns_taken

    widest = 1
    for name in names or [""]:
        if name != AUTO and not catalogue.is_built_in(name):
            require_choice("detect", name, [*catalogue.names(), AUTO])
        low, high = columns_taken(name, tuning.get(name, {}))
        if high > 1 and not low <= 1 + regressors <= high:
            count = f"{low - 1}" + f" to {high - 1}" * (high > low)
            raise SettingsError(
                f"the {name} detector needs {count} other column{'s' * (high > 2)} in "
                f"--regressors, and has {regressors}."
            )
        widest = max(widest, high)
    if regressors and widest == 1:
        raise SettingsError(
            "none of the detectors uses regressors; add regression, correlation, coefficient "
            "or curve to --detect."
        )


def _regressors(given: object) -> tuple[str, ...]:
    """Names from a list, or from text with commas between them; each once."""
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for text in texts:
        if not isinstance(text, str | int | None):
            raise SettingsError(
                f"regressors holds a {type(text).__name__}; give names, such as 'market,size'."
            )
    names = (name.strip() for text in texts if text is not None for name in str(text).split(","))
    return tuple(dict.fromkeys(name for name in names if name))


def _length(option: str, given: object, examples: str, *, may_be_zero: bool = False) -> str:
    if isinstance(given, timedelta):
        seconds = given.total_seconds()
        given = f"{seconds:.0f}s" if seconds.is_integer() else f"{seconds:.6f}s"
    text = "" if given is None else str(given).strip()
    if not text or (may_be_zero and re.fullmatch(r"0+ ?[a-z]*", text)):
        return ""
    if not (durations.seconds(text) or durations.count(text)):
        raise SettingsError(
            f"{option} is {given!r}; give a duration such as {examples} ({durations.UNITS_HINT}), "
            "or for a stream without dates, a count."
        )
    return text


def _aggregate(given: Any, resample: str) -> str:
    if given:
        require_choice("aggregate", given, AGGREGATES)
        if not resample:
            raise SettingsError("--aggregate needs the length of the bars, as in --resample 1min.")
    return given or AGGREGATES[0] if resample else ""


def require_choice(option: str, value: Any, choices: Collection[str], otherwise: str = "") -> None:
    if not isinstance(value, str) or value not in choices:
        close = get_close_matches(str(value).lower(), choices, n=1)
        guess = f" Did you mean {close[0]}?" if close else ""
        raise SettingsError(
            f"{option} is {value!r}; choose from {', '.join(choices)}{otherwise}.{guess}"
        )
