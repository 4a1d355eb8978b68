"""Many streams on Redis, with state on disk and recalibration running.

    python benchmarks/service_speed.py [--streams 1000] [--each 300]

First the rate at which `watch` works off a backlog, beside a bare redis-py loop that reads and
acknowledges the same messages. Then, at half that rate, the time from an observation to its alert
at a webhook. The streams start with different lengths, so that their recalibrations are spread
as in a service that has run for a while; `--in-step` makes them all fall due together.
"""

import argparse
import os
import socket
import sqlite3
import tempfile
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
from service_rig import HOST, Launcher, Redis, Webhook, until

from shiftwatch.monitor.store.reader import StoreReader

LEARNED = 130


def send(broker, streams, times, values):
    """Speaks the protocol itself, since redis-py would take a core from the service."""
    command = "XADD ticks * stream s{} time {} value {:.5f}\r\n".format
    text = "".join(map(command, streams.tolist(), times.tolist(), values.tolist()))
    with socket.create_connection((HOST, broker.port)) as connection:
        connection.sendall(f"CLIENT REPLY OFF\r\n{text}CLIENT REPLY ON\r\n".encode())
        connection.recv(16)


def bare_loop(broker, after):
    """Seconds by the clock, and of processor time."""
    client, started, used = broker.client, time.perf_counter(), time.process_time()
    client.xgroup_create("ticks", "bare", after)
    while reply := client.xreadgroup("bare", "bare", {"ticks": ">"}, count=1000):
        client.xack("ticks", "bare", *(entry for entry, _ in reply[0][1]))
    return time.perf_counter() - started, time.process_time() - used


def processor_seconds(process):
    """Of the whole process, and of the thread that judges and commits (Linux)."""
    paths = f"/proc/{process.pid}/stat", f"/proc/{process.pid}/task/{process.pid}/stat"
    fields = [Path(path).read_text().rpartition(")")[2].split() for path in paths]
    return np.array([int(own[11]) + int(own[12]) for own in fields]) / os.sysconf("SC_CLK_TCK")


def totals(state):
    streams = StoreReader(state).streams()
    return sum(s.observations for s in streams), sum(s.recalibrations for s in streams)


def wait_for(state, count):
    def has_judged():
        with closing(sqlite3.connect(state)) as connection:  # `totals` would cost a core
            return connection.execute("SELECT total(judged) FROM streams").fetchone()[0] >= count

    until(has_judged, "the service to catch up", 900)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", type=int, default=1000)
    parser.add_argument("--each", type=int, default=300, help="observations a stream, timed")
    parser.add_argument("--seconds", type=float, default=20, help="of the run at half load")
    parser.add_argument("--recalibrate", default="auto")
    parser.add_argument("--in-step", action="store_true")
    options = parser.parse_args()
    rng, n = np.random.default_rng(0), options.streams
    # The backlog ends at the present, where the timed run goes on, so the streams have no hole.
    first_second = int(time.time()) - options.each - 1
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Redis(folder)) as broker,
        closing(Webhook()) as webhook,
        closing(Launcher()) as launcher,
    ):
        state = Path(folder) / "state.db"
        command = ["watch", broker.address, "--state", state, "--notify", webhook.url]
        command += ["--recalibrate", options.recalibrate]
        lengths = np.full(n, 900) if options.in_step else rng.integers(LEARNED, 1000, n)
        streams = np.repeat(np.arange(n), lengths)
        times = first_second + np.concatenate([np.arange(-length, 0) for length in lengths])
        send(broker, streams, times, rng.normal(size=len(streams)))
        assert launcher.run(folder, *command, "--once").status == 0
        known = len(streams)

        process = launcher.start(folder, *command)
        send(broker, np.arange(n), np.full(n, first_second), rng.normal(size=n))
        wait_for(state, known + n)
        after = broker.client.xrevrange("ticks", count=1)[0][0]
        count, (known, recalibrated) = n * options.each, totals(state)
        order = np.arange(count)
        started, used = time.perf_counter(), processor_seconds(process)
        send(broker, order % n, first_second + 1 + order // n, rng.normal(size=count))
        wait_for(state, known + count)
        rate = count / (time.perf_counter() - started)
        whole, judging = 1e6 * (processor_seconds(process) - used) / count
        recalibrations = totals(state)[1] - recalibrated
        bare_seconds, bare_used = bare_loop(broker, after)
        bare = count / bare_seconds
        print(f"{n} streams, {count:,} messages, {recalibrations} recalibrations")
        print(f"bare redis-py  {bare:9,.0f} a second")
        print(f"watch          {rate:9,.0f} a second: {rate / bare:.0%} of it (the target is 70%)")
        print(
            f"processor µs a message: bare {1e6 * bare_used / count:.0f}; watch {whole:.0f}, of "
            f"which {judging:.0f} on its main thread"
        )

        # Each message now bears the moment at which it is sent, and one in 500 is a shock.
        (known, recalibrated), sent, started = totals(state), 0, time.time()
        while (now := time.time()) < started + options.seconds:
            order = np.arange(sent, int((now - started) * rate / 2))
            values = rng.normal(size=len(order)) + 15 * (rng.random(len(order)) < 0.002)
            send(broker, order % n, np.full(len(order), int(now * 1e6)), values)
            sent += len(order)
            time.sleep(0.02)
        wait_for(state, known + sent)
        recalibrations = totals(state)[1] - recalibrated
        assert process.stop() == 0, process.err
        arrivals = {}
        for received, body in webhook.received:
            for event in body.get("events", [body]):
                if event["event"] == "alert":
                    detected = datetime.fromisoformat(event["detected_at"]).timestamp()
                    if detected >= started:
                        arrivals.setdefault(event["id"], received - detected)
        delays = np.array(list(arrivals.values()))
        print(f"at {rate / 2:,.0f} a second: {len(delays)} alerts, {recalibrations} recalibrations")
        print(
            f"delay to the webhook: median {np.median(delays):.2f} s, 99th percentile "
            f"{np.quantile(delays, 0.99):.2f} s; {np.mean(delays <= 1):.1%} within a second "
            "(the target is 99%)"
        )


if __name__ == "__main__":
    main()
