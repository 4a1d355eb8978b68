"""What the three queues share."""

from collections.abc import Callable

from shiftwatch.connectors.live.source import Position, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.messages import Decoder


class Queue(Source):
    def __init__(self, options: Options, position: Position | None) -> None:
        self._decoder = Decoder(options, (position or {}).get("clocks", {}))

    def forget(self, is_meant: Callable[[str], bool]) -> None:
        self._decoder.forget(is_meant)
