"""The dashboard, and reports that hold the same views in one file.

What is heavy is imported when it is used, so that the command line starts quickly.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

__all__ = ["serving", "write_state_report"]


@contextmanager
def serving(state_path: str | os.PathLike[str], address: str) -> Iterator[str]:
    """Serve a state file's dashboard at `[HOST:]PORT` from a background thread, and give its URL.

    If the environment has SHIFTWATCH_TOKEN, every request must carry it.

    Raises:
        SettingsError: The address is malformed, in use, or open to others without a token.
    """
    from shiftwatch.monitor.web.server.address import Address

    checked = Address.parse(address)

    from shiftwatch.monitor.store.reader import StoreReader
    from shiftwatch.monitor.web.server.app import create_app
    from shiftwatch.monitor.web.server.background import running

    with checked.listen() as listener:
        app = create_app(StoreReader(state_path), checked.token)
        with running(app, listener):
            yield checked.url(listener)


def write_state_report(state_path: str | os.PathLike[str], file: str | os.PathLike[str]) -> None:
    """Write what the dashboard would show of a state file, as one page that works offline."""
    from shiftwatch.monitor.store.reader import StoreReader
    from shiftwatch.monitor.web.report import write_report
    from shiftwatch.monitor.web.views.stored import Records, entry_of

    reader = StoreReader(state_path)
    streams, stored = reader.streams(), Records(reader)
    networks = list(filter(None, map(stored.of_network, reader.networks())))
    records = chain(networks, map(stored.of_stream, streams))
    write_report(Path(file), records, len(networks) + len(streams), map(entry_of, reader.alerts()))
