"""How a stream is watched."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from shiftwatch.monitor import defaults
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.schedule.triggers import Schedule

TRANSFORMS = ("auto", "none", "diff", "log", "log-return")
SEASONS = ("auto", "none", "yearly", "weekly", "daily")
FEWEST_PER_FALSE_ALARM, MOST_PER_FALSE_ALARM = 50, 10**8


@dataclass(frozen=True)
class Settings:
    """The options that `replay` and `watch` share, checked. Build one with `parse`."""

    detect: tuple[str, ...]
    regressors: tuple[str, ...]
    false_alarm: str
    transform: str
    season: str
    recalibrate: str
    seed: int

    @classmethod
    def parse(
        cls,
        *,
        detect: str | Sequence[str] = defaults.DETECT,
        regressors: str | Sequence[str] = (),
        false_alarm: int | str = defaults.FALSE_ALARM,
        transform: str = "auto",
        season: int | str = "auto",
        recalibrate: int | str = "auto",
        seed: int = 0,
    ) -> "Settings":
        from shiftwatch.detectors.catalogue import DETECTORS

        names, others = _names("detect", detect), _names("regressors", regressors)
        for name in names or [""]:
            require_choice("detect", name, DETECTORS)
            low, high = DETECTORS[name].columns_taken
            if high > 1 and not low <= 1 + len(others) <= high:
                count = f"{low - 1}" + f" to {high - 1}" * (high > low)
                raise SettingsError(
                    f"the {name} detector needs {count} other column{'s' * (high > 2)} in "
                    f"--regressors, and has {len(others)}."
                )
        if others and all(DETECTORS[name].columns_taken[1] == 1 for name in names):
            raise SettingsError(
                "none of the detectors uses regressors; add regression, correlation, coefficient "
                "or curve to --detect."
            )
        require_choice("transform", transform, TRANSFORMS)
        require_season(season)
        per_alarm = durations.count(str(false_alarm)) or 0
        in_range = FEWEST_PER_FALSE_ALARM <= per_alarm <= MOST_PER_FALSE_ALARM
        if not (in_range or durations.seconds(str(false_alarm))):
            raise SettingsError(
                f"false-alarm is {false_alarm!r}; give the observations per false alert, from "
                f"{FEWEST_PER_FALSE_ALARM} to 1e8, or the time per false alert, such as 5y or 30d "
                f"({durations.UNITS_HINT})."
            )
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise SettingsError(f"seed is {seed!r}; give a whole number of at least 0.")
        Schedule.parse(str(recalibrate))
        return cls(
            names, others, str(false_alarm), transform, str(season), str(recalibrate), int(seed)
        )

    @property
    def schedule(self) -> Schedule:
        return Schedule.parse(self.recalibrate)

    def require_no_calendar(self, stream: str) -> None:
        """Refuse options that need dates, for a stream that has none."""
        timed = {
            "false-alarm": durations.seconds(self.false_alarm),
            "season": self.season in SEASONS[2:] or durations.seconds(self.season),
        }
        for option, needs_dates in timed.items():
            if needs_dates:
                raise no_calendar(option, stream)


def require_season(season: int | str) -> None:
    if not (durations.seconds(str(season)) or (durations.count(str(season)) or 0) >= 2):
        require_choice("season", season, SEASONS, ", or a period such as 12 (observations) or 14d")


def no_calendar(option: str, stream: str) -> SettingsError:
    return SettingsError(
        f"{option} is given in calendar time, but {stream} has no dates; give it as a count of "
        "observations, or name the time column with --time."
    )


def _names(option: str, given: object) -> tuple[str, ...]:
    """Names from a list, or from text with commas between them; each once."""
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for text in texts:
        if not isinstance(text, str | int | None):
            example = "mean,variance" if option == "detect" else "market,size"
            raise SettingsError(
                f"{option} holds a {type(text).__name__}; give names, such as {example!r}."
            )
    names = (name.strip() for text in texts if text is not None for name in str(text).split(","))
    return tuple(dict.fromkeys(name for name in names if name))


def require_choice(option: str, value: Any, choices: Collection[str], otherwise: str = "") -> None:
    if not isinstance(value, str) or value not in choices:
        close = get_close_matches(str(value).lower(), choices, n=1)
        guess = f" Did you mean {close[0]}?" if close else ""
        raise SettingsError(
            f"{option} is {value!r}; choose from {', '.join(choices)}{otherwise}.{guess}"
        )
