"""The checkpoint folder of a `watch`, and its tie to one state file.

Format 1 has `shiftwatch.json`, with the format, the number of buckets and a mark that the state
file also holds; `inbox/`, with the observations on their way to Spark; and Spark's own `spark/`.
"""

import json
import uuid
from dataclasses import replace
from pathlib import Path

from shiftwatch.detectors import StateError
from shiftwatch.monitor import defaults
from shiftwatch.monitor.cluster.requirements import is_on_this_machine
from shiftwatch.monitor.cluster.state import require_known
from shiftwatch.monitor.cluster.watch.inbox import write_whole
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.service.plan import Plan
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.writer import Store

VERSION = 1
_LABEL = "shiftwatch.json"


def place_state(plan: Plan, master: str, checkpoint: Path | None) -> Plan:
    """Check that Spark can take the plan. Given a checkpoint alone, the state file goes in it."""
    for watch in plan.watches:
        if not watch.is_path:
            raise SettingsError(
                f"--engine spark watches files and folders, and {watch.label} is neither. Use the "
                "local engine, or let Spark read it and call shiftwatch.monitor.spark_alerts."
            )
    if checkpoint is None:
        if not is_on_this_machine(master):
            raise SettingsError(
                f"with {master}, give --checkpoint a folder that every machine sees at the same "
                "path."
            )
        return plan
    if checkpoint.parts and checkpoint.parts[0].endswith(":"):
        raise SettingsError(
            "--checkpoint is a URL; give a folder that every machine sees at the same path."
        )
    return replace(plan, state=plan.state or checkpoint / "shiftwatch.db")


class Checkpoint:
    def __init__(self, folder: Path | None, state: Path) -> None:
        """Without a folder, it lies beside the state file."""
        folder = folder or Path(f"{state}-checkpoint")
        self.folder, self.buckets = folder, defaults.BUCKETS
        self.inbox, self.spark = folder.resolve() / "inbox", folder.resolve() / "spark"
        self._mark: str | None = None
        try:
            if (folder / _LABEL).exists():
                self._read_label()
                return
            folder.mkdir(parents=True, exist_ok=True)
            is_used = any(not path.name.startswith((state.name, ".")) for path in folder.iterdir())
        except FileExistsError:
            raise SettingsError(f"--checkpoint takes a folder, and {folder} is a file.") from None
        except (OSError, StateError) as error:
            raise StoreError(f"cannot use the checkpoint {folder}: {error}") from None
        if is_used:
            raise SettingsError(
                f"{folder} holds other files, and is not a checkpoint of shiftwatch watch; give "
                "--checkpoint a new folder."
            )

    def tie_to(self, store: Store) -> None:
        """Neither is of any use with another's partner, and would spoil it."""
        with store.transaction():
            mark = store.checkpoint()
            if self._mark is not None and self._mark != mark:
                raise SettingsError(
                    f"the checkpoint {self.folder} goes with another state file than {store.path}; "
                    "give that one with --state, or a new --checkpoint."
                )
            if self._mark is None:
                if store.has_judged():
                    where = "in another checkpoint" if mark else "those of the local engine"
                    fix = "give that --checkpoint" if mark else "leave out --engine spark"
                    raise SettingsError(
                        f"the detectors of {store.path} are {where}; {fix}, or give a new --state."
                    )
                store.set_checkpoint(mark := uuid.uuid4().hex)
        if self._mark is None:
            label = {"format": VERSION, "buckets": self.buckets, "mark": mark}
            write_whole(self.folder / _LABEL, json.dumps(label).encode())
        self.inbox.mkdir(exist_ok=True)

    def _read_label(self) -> None:
        try:
            label = json.loads((self.folder / _LABEL).read_bytes())
            version = int(label["format"])
            if version <= VERSION:
                self.buckets, self._mark = int(label["buckets"]), str(label["mark"])
        except (ValueError, LookupError, TypeError):
            raise StateError(f"its {_LABEL} is damaged; restore a backup.") from None
        require_known(version, VERSION)
