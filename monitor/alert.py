"""What the monitor reports."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.formats import Names, html_table, json_value
from shiftwatch.monitor.schedule import durations

Status = Literal["provisional", "confirmed", "retracted"]

#: For people: the stream, and then those of `phrases`.
HEADINGS = ("stream", "detected", "what", "change", "start", "status")
#: The fields of a row of machine-readable output.
FIELDS = (
    "id",
    "stream",
    "detector",
    "status",
    "direction",
    "detected_at",
    "detected_index",
    "began_at",
    "began_index",
    "began_between",
    "before",
    "after",
    "pvalue",
    "ended_at",
    "return_period",
    "peak",
    "members",
)
#: Return periods, in observations, from which an alert is notable, rare and extreme.
_RARITIES = (1e4, 1e5, 1e6)
#: Nothing says how rare an event is beyond so many observations, or so many times the history.
_LONGEST_TOLD, _BEYOND_HISTORY = 1e6, 20
#: These detectors tell what has happened, and make no claim for later data to try.
FACTS = ("shock", "episode", "stuck")
_IN_THE_INPUTS_UNITS = ("mean", "variance", "shock", "episode", "season", "trend", "jump")


@dataclass(frozen=True, repr=False)
class Alert:
    """One event in one stream. Indexes count the stream's observations from 0.

    `before` and `after` are values of `quantity` in the input's units, or fractions where the
    monitor watches logarithms. `pvalue` is None while the alert is provisional. The `_at` and
    `began_between` properties give pandas timestamps, or positions for a stream without dates.

    `return_period` is how seldom the series would do this by chance, in observations, and `peak`
    the most extreme value of the event so far. Both are None in an alert stored in format 1.
    `members` are the streams of a change that is common to a network, and else None.
    """

    id: str
    stream: str
    detector: str
    status: Status
    direction: Literal["up", "down"]
    detected_index: int
    began_index: int
    quantity: str
    before: float
    after: float
    pvalue: float | None
    # Private, as users have the properties. The rest of the monitor has `ticks_of` and `axis_of`.
    _ticks: tuple[int, int, int, int]
    _axis: TimeAxis
    _is_fraction: bool
    return_period: float | None = None
    peak: float | None = None
    members: tuple[str, ...] | None = None
    #: What changed, where a network says so in its own words.
    _words: str | None = None
    _ended: int | None = None
    #: The mean time between observations, for putting the return period into words.
    _seconds_each: float | None = None
    #: What the input's values are measured in, if its source says.
    _unit: str | None = None

    @property
    def detected_at(self) -> Any:
        return self._axis.index(self._ticks)[0]

    @property
    def began_at(self) -> Any:
        return self._axis.index(self._ticks)[1]

    @property
    def began_between(self) -> tuple[Any, Any]:
        earliest, latest = self._axis.index(self._ticks[2:])
        return earliest, latest

    @property
    def ended_at(self) -> Any:
        """The first observation after the episode or regime; None while it lasts."""
        return None if self._ended is None else self._axis.index([self._ended])[0]

    def to_dict(self) -> dict[str, Any]:
        """The alert as a row of `--format jsonl`, with times in ISO 8601."""
        detected, began, *between = map(self._axis.iso, self._ticks)
        ended = None if self._ended is None else self._axis.iso(self._ended)
        times = {"detected_at": detected, "began_at": began, "began_between": between}
        times["ended_at"] = ended  # type: ignore[assignment]
        row = {name: times[name] if name in times else getattr(self, name) for name in FIELDS}
        row["members"] = self.members and Names(self.members)
        return {name: json_value(value) for name, value in row.items()}

    def __str__(self) -> str:
        return "  ".join(phrases(self))

    def __repr__(self) -> str:
        return f"<Alert {self.stream}: {self}>"

    def _repr_html_(self) -> str:
        return html_table(HEADINGS, [(self.stream, *phrases(self))])


class Ticks(NamedTuple):
    """The times of an alert: of its detection, its start, and both ends of the start's interval."""

    detected: int
    began: int
    earliest: int
    latest: int


