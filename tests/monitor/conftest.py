import sys
from contextlib import closing

import pytest
from service_rig import Launcher, Webhook, until

from shiftwatch.monitor.cli import main
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.reader import StoreReader


class Workdir:
    """A folder in which a user runs shiftwatch."""

    def __init__(self, launcher, folder):
        self.launcher, self.folder, self.state = launcher, folder, folder / "shiftwatch.db"

    def start(self, *arguments, **how):
        return self.launcher.start(self.folder, *arguments, **how)

    def run(self, *arguments, status=0, **how):
        process = self.launcher.run(self.folder, *arguments, **how)
        assert process.status == status, process.err
        assert "Traceback" not in process.err
        return process

    def write(self, name, messages, *, mode="a"):
        path = self.folder / name
        with path.open(mode) as file:
            file.write("" if file.tell() else "time,value\n")
            file.writelines(f"{m['time']},{m['value']}\n" for m in messages)
        return path

    def configure(self, text):
        (self.folder / "shiftwatch.toml").write_text(text)
        return "watch", "--config", "shiftwatch.toml"

    @property
    def reader(self):
        return StoreReader(self.state)

    def streams(self):
        try:
            return {stream.name: stream for stream in self.reader.streams()}
        except (SettingsError, StoreError):  # the service has not made the file yet
            return {}

    def wait_for(self, name, **fields):
        def matches():
            stream = self.streams().get(name)
            return stream and all(getattr(stream, f) == value for f, value in fields.items())

        until(matches, f"{name} to have {fields}")

    def stored(self):
        return [stored.alert.to_dict() for stored in reversed(self.reader.alerts())]


@pytest.fixture
def command_line(monkeypatch, capsys):
    """Runs shiftwatch in this process; gives its status, output and notes."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["shiftwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def shared_launcher():
    with closing(Launcher()) as launcher:
        yield launcher


@pytest.fixture
def workdir(shared_launcher, tmp_path):
    yield Workdir(shared_launcher, tmp_path)
    shared_launcher.kill_all()


@pytest.fixture
def webhook():
    with closing(Webhook()) as webhook:
        yield webhook
