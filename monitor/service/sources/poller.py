"""Reading one source on a thread of its own, so that its troubles are only its own."""

import random
import threading
from collections import deque
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from shiftwatch.connectors import InputError
from shiftwatch.connectors.internal import BusyError, Delivery, Position, Source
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
        retired: Sequence[Position] = (),
        replaced: Position | None = None,
    ) -> None:
        self._watch, self._position, self._hand_over = watch, position, hand_over
        self._once, self._is_durable = once, is_durable
        self._inheritance = retired if position is None else (), replaced
        self._source: Source | None = self._open()
        self.pause, self.is_pipe = watch.every or self._source.pause, self._source.will_finish
        #: Streams to forget, until a poll that has done so is stored.
        self._forgotten: deque[Collection[str]] = deque()
        self._stored, self._has_room = threading.Event(), threading.Event()
        self._has_room.set()
        self._stopping = threading.Event()
        self._is_stored = False
        self.thread = threading.Thread(target=self._run, name=watch.label, daemon=True)

    def confirm(self) -> None:
        """The last report has been committed, unless `stop` has turned it down."""
        self._is_stored = not self._stopping.is_set()
        self._stored.set()

    def forget(self, names: Collection[str]) -> None:
        """The source need keep nothing more for these streams."""
        self._forgotten.append(names)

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
                source = self._source = self._source or self._open()
                forgotten = list(self._forgotten)
                delivery = self._poll(source, forgotten)
                is_said = delivery.notes or delivery.rejections or delivery.gaps
                if delivery.position is not None or is_said or delivery.is_current != was_current:
                    if not self._store(Report(delivery, source.lone_stream, error)):
                        return
                    if delivery.position is not None:
                        self._position = delivery.position
                for _ in forgotten:
                    self._forgotten.popleft()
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
            if self._forgotten and delivery.is_current and not was_current:
                was_current = True
                continue  # so that a position without them is stored before a pause or the end
            was_current = delivery.is_current
            is_last = source.finished or (self._once and was_current and not source.will_finish)
            if error or is_last:
                failures, error = 0, None
                self._store(Report(Delivery(is_current=was_current), is_last=is_last))
            if is_last:
                return
            if was_current:
                self._stopping.wait(self.pause)

    def _open(self) -> Source:
        source = self._watch.open(self._position)
        if self._position is None:
            source.inherit(*self._inheritance)
        return source

    def _poll(self, source: Source, forgotten: list[Collection[str]]) -> Delivery:
        def is_meant(given: str) -> bool:
            name = self._watch.stream_name(given, source.lone_stream)
            return any(name in names for names in forgotten)

        if forgotten:
            source.forget(is_meant)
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
