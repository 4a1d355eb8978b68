"""An order stage and the pipeline behind it, as one run of bytes."""

import json
from dataclasses import astuple

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors.internal import unwrapped, wrap
from shiftwatch.monitor.detection.recalibration import Submit, run_now
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline

VERSION = 1
_KIND = "ordered-pipeline"


def dump(order: Order | None, pipeline: Pipeline) -> bytes:
    """Without an order stage, these are the pipeline's own bytes."""
    if order is None:
        return saving.dump(pipeline)
    state = {"axis": astuple(order.axis_of_ticks), "order": order.dump()}
    return wrap(_KIND, VERSION, json.dumps(state), saving.dump(pipeline))


def load(data: bytes, *, submit: Submit = run_now) -> tuple[Order | None, Pipeline]:
    if not data.startswith(f"shiftwatch-{_KIND}".encode()):
        return None, saving.load(data, submit=submit)
    with unwrapped(_KIND, VERSION, data) as (text, saved):
        state = json.loads(text)
    pipeline = saving.load(saved, submit=submit)
    order = Order(pipeline.stream, TimeAxis(*state["axis"]), pipeline.settings)
    order.load(state["order"])
    return order, pipeline
