"""shiftwatch power: what would be caught on this series, and how fast."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from shiftwatch.monitor import defaults
from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.console import printable
from shiftwatch.monitor.cli.printing.output import RowWriter, note, print_table
from shiftwatch.monitor.cli.printing.progress import progress_bar
from shiftwatch.monitor.errors import SettingsError

if TYPE_CHECKING:
    from shiftwatch.monitor.replays.power import Catch, Power

_OF_STREAM = ("sigma", "arl", "measured_arl", "false_alerts", "observations")
FIELDS = ("stream", "kind", "size", "power", "median_delay", *_OF_STREAM)
_TICKS = 1000


def power(
    source: options.Source,
    column: options.Column = None,
    time: options.Time = None,
    key: options.Key = None,
    date_format: options.DateFormat = None,
    detect: options.Detect = defaults.DETECT,
    false_alarm: options.FalseAlarm = defaults.FALSE_ALARM,
    transform: options.Transform = "auto",
    season: options.Season = "auto",
    recalibrate: options.Recalibrate = "auto",
    seed: options.Seed = 0,
    output_format: options.Format = OutputFormat.TABLE,
) -> None:
    """Measure false alerts and delays on a bootstrap of this series."""
    from shiftwatch import connectors
    from shiftwatch.detectors.internal import catalogue
    from shiftwatch.monitor.replays.power import measure
    from shiftwatch.monitor.replays.run import replay_reading, streams_of
    from shiftwatch.monitor.settings import Settings

    for name in map(str.strip, detect.split(",")):
        if name in catalogue.names() and catalogue.example(name).columns_taken[0] > 1:
            raise SettingsError(f"power simulates one column alone; leave {name} out of --detect.")
    settings = Settings.parse(
        detect=detect,
        false_alarm=false_alarm,
        transform=transform,
        season=season,
        recalibrate=recalibrate,
        seed=seed,
    )
    reading = connectors.read(
        source, column=column or (), time=time, key=key, date_format=date_format
    )
    run = replay_reading(reading, settings, keep_series=True)
    for sentence in run.notes:
        note(sentence)
    with progress_bar("simulating", _TICKS * len(streams_of(run))) as progress:
        found = {
            name: measure(name, stream, settings, lambda share: progress(round(share * _TICKS)))
            for name, stream in streams_of(run).items()
        }
    if output_format is OutputFormat.TABLE:
        for name, result in found.items():
            _print(name, result, streams_of(run)[name].traces[-1].transform)
        return
    RowWriter(output_format, FIELDS).write(
        asdict(catch) | {"stream": name} | {field: getattr(result, field) for field in _OF_STREAM}
        for name, result in found.items()
        for catch in result.catches
    )


def _print(name: str, result: Power, transform: str) -> None:
    from shiftwatch.monitor.replays.power import HORIZON, TRIALS

    low, high = result.measured_arl_between
    rate = f"none in {result.observations:,} observations"
    if result.false_alerts:
        rate = f"one per {result.measured_arl:,.0f} observations (95%: {low:,.0f} to {high:,.0f})"
    print(f"{printable(name)}: false alerts: {rate}; promised: one per {result.arl:,.0f}")
    watched = {"diff": "differences", "log": "logarithms", "log-return": "log returns"}
    print(f"σ of the {watched.get(transform, 'values')} is now {result.sigma:.3g}\n")
    print_table(
        ("change", "median delay", f"found within {HORIZON:,} ({TRIALS} trials)"),
        (
            (
                _in_words(catch, result.sigma),
                str(catch.median_delay or "-"),
                f"{catch.power:.0%}",
            )
            for catch in result.catches
        ),
    )
    print(f"\nA false alert alone falls within {HORIZON:,} observations in about", end=" ")
    print(f"{result.chance_by_luck:.0%} of trials.")


def _in_words(catch: Catch, deviation: float) -> str:
    from shiftwatch.monitor.replays.power import BRIEF

    size = f"{catch.size:g} σ ({catch.size * deviation:.3g})"
    return {
        "mean": f"mean + {size}",
        "variance": f"σ × {catch.size:g}",
        "shock": f"one value of {size}",
        "episode": f"{BRIEF} values + {size}",
        "storm": f"{BRIEF} values with σ × {catch.size:g}",
        "stuck": f"{BRIEF} equal values",
    }[catch.kind]
