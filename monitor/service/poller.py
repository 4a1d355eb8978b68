"""Reading one source on a thread of its own, so that its troubles are only its own."""

import random
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from shiftwatch.connectors import InputError
from shiftwatch.connectors.errors import BusyError
from shiftwatch.connectors.live.source import Delivery, Position, Source
from shiftwatch.monitor.service.plan import Watch

FIRST_BACKOFF_SECONDS = 0.5
_LONGEST_BACKOFF_SECONDS = 30.0
#: Even a lasting error is tried again, since someone may mend its cause meanwhile.
_LASTING_BACKOFF_SECONDS = 300.0
_ATTEMPTS_ONCE = 3


@dataclass
class Report:
    delivery: Delivery = field(default_factory=lambda: Delivery(is_current=False))
    lone_stream: str | None = None
    #: The error that the source has not yet got over.
    error: Exception | None = None
    is_last: bool = False


class Poller:
    """Hands over one report at a time, and acknowledges it only once it has been stored."""

    def __init__(
        self,
        watch: Watch,
        position: Position | None,
        hand_over: Callable[[Report], None],
        *,
        once: bool,
        is_durable: bool,
    ) -> None:
        self._watch, self._position, self._hand_over = watch, position, hand_over
        self._once, self._is_durable = once, is_durable
        self._source: Source | None = watch.open(position)
        self.pause = watch.every or self._source.pause
        self._stored, self._has_room = threading.Event(), threading.Event()
        self._has_room.set()
        self._stopping = threading.Event()
        self._is_stored = False
        self.thread = threading.Thread(target=self._run, name=watch.label, daemon=True)

    def confirm(self) -> None:
        """The last report has been committed, unless `stop` has turned it down."""
        self._is_stored = not self._stopping.is_set()
        self._stored.set()

    def set_room(self, has_room: bool) -> None:
        (self._has_room.set if has_room else self._has_room.clear)()

    def stop(self) -> None:
        for event in (self._stopping, self._stored, self._has_room):
            event.set()

    def _run(self) -> None:
        try:
            self._keep_reading()
        finally:
            source = self._source
            self._close()
            if source and not self._is_durable:
                source.abandon()

    def _keep_reading(self) -> None:
        failures, error, was_current = 0, None, None
        while self._has_room.wait() and not self._stopping.is_set():
            try:
                source = self._source = self._source or self._watch.open(self._position)
                delivery = self._poll(source)
                has_news = delivery.position is not None or delivery.notes or delivery.rejections
                if has_news or delivery.is_current != was_current:
                    if not self._store(Report(delivery, source.lone_stream, error)):
                        return
                    if delivery.position is not None:
                        self._position = delivery.position
                source.acknowledge()
            except Exception as fault:  # of a client library too, which knows no bounds
                failures, error, was_current = failures + 1, fault, None
                self._close()
                wait = self._backoff(fault, failures)
                is_last = self._once and (failures >= _ATTEMPTS_ONCE or wait > 10)
                if not self._store(Report(error=fault, is_last=is_last)) or is_last:
                    return
                self._stopping.wait(wait)
                continue
            was_current = delivery.is_current
            is_last = source.finished or (self._once and was_current and not source.will_finish)
            if error or is_last:
                failures, error = 0, None
                self._store(Report(Delivery(is_current=was_current), is_last=is_last))
            if is_last:
                return
            if was_current:
                self._stopping.wait(self.pause)

    def _poll(self, source: Source) -> Delivery:
        # With a state file there is always a later look, which may find the last line finished.
        return source.poll(final=self._once and not self._is_durable)

    def _store(self, report: Report) -> bool:
        self._is_stored = False
        self._stored.clear()
        if not self._stopping.is_set():
            self._hand_over(report)
            self._stored.wait()
        return self._is_stored

    def _backoff(self, error: Exception, failures: int) -> float:
        longest = max(_LONGEST_BACKOFF_SECONDS, min(self.pause, 3600))
        wait = min(FIRST_BACKOFF_SECONDS * 2.0 ** min(failures - 1, 20), longest)
        if isinstance(error, BusyError):
            return max(error.seconds, wait)
        # A file that is not there yet costs nobody anything to look for.
        if isinstance(error, InputError) and (self._once or not self._watch.is_path):
            return max(wait, _LASTING_BACKOFF_SECONDS)
        return wait * random.uniform(0.75, 1)

    def _close(self) -> None:
        if self._source is not None:
            with suppress(Exception):  # it has failed already, and that has been reported
                self._source.close()
            self._source = None
