"""Put `watch` through random trouble, and account for every row and every alert.

    python benchmarks/service_chaos.py [--steps 200] [--seeds 1]

It reads a Redis stream and a file, and notifies a webhook. The steps are seeded; the moments at
which they meet the running process are not.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from service_rig import FIRST_SECOND, Launcher, Redis, Webhook, until

from shiftwatch.monitor.store.reader import StoreReader

KEYS = ("a", "b")
WEIGHTS = {
    "rows": 8,
    "shift": 3,
    "bad_row": 1,
    "kill": 2,
    "reload": 2,
    "bad_reload": 1,
    "trim": 2,
    "wrong_clock": 2,
    "true_leap": 1,
    "notifier_outage": 1,
    "notifier_refusals": 1,
}
CONFIG = """
[retention]
observations = 1_000_000
[notifiers.hook]
url = "{url}"
[defaults]
false_alarm = {false_alarm}
[[streams]]
name = "queue"
source = "{queue}"
[[streams]]
name = "file"
source = "ticks.csv"
"""


@dataclass
class Account:
    steps: Counter
    rows: int
    #: How many rows met each fate, by the service's own account.
    fates: dict
    #: Rows that were judged and should not have been, were judged twice, or are missing.
    misjudged: int
    gaps_told: int
    alerts: int
    delivered: int
    refused: int

    @property
    def is_sound(self):
        return (
            sum(self.fates.values()) == self.rows
            and not self.misjudged
            and self.gaps_told == self.fates["lost"]
            and self.delivered + self.refused == self.alerts
        )


class Trial:
    def __init__(self, launcher, broker, webhook, folder, seed):
        self.launcher, self.broker, self.webhook, self.folder = launcher, broker, webhook, folder
        self.rng = random.Random(seed)
        self.second, self.levels = FIRST_SECOND, dict.fromkeys(KEYS, 0.0)
        #: By source, the stream and the value of each good row.
        self.good = {"queue": [], "file": []}
        self.bad_rows = 0
        self.command = "watch", "--config", "watch.toml"
        self.process = None

    def run(self, count):
        (self.folder / "ticks.csv").write_text("time,stream,value\n")
        self.configure()
        self.rows(20)  # a history too short for alerts, so that every alert is news
        self.catch_up()
        self.start()
        steps = [*WEIGHTS, *self.rng.choices([*WEIGHTS], [*WEIGHTS.values()], k=count)][:count]
        self.rng.shuffle(steps)
        for step in steps:
            before = self.judged()
            getattr(self, step)()
            if step == "shift":  # or on a slow machine it would do little but start
                until(lambda before=before: self.judged() > before, "the service to go on")
            time.sleep(self.rng.uniform(0, 0.45) ** 2)
            assert not self.process.has_ended(), self.process.err
        self.process.stop(signal.SIGKILL)
        self.webhook.refusals.clear()
        self.catch_up()
        return self.account(Counter(steps))

    # The steps

    def rows(self, count=None):
        rows = []
        for _ in range(count or self.rng.randint(1, 80)):
            self.second += 60
            rows += [
                self.row(key, self.second, self.rng.gauss(self.levels[key], 1)) for key in KEYS
            ]
        for name, good in self.good.items():
            good += [(f"{name}/{row['stream']}", row["value"]) for row in rows]
        self.send(rows)

    def shift(self):
        key = self.rng.choice(KEYS)
        self.levels[key] = 0.0 if self.levels[key] else self.rng.choice([-5.0, 5.0])
        self.rows(self.rng.randint(10, 80))

    def bad_row(self):
        late = self.rng.random() < 0.5
        self.send_bad(self.row("a", *((FIRST_SECOND, 0.0) if late else (self.second, "high"))))

    def wrong_clock(self):
        years = self.rng.choice([1, 78])
        self.send_bad(self.row(self.rng.choice(KEYS), self.second + years * 365 * 86_400, 0.0))
        self.rows()

    def true_leap(self):
        self.second += 86_400
        self.rows(self.rng.randint(1, 5))

    def kill(self):
        self.process.stop(signal.SIGKILL)
        self.start()

    def reload(self):
        self.configure()
        self.hang_up()

    def bad_reload(self):
        until(lambda: self.process.handles(signal.SIGHUP), "the service to start")
        (self.folder / "watch.toml").write_text("[[streams]\n")
        before = self.process.err.count("not reloaded")
        self.hang_up()
        until(lambda: self.process.err.count("not reloaded") > before, "the refusal")
        self.configure()

    def trim(self):
        """Half of the time the service is down meanwhile, so that it cannot have read all."""
        if is_down := self.rng.random() < 0.5:
            self.process.stop(signal.SIGKILL)
        self.rows()
        self.broker.client.xtrim("ticks", self.rng.randint(0, 40), approximate=False)
        if is_down:
            self.start()

    def notifier_outage(self):
        self.webhook.refusals += [self.rng.choice([500, 503, 429])] * self.rng.randint(1, 4)

    def notifier_refusals(self):
        self.webhook.refusals += [400] * self.rng.randint(1, 4)

    # What they are made of

    def row(self, key, second, value):
        moment = f"{datetime.fromtimestamp(second, UTC):%FT%TZ}"
        return {"time": moment, "stream": key, "value": value}

    def send(self, rows):
        self.broker.send(rows)
        with (self.folder / "ticks.csv").open("a") as file:
            file.writelines("{time},{stream},{value}\n".format(**row) for row in rows)

    def send_bad(self, row):
        self.bad_rows += 2
        self.send([row])

    def configure(self):
        budget = self.rng.choice([2000, 5000, 20_000])
        text = CONFIG.format(url=self.webhook.url, false_alarm=budget, queue=self.broker.address)
        (self.folder / "draft").write_text(text)
        (self.folder / "draft").replace(self.folder / "watch.toml")

    def start(self):
        self.process = self.launcher.start(self.folder, *self.command)

    def hang_up(self):
        until(lambda: self.process.handles(signal.SIGHUP), "the service to start")
        self.process.signal(signal.SIGHUP)

    def judged(self):
        return sum(each.observations for each in StoreReader(self.folder / "watch.db").streams())

    def catch_up(self):
        process = self.launcher.run(self.folder, *self.command, "--once")
        assert process.status == 0, process.err

    def account(self, steps):
        reader = StoreReader(self.folder / "watch.db")
        judged = Counter(
            (stream.name, value)
            for stream in reader.streams()
            for value in reader.series(stream.name).values.tolist()
        )
        fates = {"judged": self.judged()}
        for fate in ("rejected", "held", "lost"):
            fates[fate] = sum(getattr(source, fate) for source in reader.sources())
        good = Counter([*self.good["queue"], *self.good["file"]])
        missing = (good - judged).total() - fates["held"] - fates["lost"]
        refusals = [refusal.event for refusal in reader.refusals()]
        gaps = {e["id"]: e["size"] for e in (*self.webhook.events, *refusals) if "size" in e}
        stored = [each.alert.to_dict() for each in reader.alerts()]

        def heard_last(events):
            last = {event["id"]: event for event in events}
            news = ("status", "ended_at")
            return {
                row["id"]
                for row in stored
                if row["id"] in last and all(last[row["id"]][name] == row[name] for name in news)
            }

        delivered = heard_last(self.webhook.events)
        return Account(
            steps=steps,
            rows=good.total() + self.bad_rows,
            fates=fates,
            misjudged=(judged - good).total() + max(missing, 0),
            gaps_told=sum(filter(None, gaps.values())),
            alerts=len(stored),
            delivered=len(delivered),
            refused=len(heard_last(refusals) - delivered),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=1)
    options, are_sound = parser.parse_args(), []
    with closing(Launcher()) as launcher:
        for seed in range(options.seeds):
            with (
                tempfile.TemporaryDirectory() as folder,
                closing(Redis(folder)) as broker,
                closing(Webhook()) as webhook,
            ):
                account = Trial(launcher, broker, webhook, Path(folder), seed).run(options.steps)
            print(f"seed {seed}: {'sound' if account.is_sound else 'UNSOUND'}", flush=True)
            for name, value in vars(account).items():
                print(f"  {name}: {dict(value) if isinstance(value, dict) else value}")
            are_sound.append(account.is_sound)
    sys.exit(not all(are_sound))


if __name__ == "__main__":
    main()
