"""What a pipeline knows, in plain values under keys that stay whatever the code calls them."""

import math
from dataclasses import asdict
from typing import Any

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors.internal import change_fields, change_from
from shiftwatch.monitor.alerting.claims import Claim, Measure
from shiftwatch.monitor.alerting.events import Event
from shiftwatch.monitor.baseline.baseline import Baseline
from shiftwatch.monitor.baseline.clock import Clock
from shiftwatch.monitor.baseline.column import Column
from shiftwatch.monitor.baseline.history import History
from shiftwatch.monitor.baseline.seasons import Seasons
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.baseline import Nature

Known = dict[str, Any]

_MEASURE = ("name", "quantity", "is_fraction", "before", "after", "peak", "excess")
_TRIAL = ("verdict", "looks", "pvalue", "return_period", "wait", "due", "regime_start")


def of(pipeline: Pipeline) -> Known:
    baseline, recalibration = pipeline.baseline, pipeline.recalibration
    return {
        "stream": pipeline.stream,
        "axis": asdict(pipeline.axis),
        "unit": pipeline.unit,
        "settings": asdict(pipeline.settings),
        "history": pipeline.history.filled(),
        "arl": pipeline.arl,
        "events": [_of_event(event) for event in pipeline.events.events],
        "recalibrated": [recalibration.started_at, recalibration.next_time],
        "thresholds": {
            name: [detector.arl, detector.threshold]
            for name, detector in pipeline.detection.detectors.items()
        },
        "records": pipeline.detection.records(),
        "baseline": baseline and _of_baseline(baseline),
    }


def pipeline(known: Known, **running: Any) -> Pipeline:
    """With its observations and events, but as yet no baseline and no detectors."""
    given = known["settings"]
    settings = Settings(**given | {name: tuple(given[name]) for name in ("detect", "regressors")})
    made = Pipeline(known["stream"], TimeAxis(**known["axis"]), settings, **running)
    made.unit, made.arl, made.history = known["unit"], known["arl"], History(**known["history"])
    made.events.events = [_event(event) for event in known["events"]]
    made.recalibration.started_at, made.recalibration.next_time = known["recalibrated"]
    return made


def rebuild(made: Pipeline, known: Known) -> None:
    """Go over the kept observations again, raising nothing."""
    if known["baseline"] is None:
        return
    made.baseline = _baseline(known["baseline"], made.settings)
    made.relearn(Outcome(), known.get("records"))
    for name, (arl, threshold) in known["thresholds"].items():
        detector = made.detection.detectors.get(name)
        if detector is not None and math.isclose(detector.arl, arl):
            detector.threshold = threshold


def _of_baseline(baseline: Baseline) -> Known:
    clock = baseline.clock
    return {
        "clock": [clock.first_tick, clock.first_index, clock.ticks_per_second, clock.switches],
        "columns": [
            {
                "cadence": column.cadence,
                "nature": [n.motion, n.in_logs, n.is_price, n.is_rate, n.is_return],
                "season_since": column.seasons.since,
                "cells_in_logs": column.seasons_in_logs,
                "cells": {name: a.means() for name, a in column.seasons.archives.items()},
            }
            for column in baseline.columns
            for n in [column.nature]
        ],
    }


def _baseline(known: Known, settings: Settings) -> Baseline:
    """No more of one than its successor inherits."""
    clock, columns = Clock(*known["clock"]), []
    for past in known["columns"]:
        is_dated = clock.ticks_per_second is not None
        seasons = Seasons.start(settings.season, past["cadence"], is_dated=is_dated)
        seasons.since = past["season_since"]
        for name in seasons.archives.keys() & past["cells"].keys():
            seasons.archives[name].fill(*past["cells"][name])
        column = Column.start("", settings.transform, seasons, past["cadence"])
        column.seasons_in_logs = past["cells_in_logs"]
        if past["nature"]:
            column.nature, column.floor = Nature(*past["nature"]), 1.0
        columns.append(column)
    return Baseline(clock, columns)


def _of_event(event: Event) -> Known:
    return {
        "id": event.id,
        "detected": [event.detected_index, event.detected_tick],
        "status": event.status,
        "undone": [event.undone, event.has_returned],
        "claims": [
            {
                "detector": claim.detector,
                "kind": claim.kind,
                "change": change_fields(claim.change),
                "offset": claim.offset,
                "ticks": claim.ticks,
                "measure": {name: getattr(claim.measure, name) for name in _MEASURE},
                "sizes": claim.sizes,
                "ended": claim.ended,
                **{name: getattr(claim, name) for name in _TRIAL},
            }
            for claim in event.claims
        ],
    }


def _event(known: Known) -> Event:
    claims = [
        Claim(
            *(claim["detector"], claim["kind"], change_from(claim["change"]), claim["offset"]),
            ticks=claim["ticks"],
            measure=Measure(**claim["measure"]),
            sizes=tuple(claim["sizes"]),
            ended=claim["ended"] and tuple(claim["ended"]),
            **{name: claim[name] for name in _TRIAL},
        )
        for claim in known["claims"]
    ]
    index, tick = known["detected"]
    return Event(known["id"], index, tick, claims, known["status"], *known["undone"])
