"""What a pipeline saved in format 1 knows. That format mirrored the classes of its release."""

import math
from typing import Any

import numpy as np

from shiftwatch.monitor.alerting.claims import BREAKS

State = dict[str, Any]


def known(state: State) -> State:
    recalibration, preparation = state["recalibration"], state["preparation"]
    history = _plain(state["history"])
    return {
        "stream": state["stream"],
        "axis": _plain(state["axis"]),
        "unit": None,
        "settings": _plain(state["settings"]),
        "history": history,
        "arl": state["arl"],
        "events": [_event(event, history) for event in state["ledger"]["events"]],
        "recalibrated": [recalibration["started_at"], recalibration["next_time"]],
        "thresholds": {},  # they were for other statistics
        "baseline": preparation and _baseline(preparation),
    }


def _plain(part: State) -> State:
    return {name: value for name, value in part.items() if name != "$part"}


def _baseline(preparation: State) -> State:
    return {
        "clock": [preparation["first_tick"], 0, preparation["ticks_per_second"], []],
        "columns": [
            {
                "cadence": column["cadence"],
                "nature": None,
                "season_since": -math.inf,
                "cells_in_logs": column["setting"] in ("log", "log-return"),
                "cells": {c["name"]: _cells(c, column) for c in column["season"]["cycles"]},
            }
            for column in preparation["preparers"]
        ],
    }


def _cells(cycle: State, column: State) -> list[Any]:
    length = len(cycle["sums"])
    numbers = np.arange(max(cycle["last_cell"] + 1 - length, 0), max(cycle["last_cell"], 0))
    numbers = numbers[cycle["counts"][numbers % max(length, 1)] > 0]
    places = numbers % max(length, 1)
    counts = cycle["counts"][places].astype(np.float64)
    values = column["origin"] + column["unit"] * cycle["sums"][places] / counts
    moves = cycle["moves"][places] if len(cycle["moves"]) == length else np.zeros(len(places))
    # For normal moves, the mean of the roots is 0.92 of the root of the mean.
    sizes = 0.92 * np.sqrt(column["unit"] * moves / np.maximum(counts - 1, 1))
    return [numbers * cycle["period"] / cycle["bins"], values, sizes]


def _event(event: State, history: State) -> State:
    is_open = event["status"] == "provisional"
    return {
        "id": event["id"],
        "detected": [event["detected_index"], event["detected_tick"]],
        "status": event["status"],
        "undone": [None, False],
        "claims": [_claim(claim, history, is_open=is_open) for claim in event["claims"]],
    }


def _claim(claim: State, history: State, *, is_open: bool) -> State:
    change, units, is_shock = _plain(claim["change"]), claim["units"], claim["detector"] == "shock"
    before, after = (
        units["factor"] * claim[side] + units["offset"] for side in ("before", "after")
    )
    if units["exponentiate"]:
        before, after = math.exp(min(before, 709)), math.exp(min(after, 709))
    is_open = is_open and claim["verdict"] == "open"
    verdict = "rejected" if claim["verdict"] == "open" else claim["verdict"]
    ended, after_alarm = None, claim["offset"] + change["detected_index"] + 1
    if is_shock and not is_open:
        ended = [after_alarm, int(history["times"][after_alarm % len(history["times"])])]
    return {
        "detector": claim["detector"],
        "kind": "shock" if is_shock else BREAKS.get(change["quantity"], "other"),
        "change": change,
        "offset": claim["offset"],
        "ticks": claim["ticks"],
        "measure": {
            "name": claim["detector"],
            "quantity": units["quantity"],
            "is_fraction": units["is_fraction"],
            "before": before,
            "after": after,
        },
        "sizes": [claim["before"], claim["after"]],
        "ended": ended,
        "verdict": ("upheld" if is_shock else "open") if is_open else verdict,
        "looks": claim["looks"],
        "pvalue": claim["pvalue"],
        "return_period": None,
        "wait": 16,
        "regime_start": 0,
        "due": history["end"] + 16 if is_open else None,
    }
