"""The Spark engine of `watch`: sources are read and results are stored here, as ever.

Observations go to the inbox once they are in the state file's log. Spark commits a batch only after
its results are in the state file too. A crash therefore repeats work and never skips any, and what
is repeated is recognised by its indexes.
"""

from __future__ import annotations

import pickle
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from shiftwatch.monitor import defaults
from shiftwatch.monitor.cluster.buckets import by_bucket
from shiftwatch.monitor.cluster.session import SparkError, spark_session
from shiftwatch.monitor.cluster.state import bucket_of
from shiftwatch.monitor.cluster.watch import executor, inbox
from shiftwatch.monitor.cluster.watch.checkpoint import Checkpoint
from shiftwatch.monitor.cluster.watch.executor import Reply
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams.engine import Engine
from shiftwatch.monitor.service.streams.stream import LiveStream, Progress
from shiftwatch.monitor.store.tables.streams import SavedStream
from shiftwatch.monitor.store.writer import Store
from shiftwatch.offline.internal.inputs import Integers

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

#: A batch's results pass through the driver's heap, at about 60 bytes an observation.
_ROWS_A_BATCH = 2_000_000
#: Spark hands Python the state of all the buckets that a task touches in one piece of memory.
_STREAMS_A_TASK = 1000


class SparkEngine(Engine):
    most_streams = defaults.MAX_STREAMS_ON_SPARK

    def __init__(self, master: str, checkpoint: Checkpoint, store: Store) -> None:
        checkpoint.tie_to(store)
        self._master, self._checkpoint, self._store = master, checkpoint, store
        self._streams: dict[int, SparkStream] = {}
        self._bucket_sizes: Counter[int] = Counter()
        #: Those that have observations to send, wait for a reply, and have one to store.
        self._ready: dict[SparkStream, None] = {}
        self._away: set[SparkStream] = set()
        self._answered: list[SparkStream] | None = None
        self._batches: queue.SimpleQueue[tuple[int, dict[int, Reply]]] = queue.SimpleQueue()
        self._batch_id = -1
        self._verdicts: queue.SimpleQueue[bool] = queue.SimpleQueue()

    @contextmanager
    def running(self, wake: Callable[[], None]) -> Iterator[None]:
        self._wake, checkpoint = wake, self._checkpoint
        with spark_session(self._master, log.warning) as spark:
            self._tasks = int(spark.conf.get("spark.sql.shuffle.partitions") or 1)
            spark.dataSource.register(inbox.Inbox)
            source = spark.readStream.format(inbox.Inbox.name())
            replies = by_bucket(
                source.option("folder", str(checkpoint.inbox)).load(),
                executor.judge,
                executor.SCHEMA,
                terms={"buckets": checkpoint.buckets},
            )
            # Given no scheme, Spark would look on the cluster's default file system.
            location = f"file:///{checkpoint.spark.as_posix().lstrip('/')}"
            writer = replies.writeStream.option("checkpointLocation", location)
            self._query = writer.foreachBatch(self._hand_over).start()
            try:
                yield
                self._release()
                self._await_commit()
            finally:
                self._verdicts.put(False)
                self._query.stop()

    def stream(self, saved: SavedStream, watch: Watch) -> LiveStream:
        bucket = bucket_of(saved.name, self._checkpoint.buckets)
        stream = SparkStream(saved, watch, self._store, bucket, self._offer)
        self._streams[saved.id] = stream
        self._bucket_sizes[bucket] += 1
        return stream

    def drop(self, stream: LiveStream) -> None:
        own = self._streams.pop(stream.id)
        own.reply = None
        self._bucket_sizes[own.bucket] -= 1
        self._ready.pop(own, None)
        self._away.discard(own)

    def exchange(self) -> list[LiveStream]:
        if not self._query.isActive:
            self._query.awaitTermination()  # raises its error, if it has one
            raise SparkError("Spark has stopped the query.")
        self._release()
        if not self._batches.empty():
            self._batch_id, replies = self._batches.get()
            self._answered = [self._streams[key] for key in replies if key in self._streams]
            for stream in self._answered:
                stream.reply = replies[stream.id]
            self._away.difference_update(self._answered)
            self._wake()
            return [*self._answered]
        if not self._away and self._answered is None:
            self._send()
        return []

    def _offer(self, stream: SparkStream) -> None:
        if stream not in self._away:
            self._ready[stream] = None

    def _send(self) -> None:
        """One batch is away at a time, so batches grow until Spark keeps up."""
        rows, room = [], _ROWS_A_BATCH
        buckets: set[int] = set()
        room_for_state = _STREAMS_A_TASK * self._tasks
        for stream in list(self._ready):
            if room and (room_for_state > 0 or stream.bucket in buckets):
                del self._ready[stream]
                if count := min(stream.backlog, room):
                    rows.append(stream.inbox_row(count))
                    self._away.add(stream)
                    room -= count
                    if stream.bucket not in buckets:
                        buckets.add(stream.bucket)
                        room_for_state -= self._bucket_sizes[stream.bucket]
        if rows:
            inbox.put(self._checkpoint.inbox, rows)

    def _release(self) -> None:
        """Let Spark commit its batch, if all of it has been stored."""
        if self._answered is not None and not any(stream.reply for stream in self._answered):
            self._answered = None
            self._verdicts.put(True)

    def _await_commit(self) -> None:
        """Otherwise the next start would run the last batch again."""
        while self._answered is None and self._batch_id >= 0 and self._query.isActive:
            if (last := self._query.lastProgress) and last["batchId"] >= self._batch_id:
                return
            time.sleep(0.05)

    def _hand_over(self, batch: DataFrame, batch_id: int) -> None:
        """Runs on a thread of Spark's, which commits the batch if this returns."""
        replies = {origin: pickle.loads(reply) for origin, reply in batch.collect()}
        self._batches.put((batch_id, replies))
        self._wake()
        if not self._verdicts.get():
            raise InterruptedError("the watch ended before this batch was stored")


