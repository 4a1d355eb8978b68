"""A service as a process: with its state file, its engine, its dashboard and its signals."""

import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Plan
from shiftwatch.monitor.service.service import Service
from shiftwatch.monitor.service.streams.engine import Engine
from shiftwatch.monitor.service.streams.local import LocalEngine
from shiftwatch.monitor.store.writer import Store


def run(
    plan: Plan,
    on_alerts: Callable[[list[Alert]], None],
    master: str | None,
    checkpoint: Path | None,
    *,
    reread: Callable[[], Plan] | None,
    once: bool,
    serve: str | None,
    report: Path | None,
) -> None:
    """`master` is Spark's, and `reread` gives the plan again at SIGHUP."""
    with ExitStack() as stack:
        path = plan.state or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "state.db"
        engine_for: Callable[[Store], Engine] = LocalEngine
        if master:
            from shiftwatch.monitor.cluster.watch.checkpoint import Checkpoint
            from shiftwatch.monitor.cluster.watch.engine import SparkEngine

            engine_for = partial(SparkEngine, master, Checkpoint(checkpoint, path))
        store = stack.enter_context(closing(Store(path, plan.retention)))
        is_durable = plan.state is not None
        service = Service(
            plan, store, engine_for(store), on_alerts, once=once, is_durable=is_durable
        )
        stack.enter_context(_on_signals(service.stop, reread and partial(service.reload, reread)))
        if serve:
            from shiftwatch.monitor.web import serving

            log.info(f"the dashboard is at {stack.enter_context(serving(path, serve))}")
        service.run()
        if report:
            from shiftwatch.monitor.web import write_state_report

            write_state_report(path, report)
            log.info(f"wrote {report}")


@contextmanager
def _on_signals(stop: Callable[[], None], reload: Callable[[], None] | None) -> Iterator[None]:
    """The first signal asks for a clean stop. A second ends it at once, which is safe too."""

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    if reload and sys.platform != "win32":
        before[signal.SIGHUP] = signal.signal(signal.SIGHUP, lambda *_: reload())
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
