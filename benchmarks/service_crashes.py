"""Kill `watch` at random moments while its source grows, and compare it with a replay.

    python benchmarks/service_crashes.py [--kills 50] [--shuffle] [file redis kafka mqtt table]

The broker is also restarted under the running service, once for every ten kills. With --shuffle
the ticks come out of order, within the lateness, and the replay is of the sorted ones. So it always
is for `table`, which two overlapping transactions write in PostgreSQL.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from postgres_rig import OverlappingWriters
from service_rig import BROKERS, Launcher, Webhook, shifting, until

from shiftwatch import monitor
from shiftwatch.monitor.store.reader import StoreReader

STREAMS = ("a", "b", "c")
STEPS_A_LIFE, ROWS_A_STEP = 8, 15


@dataclass
class Verdict:
    expected: list
    stored: list
    unseen: set
    sent: int
    judged: int
    rejected: int
    #: The kills that came after the process had committed something.
    kills_at_work: int

    @property
    def is_exact(self):
        counts_agree = (self.judged, self.rejected) == (self.sent, 0)
        return self.stored == self.expected and not self.unseen and counts_agree


def shuffled(messages, rng, ticks=4):
    """Each is delayed by less than so many of its stream's ticks, which are 7 seconds apart."""
    places = sorted(range(len(messages)), key=lambda n: n + rng.uniform(0, ticks * len(STREAMS)))
    return [messages[place] for place in places]


def run_with_kills(launcher, broker, folder, kills, seed=0, *, shuffle=False):
    rng = random.Random(seed)
    messages = shifting((kills + 1) * STEPS_A_LIFE * ROWS_A_STEP, STREAMS, seed, every=170)
    size = ROWS_A_STEP * len(STREAMS)
    is_table = isinstance(broker, OverlappingWriters)
    sent = shuffled(messages, rng) if shuffle and not is_table else messages
    is_late = shuffle or is_table
    # A stream's last five ticks lie within the lateness of its newest, and still wait.
    waiting = 5 * len(STREAMS) * is_late
    steps = [sent[start : start + size] for start in range(0, len(sent), size)]
    messages = messages[: len(messages) - waiting]
    state = Path(folder) / "state.db"
    with closing(Webhook()) as webhook:
        command = ["watch", broker.address, "--state", state, "--notify", webhook.url]
        command += ["--recalibrate", "250", *["--lateness", "30s", "--every", "50ms"] * is_late]

        def judged():
            return sum(stream.observations for stream in StoreReader(state).streams())

        # What is there before the first start is history, and would not be sent.
        assert launcher.run(folder, *command, "--once").status == 0
        kills_at_work = 0
        for life in range(kills):
            before, process = judged(), launcher.start(folder, *command)
            last_step = rng.randrange(STEPS_A_LIFE)
            for step in range(STEPS_A_LIFE):
                broker.send(steps.pop(0))
                if step == 0 and life % 5:  # the other lives are cut short while they start
                    until(lambda before=before: judged() > before, "the service to go on")
                if step == 0 and life % 10 == 1:
                    broker.restart()
                    last_step = max(last_step, 2)
                if step == 1 and life % 10 == 1:
                    due = len(messages) - size * len(steps) - waiting - 1
                    until(lambda due=due: judged() >= due, "the service to reconnect")
                if step <= last_step:
                    time.sleep(rng.uniform(0, 0.1) ** 2 * 10)
                if step == last_step:
                    assert process.stop(signal.SIGKILL) == -signal.SIGKILL, process.err
                    kills_at_work += judged() > before
        for step in [*steps, []]:
            broker.send(step)
        last = launcher.run(folder, *command, "--once")
        assert last.status == 0, last.err
        seen = {(event["id"], event["status"]) for event in webhook.events}

    frame = pd.DataFrame(messages)
    expected = monitor.replay(frame, key="stream", recalibrate=250).alerts
    reader = StoreReader(state)
    return Verdict(
        expected=_rows(expected),
        stored=_rows(stored.alert for stored in reader.alerts()),
        unseen={(alert.id, alert.status) for alert in expected} - seen,
        sent=len(messages),
        judged=judged(),
        rejected=len(reader.rejections()),
        kills_at_work=kills_at_work,
    )


def _rows(alerts):
    return sorted((alert.to_dict() for alert in alerts), key=lambda row: row["id"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="*", default=list(BROKERS))
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shuffle", action="store_true")
    options = parser.parse_args()
    print("source  kills  at work  sent    judged  alerts  stored  unseen by webhook  exact")

    def trial(name):
        with (
            tempfile.TemporaryDirectory() as folder,
            closing((BROKERS | {"table": OverlappingWriters})[name](folder)) as broker,
            closing(Launcher()) as launcher,
        ):
            v = run_with_kills(
                launcher, broker, folder, options.kills, options.seed, shuffle=options.shuffle
            )
        print(
            f"{name:<8}{options.kills:<7}{v.kills_at_work:<9}{v.sent:<8}{v.judged:<8}"
            f"{len(v.expected):<8}{len(v.stored):<8}{len(v.unseen):<19}{v.is_exact}",
            flush=True,
        )
        return v.is_exact

    with ThreadPoolExecutor() as pool:  # a trial mostly waits
        verdicts = list(pool.map(trial, options.sources))
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
