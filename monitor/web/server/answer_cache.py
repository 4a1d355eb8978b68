"""Keeping the cost of browsing small, since the server shares an interpreter with the monitor."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

#: An answer is reused for this many times as long as it took to make.
_REST = 9


@dataclass
class AnswerCache:
    """Makes one answer at a time, and each for a tenth of the time at most, however many ask."""

    clock: Callable[[], float] = time.monotonic
    _answers: dict[Hashable, tuple[float, bytes]] = field(default_factory=dict)
    _turn: threading.Lock = field(default_factory=threading.Lock)

    def answer(self, question: Hashable, make: Callable[[], bytes]) -> bytes:
        with self._turn:
            began = self.clock()
            self._answers = {key: kept for key, kept in self._answers.items() if kept[0] > began}
            if question not in self._answers:
                made, now = make(), self.clock()
                self._answers[question] = now + _REST * (now - began), made
            return self._answers[question][1]

    def forget(self) -> None:
        with self._turn:
            self._answers.clear()
