"""A PostgreSQL server of its own, on loopback, for benchmarks and tests."""

import os
import shutil
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path

from service_rig import HOST, free_port, until

PASSWORD = "tiger-lily"


class Postgres:
    def __init__(self):
        debians = os.pathsep.join(map(str, Path("/usr/lib/postgresql").glob("*/bin")))
        if not (initdb := shutil.which("initdb", path=debians) or shutil.which("initdb")):
            raise unittest.SkipTest("needs postgresql")
        self._programs, self.port = Path(initdb).resolve().parent, free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="shiftwatch-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        self._how = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # the server refuses to run as root
            self._how["user"] = "nobody"
            shutil.chown(self._folder, "nobody")
        options = "-D data -U reader --pwfile password -A scram-sha-256 -N --no-locale -E UTF8"
        subprocess.run([self._programs / "initdb", *options.split()], check=True, **self._how)
        self.address = f"postgresql://reader:{PASSWORD}@{HOST}:{self.port}/postgres"
        self.start()

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-F", "-k", ""]
        command += ["-h", HOST, "-p", str(self.port)]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._how)
        ready = [self._programs / "pg_isready", "-q", "-h", HOST, "-p", str(self.port)]
        until(lambda: subprocess.run(ready).returncode == 0, "postgres to listen", 60)

    def connect(self):
        import psycopg

        return psycopg.connect(self.address)

    def run(self, *statements):
        with self.connect() as connection:
            for statement in statements:
                connection.execute(statement)

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)


class OverlappingWriters:
    """A table with a broker's interface, some of whose rows commit after later ones."""

    def __init__(self, folder):
        self._server = server = Postgres()
        self.address = f"{server.address}?table=ticks"
        server.run(
            "CREATE TABLE ticks "
            "(id serial PRIMARY KEY, time timestamptz, stream text, value float)",
            "CREATE INDEX ON ticks (time)",
        )
        self._slow = None

    def send(self, messages):
        """The slow transaction has every other one of the last rows, and ends at the next call."""
        if self._slow:
            self._slow.commit()
            self._slow.close()
        self._slow = self._server.connect() if messages else None
        with self._server.connect() as quick:
            for place, message in enumerate(messages):
                is_slow = place >= len(messages) - 12 and place % 2 == 0
                (self._slow if is_slow else quick).execute(
                    "INSERT INTO ticks VALUES (DEFAULT, %(time)s, %(stream)s, %(value)s)", message
                )

    def restart(self):
        self.send([])
        self._server.stop()
        self._server.start()

    def close(self):
        self.send([])
        self._server.close()
