"""Running an offline method on each stream, and writing the results as a page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from shiftwatch.monitor.cli.output import note

if TYPE_CHECKING:
    from shiftwatch.monitor.cli.finished import Finished
    from shiftwatch.offline.results import Result

Found = TypeVar("Found", bound="Result")


def analyse(
    streams: Sequence[Finished], method: Callable[[Finished], Found]
) -> list[tuple[Finished, Found]]:
    """Among several streams, one that cannot be analysed is noted and passed over."""
    from shiftwatch.offline import DataError

    findings, refusals = [], []
    for stream in streams:
        try:
            findings.append((stream, method(stream)))
        except DataError as error:
            refusals.append(f"{stream.name}: {error}")
    if not findings:
        raise DataError(refusals[0])
    for refusal in refusals:
        note(f"Skipped {refusal}")
    return findings


def write_report(path: Path, source: str, findings: Sequence[tuple[Finished, Result]]) -> None:
    raise NotImplementedError