class SparkStream(LiveStream):
    """A stream whose pipeline is in Spark's state. It calls `offer` when it has work for that."""

    def __init__(
        self,
        saved: SavedStream,
        watch: Watch,
        store: Store,
        bucket: int,
        offer: Callable[[SparkStream], None],
    ) -> None:
        super().__init__(saved, watch, store, saved.judged)
        self._checker()  # refuses settings that do not fit the stream
        self.reply: Reply | None = None
        self.bucket, self._offer = bucket, offer
        self._unstored: Progress | None = None

    def inbox_row(self, count: int) -> dict[str, Any]:
        return executor.inbox_row(self, self._times[:count], self._rows[:count], self.bucket)

    def advance(self) -> bool:
        reply, self.reply = self.reply, None
        if reply is not None:
            if isinstance(progress := reply.result, Exception):
                raise progress
            # Otherwise it is a batch that was stored, and that Spark has run again.
            if progress.observations > self.observations:
                if progress.observations > self.observations + self.backlog:
                    raise SettingsError(
                        "the checkpoint is newer than the state file; restore both from one backup."
                    )
                if (unstored := reply.first - self.observations) > 0:
                    progress.outcomes[0].failures.append(
                        f"Spark judged {unstored:,} observations while their "
                        "source was not watched, so any alerts among them are lost"
                    )
                self._pass(progress.observations - self.observations)
                self._unstored = progress
        if self.backlog:
            self._offer(self)
        return reply is not None

    def save(self) -> None:
        self._store.streams.apply_retention(self.id, self.observations)
        self._saved_at, self._wants_saving = self.observations, False

    def _checker(self) -> Pipeline:
        return Pipeline(self.name, self.axis, self.watch.settings)

    def _progress(self) -> Progress | None:
        progress, self._unstored = self._unstored, None
        return progress

    def _recent_ticks(self, count: int) -> Integers:
        return self._store.streams.ticks_since(
            self.id, self._width, max(self.observations - count, 0)
        )