def ticks_of(alert: Alert) -> Ticks:
    return Ticks(*alert._ticks)


def axis_of(alert: Alert) -> TimeAxis:
    return alert._axis


def ended_tick(alert: Alert) -> int | None:
    return alert._ended


def importance(alert: Alert) -> int:
    """How much it matters: 0 if it is retracted, else from 1 to 4 by its return period."""
    if alert.status == "retracted":
        return 0
    return 1 + sum((alert.return_period or 0) >= rarity for rarity in _RARITIES)


def is_new_regime(alert: Alert) -> bool:
    """Whether it is a confirmed break that still lasts."""
    return alert.status == "confirmed" and alert.detector not in FACTS and alert._ended is None


def phrases(alert: Alert) -> tuple[str, str, str, str, str]:
    """When it was detected, what it is, from what to what, when it began, and how sure it is."""
    detected, began, earliest, latest = map(alert._axis.label, alert._ticks)
    start = (
        f"began {began}" if earliest == latest else f"began about {began} ({earliest} to {latest})"
    )
    if alert._ended is not None and alert.detector != "shock":
        start += f", ended {alert._axis.label(alert._ended)}"
    status: str = alert.status
    if alert.detector in FACTS and alert.return_period and alert.status == "confirmed":
        status += f", {_seldom(alert.return_period, alert)}"
    elif alert.pvalue is not None:
        status += " (p < 0.001)" if alert.pvalue < 0.001 else f" (p = {alert.pvalue:.2g})"
    what = "stuck" if alert.detector == "stuck" else f"{alert.detector} {alert.direction}"
    return detected, what, alert._words or _change(alert), start, status


def to_state(alert: Alert) -> dict[str, Any]:
    """Everything in an alert, as plain JSON values."""
    return asdict(alert)


def from_state(state: dict[str, Any]) -> Alert:
    rebuilt: dict[str, Any] = {
        "members": tuple(state.get("members") or ()) or None,
        "_ticks": tuple(state["_ticks"]),
        "_axis": TimeAxis(**state["_axis"]),
    }
    return Alert(**state | rebuilt)


def _change(alert: Alert) -> str:
    before, after = _numbers(alert.before, alert.after, percent=alert._is_fraction)
    has_unit = alert._unit and not alert._is_fraction and alert.detector in _IN_THE_INPUTS_UNITS
    after += f" {alert._unit}" if has_unit else ""
    if alert.detector == "shock":
        return f"{alert.quantity} {after}, expected {before}"
    if alert.detector == "stuck" and alert.peak is not None:
        return f"repeats {alert.peak:.10g}, where it moved by about {before}"
    change = f"{alert.quantity} {before} → {after}"
    if alert.detector != "episode" or alert.peak is None:
        return change
    if alert.quantity.startswith("σ"):
        return f"storm, {change}"
    is_return = "return" in alert.quantity
    peak = _numbers(0 if is_return else alert.before, alert.peak, percent=is_return)[1]
    return f"{change}, peak {peak}"


def _seldom(period: float, alert: Alert) -> str:
    longest = min(_LONGEST_TOLD, _BEYOND_HISTORY * max(alert.detected_index, 50))
    words, period = "about" if period < longest else "less than", min(period, longest)
    if alert._seconds_each is None:
        return f"{words} once in {float(f'{period:.2g}'):,.0f} observations"
    return f"{words} once in {durations.in_words(period * alert._seconds_each, 2)}"


def _numbers(before: float, after: float, *, percent: bool) -> tuple[str, str]:
    """Both numbers, to the decimal that gives their difference two digits."""
    factor, sign = (100, "%") if percent else (1, "")
    before, after = before * factor, after * factor
    gap = abs(after - before) or abs(after) or 1.0
    if not 1e-6 < gap < 1e12:
        return f"{before:.3g}{sign}", f"{after:.3g}{sign}"
    small = min(abs(before), abs(after))
    gap = min(gap, max(small, gap / 10))
    decimals = max(1 - math.floor(math.log10(gap)), 0)
    return f"{before:z,.{decimals}f}{sign}", f"{after:z,.{decimals}f}{sign}"
