"""Sharing work between this process and others on the same machine."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Generic, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

#: Each process has a core, so threads within one would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
#: After so long without a task a worker ends, so that none outlives a parent that was killed.
_IDLE_SECONDS = 60


def available_cores() -> int:
    """Those that this process may use, under its affinity and its container's quota."""
    import loky

    return int(loky.cpu_count())


def spread(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    cores: int,
    on_result: Callable[[Result], None],
) -> list[Result]:
    """What `[work(task) for task in tasks]` would return or raise, on several cores.

    This process works too, so the seconds that the others need to start are not lost. It also
    takes over any task on which another fails, whatever the cause.
    """
    import loky

    share = _Share(work, tasks, on_result)
    try:
        pool = loky.ProcessPoolExecutor(
            cores - 1, timeout=_IDLE_SECONDS, initializer=_end_quietly_on_ctrl_c, env=_ONE_THREAD
        )
    except (OSError, NotImplementedError):  # a sandbox without semaphores
        share.work_here()
        return share.finish()
    # One more than there are workers, so that a task is waiting whenever one of them is done.
    feeders = [threading.Thread(target=share.work_in, args=(pool,)) for _ in range(cores)]
    try:
        for feeder in feeders:
            feeder.start()
        share.work_here()
        for feeder in feeders:
            feeder.join()
    finally:
        share.close()
        pool.shutdown(wait=False)
    return share.finish()


class _Share(Generic[Task, Result]):
    def __init__(
        self,
        work: Callable[[Task], Result],
        tasks: Iterable[Task],
        on_result: Callable[[Result], None],
    ) -> None:
        self._work, self._on_result = work, on_result
        self._tasks = enumerate(tasks)
        self._unfinished: dict[int, Task] = {}
        self._results: dict[int, Result] = {}
        self._is_closed = False
        self._lock = threading.Lock()
        #: Set after the first task, so that the others find its kernels compiled.
        self._begun = threading.Event()
        self._unreadable: Exception | None = None

    def work_here(self) -> None:
        with suppress(Exception):  # `finish` meets it again, unless an earlier task fails too
            while (position := self._take()) is not None:
                self._put(position, self._work(self._unfinished[position]))
                self._begun.set()
        self.close()

    def work_in(self, pool: Executor) -> None:
        _block_ctrl_c(True)  # a new process inherits this, and is spared a traceback as it starts
        with suppress(Exception):
            pool.submit(id, self._work).result()  # makes it import what the work needs
            self._begun.wait()
            while (position := self._take()) is not None:
                self._put(position, pool.submit(self._work, self._unfinished[position]).result())

    def close(self) -> None:
        self._is_closed = True
        self._begun.set()

    def finish(self) -> list[Result]:
        """Do what is left, in order."""
        for position, task in sorted(self._unfinished.items()):
            self._put(position, self._work(task))
        if self._unreadable is not None:
            raise self._unreadable
        for position, task in self._tasks:
            self._put(position, self._work(task))
        return [self._results[position] for position in sorted(self._results)]

    def _take(self) -> int | None:
        with self._lock:
            if self._is_closed:
                return None
            try:
                position, self._unfinished[position] = next(self._tasks)
            except StopIteration:
                return None
            except Exception as error:
                self._unreadable = error
                return None
            return position

    def _put(self, position: int, result: Result) -> None:
        with self._lock:
            self._results[position] = result
            self._unfinished.pop(position, None)
            self._on_result(result)


def _end_quietly_on_ctrl_c() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _block_ctrl_c(False)


def _block_ctrl_c(blocked: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, {signal.SIGINT})
