"""A stream's budget of false alerts, and each detector's share of it."""

import math

import numpy as np

from shiftwatch.detectors.internal import LONGEST_ARL
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.settings import FEWEST_PER_FALSE_ALARM, Settings
from shiftwatch.offline.internal.baseline import Nature

#: An `Episode` on the level of a series whose other detectors see its moves.
LEVEL_EPISODE = "level episode"
#: A `NewRecord`, which is reported as an episode too.
RECORD = "record"
#: Under "auto", each detector's share of the budget, by the kind of series. A price's mean return
#: deserves little. The shares add up to more than 1, since one event often trips several,
#: and records use only half of theirs.
_SHARES = {
    "steady": {"mean": 0.3, "variance": 0.13, "shock": 0.33, "episode": 0.38},
    "seasonal": {"mean": 0.4, "variance": 0.04, "shock": 0.1, "episode": 0.5, RECORD: 0.35},
    "averages": {"mean": 0.5, "variance": 0.04, "shock": 0.08, "episode": 0.8},
    "trending averages": {"trend": 0.5, "variance": 0.04, "shock": 0.08, "episode": 0.8},
    "trending": {"trend": 0.45, "variance": 0.1, "shock": 0.2, "episode": 0.5},
    "wandering": {"mean": 0.15, "variance": 0.2, "shock": 0.55, "episode": 0.45},
    "drifting": {"mean": 0.45, "variance": 0.1, "shock": 0.4, "episode": 0.2},
    "bounded": {"variance": 0.03, "shock": 0.2, "episode": 0.05, LEVEL_EPISODE: 0.5, RECORD: 0.8},
    "skewed": {"variance": 0.03, "shock": 0.5, "episode": 0.1, LEVEL_EPISODE: 0.25, RECORD: 0.3},
    "intermittent": {"mean": 0.3, "variance": 0.75, "shock": 0.25, "episode": 0.22},
    "spells": {"shock": 0.3, "episode": 0.7},
    "return": {"mean": 0.08, "variance": 0.15, "shock": 0.5, "episode": 0.47},
    "price": {"mean": 0.03, "variance": 0.15, "shock": 0.5, "episode": 0.5},
}
#: Of `Episode`'s share. In levels the news is mostly how far they go, and in moves their size.
_STORMS = dict.fromkeys(("wandering", "drifting", "bounded", "skewed", "return", "price"), 0.75)
_STORMS |= dict.fromkeys(("steady", "trending", "intermittent"), 0.15) | {"spells": 0.0}
_FEW_STORMS = 0.05
#: Values this far apart are means over months or years, in which a lone spike is seldom the news.
_AVERAGES_FROM = 27 * durations.DAY
#: In a named list. What is worth an alert of these kinds is far beyond any threshold.
_WEIGHTS = {"auto": 2.5, "shock": 0.5, "stuck": 0.05, "season": 0.05}


def observations_per_false_alert(
    settings: Settings, gap: float, stream: str, *, is_first: bool
) -> float:
    """A duration is converted by the mean `gap`, in seconds. Only the first time can fail."""
    length = durations.seconds(settings.false_alarm)
    if length is None:
        return float(settings.false_alarm)
    arl = length / gap if gap else math.inf
    if arl < FEWEST_PER_FALSE_ALARM and is_first:
        raise SettingsError(
            f"false-alarm is {settings.false_alarm}, which is only {arl:.0f} observations "
            f"of {stream}; it must span at least {FEWEST_PER_FALSE_ALARM}."
        )
    return float(np.clip(arl, FEWEST_PER_FALSE_ALARM, LONGEST_ARL))


def shares_of(settings: Settings, kind: str, nature: Nature) -> dict[str, float]:
    named = {name: _WEIGHTS.get(name, 1.0) for name in settings.detect}
    total = sum(named.values())
    shares: dict[str, float] = {}
    for name, weight in named.items():
        for key, share in (_automatic(kind, nature) if name == "auto" else {name: 1.0}).items():
            shares[key] = max(share * weight / total, shares.get(key, 0.0))
    return shares


def share_of_storms(kind: str) -> float:
    return _STORMS.get(kind, _FEW_STORMS)


def kind_of(settings: Settings, baseline: Baseline) -> str:
    if told := settings.tuning.get("auto", {}).get("kind"):
        return str(told)  # by `power`, which watches replicates of a stream's moves
    column = baseline.first
    if column.nature.is_price:
        return "price"
    if column.nature.rests:
        return column.nature.motion
    has_season = any(shape.name != "weekly" for shape in column.seasons.means)
    if column.takes_steps:
        if column.drifts or column.setting != "auto":
            return "drifting" if column.drifts else "wandering"
        return "bounded" if has_season else "skewed" if column.nature.in_logs else "wandering"
    if column.nature.is_return:
        return "return"
    if column.seasons.is_dated and column.cadence > _AVERAGES_FROM:
        return "trending averages" if column.trend else "averages"
    return "trending" if column.trend else "seasonal" if has_season else "steady"


def _automatic(kind: str, nature: Nature) -> dict[str, float]:
    shares = dict(_SHARES[kind])
    if not (nature.is_market or nature.rests or nature.motion == "stepwise"):
        shares["stuck"] = 0.02
    if not nature.rests:
        shares["season"] = 0.01
    return shares
