"""A Spark session for the command line: quiet, and with failures that are told in a sentence."""

from __future__ import annotations

import logging
import os
import re
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shiftwatch.connectors import SourceError
from shiftwatch.monitor.cluster import requirements

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOOPBACK = "127.0.0.1"
_STATE_STORE = "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
#: These give way to spark-defaults.conf.
_DEFAULTS = {
    "spark.ui.showConsoleProgress": "false",
    # The default store keeps every stream's state on the Java heap, twice.
    "spark.sql.streaming.stateStore.providerClass": _STATE_STORE,
    "spark.sql.streaming.stateStore.rocksdb.changelogCheckpointing.enabled": "true",
    # A batch may rewrite all the state, and the default keeps a hundred of them.
    "spark.sql.streaming.minBatchesToRetain": "2",
    "spark.sql.streaming.pollingDelay": "100ms",
    "spark.executorEnv.OMP_NUM_THREADS": "1",
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
}
_PATIENCE_SECONDS = 20.0


class SparkError(SourceError):
    """Spark has failed. The message gives its innermost cause."""


@contextmanager
def spark_session(master: str, note: Callable[[str], None]) -> Iterator[SparkSession]:
    """Spark's own output goes to a file, which is kept only if Spark fails."""
    requirements.require_reachable(master)
    descriptor, name = tempfile.mkstemp(prefix="shiftwatch-spark-", suffix=".log")
    with ExitStack() as stack:
        stack.callback(os.close, descriptor)
        removal = stack.enter_context(ExitStack())
        removal.callback(Path(name).unlink, missing_ok=True)
        stack.enter_context(_hushed())
        try:
            with explained():
                spark = _start(master, descriptor, stack)
                if not requirements.is_local(master):
                    reminder = threading.Timer(_PATIENCE_SECONDS, _remind, (spark, master, note))
                    stack.callback(reminder.cancel)
                    reminder.start()
                yield spark
        except SparkError as error:
            removal.pop_all()
            raise SparkError(f"{error} Spark's log is {name}.") from None


@contextmanager
def explained() -> Iterator[None]:
    """Turn Spark's errors, with their stacks of Java and Python, into a SparkError."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JError, PySparkException, ConnectionError) as error:
        if isinstance(error, BrokenPipeError):
            raise
        try:
            text = str(error)
        except (Py4JError, ConnectionError):  # the text is fetched from Java, which may be gone
            text = "Java has ended"
        raise SparkError(_cause_in(text)) from None


def _cause_in(text: str) -> str:
    if re.search(r"No module named '|Cannot run program", text):
        return (
            "the executors cannot run shiftwatch. Install it with the spark extra on each of them, "
            "and name that Python in PYSPARK_PYTHON."
        )
    if re.search(r"stopped SparkContext|masters are unresponsive", text):
        return (
            "the Spark master does not answer, or has ended this run. Check --master: the port is "
            "usually 7077, and not that of the master's web page."
        )
    causes = re.findall(r"^(?:Caused by)?(?:: )?[\w.$]*(?:Error|Exception): (.+)$", text, re.M)
    cause = causes[-1] if causes else text.strip().partition("\n")[0]
    return f"Spark failed: {cause.strip().rstrip('.')[:500]}."


def _start(master: str, output: int, stack: ExitStack) -> SparkSession:
    from pyspark import SparkConf, SparkContext
    from pyspark.java_gateway import launch_gateway
    from pyspark.sql import SparkSession

    fixed = {"spark.master": master, "spark.app.name": "shiftwatch"}
    if requirements.is_on_this_machine(master):
        os.environ["SPARK_LOCAL_IP"] = _LOOPBACK
        fixed |= dict.fromkeys(("spark.driver.host", "spark.driver.bindAddress"), _LOOPBACK)
        fixed["spark.ui.enabled"] = "false"
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_DRIVER_MEMORY", "2g")
    # This Java only passes bytes along, so its optimising compiler would cost more than it saves.
    os.environ.setdefault("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1")
    # In a session of its own, a signal to our group leaves Java for us to stop in good order. It
    # ends by itself when we do, even if we are killed.
    how = {"stdout": output, "stderr": output, "start_new_session": True}
    with _ctrl_c_deferred():  # a launch that is cut short leaves Java running for good
        gateway = launch_gateway(SparkConf().setAll(list(fixed.items())), how)
        stack.callback(_end_java, gateway.proc)
    conf = SparkConf(_jvm=gateway.jvm)
    for name, value in _DEFAULTS.items():
        conf.setIfMissing(name, value)
    handler = signal.getsignal(signal.SIGINT)
    context = SparkContext(conf=conf, gateway=gateway)
    signal.signal(signal.SIGINT, handler)  # PySpark has put its own in place
    stack.callback(_stop, context)
    spark = SparkSession(context)
    if not conf.contains("spark.sql.shuffle.partitions"):
        # Each costs a task and a state store in every batch, and the default is 200.
        count = context.defaultParallelism if requirements.is_local(master) else 16
        spark.conf.set("spark.sql.shuffle.partitions", max(count, context.defaultParallelism))
    return spark


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)


def _remind(spark: SparkSession, master: str, note: Callable[[str], None]) -> None:
    with suppress(SparkError), explained():
        context: Any = spark.sparkContext
        if context._jsc.sc().getExecutorMemoryStatus().size() <= 1:  # the driver counts as one
            note(f"{master} has given no executor yet; waiting for a worker with free cores.")


def _stop(context: Any) -> None:
    with suppress(SparkError), explained():
        context.stop()


def _end_java(process: Any) -> None:
    process.stdin.close()
    process.wait()


@contextmanager
def _hushed() -> Iterator[None]:
    """PySpark and its bridge log the errors that they also raise, and warn of new libraries."""

    def is_ours(record: logging.LogRecord) -> bool:
        return "py4j" not in record.pathname

    root, bridge = logging.getLogger(), logging.getLogger("py4j")
    # Given no handler, py4j's calls of logging.exception would install one.
    silence = logging.NullHandler()
    root.addHandler(silence)
    root.addFilter(is_ours)
    bridge.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"pyspark\b")
            yield
    finally:
        root.removeFilter(is_ours)
        root.removeHandler(silence)
