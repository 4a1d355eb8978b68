"""shiftwatch read: how a source is understood."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shiftwatch.monitor.cli import options
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.console import printable
from shiftwatch.monitor.cli.printing.output import RowWriter, note, print_table

if TYPE_CHECKING:
    from shiftwatch.connectors import Reading

FIELDS = ("stream", "time", "value")
_MOST_BASELINES = 8


def read(
    source: options.Source,
    column: options.Column = None,
    time: options.Time = None,
    key: options.Key = None,
    date_format: options.DateFormat = None,
    output_format: options.Format = OutputFormat.TABLE,
) -> None:
    """Show how a source is understood, or print its observations as jsonl or csv."""
    from shiftwatch import connectors

    reading = connectors.read(
        source, column=column or (), time=time, key=key, date_format=date_format
    )
    if output_format is OutputFormat.TABLE:
        _describe(reading)
        return
    for sentence in reading.notes:
        note(sentence)
    writer = RowWriter(output_format, FIELDS)
    for batch in reading.batches():
        writer.write(
            {"stream": batch.stream, "time": batch.axis.iso(tick), "value": value}
            for tick, value in zip(batch.times.tolist(), batch.values.tolist(), strict=True)
        )


def _describe(reading: Reading) -> None:
    from shiftwatch.monitor.baseline.summary import sentences

    width = max(map(len, reading.facts))
    for topic, fact in reading.facts.items():
        print(f"{topic:<{width}}  {printable(fact)}")
    print()
    print_table(
        (
            "stream",
            "observations",
            "first",
            "last",
            "cadence",
            "lowest",
            "highest",
            "missing",
            "repeats",
        ),
        (
            (
                stream.stream,
                f"{stream.observations:,}",
                reading.axis.label(stream.first),
                reading.axis.label(stream.last),
                stream.cadence,
                f"{stream.lowest:.10g}",
                f"{stream.highest:.10g}",
                f"{stream.missing:,}",
                f"{stream.repeats:,}",
            )
            for stream in reading.summaries()
        ),
    )
    if reading.notes:
        print("", *map(printable, reading.notes), sep="\n")
    if baselines := list(sentences(reading, _MOST_BASELINES)):
        print("", *map(printable, baselines), sep="\n")
        if (others := len(reading.summaries()) - _MOST_BASELINES) > 0:
            print(
                f"For the baselines of the other {others:,}, choose them with --column, or replay."
            )
