"""The service's log, on standard error: plain lines, or a JSON object a line."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from shiftwatch.connectors.internal import without_controls
from shiftwatch.monitor.formats import instant
from shiftwatch.monitor.notify.secrets import Secrets

log = logging.getLogger("shiftwatch")

_SUBJECTS = ("source", "stream", "notifier")


class _Formatter(logging.Formatter):
    def __init__(self, secrets: Secrets, as_json: bool) -> None:
        super().__init__()
        self._secrets, self._as_json = secrets, as_json

    def format(self, record: logging.LogRecord) -> str:
        time = instant(record.created)
        level, message = record.levelname.lower(), self._secrets.hide(super().format(record))
        if not self._as_json:
            return f"{time} {level}: {without_controls(message)}"
        subjects = {name: getattr(record, name) for name in _SUBJECTS if hasattr(record, name)}
        return json.dumps({"time": time, "level": level, "message": message, **subjects})


@contextmanager
def logging_to_stderr(secrets: Secrets, *, as_json: bool) -> Iterator[None]:
    """Libraries' warnings pass through here too, so that they also lose their secrets."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(secrets, as_json))
    log.setLevel(logging.INFO)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
