"""What Spark needs on this machine, checked before it is started."""

import os
import re
import shutil
import socket
import subprocess
from importlib.util import find_spec
from pathlib import Path

from shiftwatch.connectors import InputError, SourceError
from shiftwatch.connectors.internal import missing_extra
from shiftwatch.monitor.errors import SettingsError

_OLDEST_JAVA = 17
_GET_JAVA = (
    "On Debian or Ubuntu, run: sudo apt-get install default-jre-headless; on macOS: brew install "
    "openjdk@17. Or set JAVA_HOME."
)
_THREADS = r"local(\[(\*|[1-9]\d*)(, *[1-9]\d*)?\])?"
_ADDRESS = r"([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})"
_MASTER = rf"{_THREADS}|spark://{_ADDRESS}(,{_ADDRESS})*|yarn|k8s://\S+"
_PATIENCE_SECONDS = 10


def require_extra(subject: str) -> None:
    if not all(map(find_spec, ("pyspark", "pyarrow"))):
        raise InputError(missing_extra(subject, "spark"))


def require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        where = f"JAVA_HOME is {home}, which has none" if home else "none was found"
        raise InputError(f"Spark needs Java {_OLDEST_JAVA} or later, and {where}. {_GET_JAVA}")
    reply = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace")
    version = re.search(r'version "(?:1\.)?(\d+)', reply.stderr)
    if reply.returncode or (version and int(version[1]) < _OLDEST_JAVA):
        what = f"is Java {version[1]}" if version else "does not run"
        raise InputError(f"Spark needs Java {_OLDEST_JAVA} or later; {java} {what}. {_GET_JAVA}")


def require_spark(master: str) -> None:
    """All that can be known without reaching for anything."""
    is_known = re.fullmatch(_MASTER, master)
    if not is_known or not all(0 < port < 2**16 for _, port in _addresses(master)):
        raise SettingsError(
            f"master is {master!r}; give local[*], local[N] for N cores, spark://HOST:PORT, yarn "
            "or k8s://URL."
        )
    require_extra("--engine spark")
    require_java()


def require_reachable(master: str) -> None:
    """Spark itself would try for a minute, and then fail without saying why."""
    problem = None
    for address in _addresses(master):
        try:
            socket.create_connection(address, _PATIENCE_SECONDS).close()
        except OSError as error:
            problem = error.strerror or str(error)
        else:
            return
    if problem:
        raise SourceError(
            f"cannot reach the Spark master {master} ({problem}). Check its address, and that it "
            "is running."
        )


def is_local(master: str) -> bool:
    return master.startswith("local")


def is_on_this_machine(master: str) -> bool:
    hosts = {host for host, _ in _addresses(master)}
    return is_local(master) or (bool(hosts) and hosts <= {"127.0.0.1", "localhost", "::1"})


def _addresses(master: str) -> list[tuple[str, int]]:
    found = re.findall(_ADDRESS, master) if master.startswith("spark://") else []
    return [(host.strip("[]"), int(port)) for host, port in found]
