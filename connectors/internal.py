"""What `monitor` needs of this package beyond its public names. None of it is promised to users."""

from importlib import import_module
from typing import TYPE_CHECKING

from shiftwatch.connectors.axis import (
    MICROSECONDS,
    NANOSECONDS,
    RESOLUTIONS,
    SECONDS_PER_DAY,
    Resolution,
    resolution_of,
)
from shiftwatch.connectors.cells.day_order import UnseenRows
from shiftwatch.connectors.errors import BusyError
from shiftwatch.connectors.files.locate import is_pattern, local_path
from shiftwatch.connectors.live.address import secrets_in, without_secrets
from shiftwatch.connectors.live.new_rows import why_late
from shiftwatch.connectors.live.schemes import SCHEMES
from shiftwatch.connectors.live.source import Delivery, Gap, Position, Rejection, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.times import read_time
from shiftwatch.connectors.series.assembly import Naming
from shiftwatch.connectors.series.order import BEFORE_ALL, arrange, hold_clock
from shiftwatch.connectors.series.survey import Survey
from shiftwatch.connectors.sources import read_source, scheme_of, table_in
from shiftwatch.connectors.wording import counted, listed, missing_extra, without_controls

#: By name, the modules that are slow to import, and so wait until they are asked for.
_ON_DEMAND = {
    "answer_within": "fetch",
    "seconds_to_wait": "fetch",
    "url_of": "fetch",
    "open_source": "live.opening",
    "by_time_and_turn": "series.pairing",
}

if TYPE_CHECKING:
    from shiftwatch.connectors.fetch import answer_within, seconds_to_wait, url_of
    from shiftwatch.connectors.live.opening import open_source
    from shiftwatch.connectors.series.pairing import by_time_and_turn
else:

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"shiftwatch.connectors.{_ON_DEMAND[name]}"), name)


__all__ = [
    "BEFORE_ALL",
    "MICROSECONDS",
    "NANOSECONDS",
    "RESOLUTIONS",
    "SCHEMES",
    "SECONDS_PER_DAY",
    "BusyError",
    "Delivery",
    "Gap",
    "Naming",
    "Options",
    "Position",
    "Rejection",
    "Resolution",
    "Source",
    "Survey",
    "UnseenRows",
    "answer_within",
    "arrange",
    "by_time_and_turn",
    "counted",
    "hold_clock",
    "is_pattern",
    "listed",
    "local_path",
    "missing_extra",
    "open_source",
    "read_source",
    "read_time",
    "resolution_of",
    "scheme_of",
    "seconds_to_wait",
    "secrets_in",
    "table_in",
    "url_of",
    "why_late",
    "without_controls",
    "without_secrets",
]
