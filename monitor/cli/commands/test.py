"""shiftwatch test: one offline test."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shiftwatch import offline
from shiftwatch.monitor.cli import finished, options
from shiftwatch.monitor.cli.findings import analyse, check_report, report_tests
from shiftwatch.monitor.cli.finished import Finished
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.console import printable
from shiftwatch.monitor.cli.printing.output import RowWriter, note
from shiftwatch.monitor.errors import SettingsError

if TYPE_CHECKING:
    from shiftwatch.offline import Result

METHODS = [name.replace("_", "-") for name in offline.__all__ if name.islower()]
METHODS.remove("segment")
# The others test a constant mean or variance, which a wandering series plainly lacks.
_ALLOW_WANDERING = ("unit", "trend", "polynomial", "autocovariance", "jump", "time")
_FROM_THE_SOURCE = ("series", "regressors")


def test(
    method: Annotated[
        str,
        typer.Argument(metavar="METHOD", help=f"One of {', '.join(METHODS)}.", show_default=False),
    ],
    source: options.Source,
    column: options.Column = None,
    time: options.Time = None,
    key: options.Key = None,
    date_format: options.DateFormat = None,
    regressors: options.Regressors = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Test the columns together (robust-cusum).")
    ] = False,
    transform: options.Transform = "none",
    feature: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="mean, variance, autocovariance, moment (signed), absolute-moment, "
            "product-moment or distribution.",
        ),
    ] = None,
    lag: Annotated[int | None, typer.Option(metavar="N", help="Of the autocovariance.")] = None,
    breaks: Annotated[
        str | None,
        typer.Option(metavar="TIMES", help="Known starts of new regimes, separated by commas."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Any other keyword of the method, as in window=8."
        ),
    ] = None,
    n_boot: options.Replicates = None,
    seed: options.Seed = 0,
    output_format: options.Format = OutputFormat.TABLE,
    report: options.Report = None,
) -> None:
    """Run one test on the whole series."""
    method = _method_named(method)
    function: Callable[..., Result] = getattr(offline, method.replace("-", "_"))
    parameters = inspect.signature(function).parameters
    flags = {"feature": feature, "lag": lag, "breaks": breaks, "n_boot": n_boot}
    given = {name: str(text) for name, text in flags.items() if text is not None}
    given |= dict(map(_assignment, assignments or ()))
    _check(method, parameters, given, bool(regressors), joint)
    check_report(report)
    streams = finished.read_finished(
        source,
        column,
        regressors,
        transform,
        joint=joint,
        time=time,
        key=key,
        date_format=date_format,
    )

    def run(stream: Finished) -> Result:
        settings: dict[str, Any] = {"rng": seed} if "rng" in parameters else {}
        for name, text in given.items():
            settings[name] = _dates(stream, text) if name.endswith("breaks") else _value(text)
        if stream.regressors is not None:
            settings["regressors"] = stream.regressors
        return function(stream.values, **settings)

    findings = analyse(streams, run)
    for stream, _ in findings:
        if method.startswith(_ALLOW_WANDERING):
            continue
        if (better := finished.automatic_transform(stream.values)) != "none":
            note(
                f"{stream.name} wanders or trends, which this test does not allow for; "
                f"try --transform {better}."
            )
    if output_format is OutputFormat.TABLE:
        print(*(_summary(*each) for each in findings), sep="\n\n")
    else:
        records = [row for each in findings for row in _records(*each, output_format)]
        fields = list(dict.fromkeys(name for record in records for name in record))
        RowWriter(output_format, fields).write(dict.fromkeys(fields) | row for row in records)
    if report is not None:
        sections = [(_fields(stream, each, for_people=True), each) for stream, each in findings]
        report_tests(report, f"shiftwatch test {method}", sections)


def _method_named(text: str) -> str:
    name = text.lower().replace("_", "-")
    for spelling in (name, f"{name}-test"):
        if spelling in METHODS:
            return spelling
    advice = ""
    if any(sign in text for sign in ".:/"):
        advice = " The method comes before the source."
    elif close := get_close_matches(name, METHODS, n=1):
        advice = f" Did you mean {close[0]}?"
    raise SettingsError(f"there is no method {text!r}; choose from {', '.join(METHODS)}.{advice}")


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise SettingsError(f"--set takes NAME=VALUE, as in window=8, not {text!r}.")
    return name.strip().replace("-", "_"), value.strip()


def _check(
    method: str,
    parameters: Mapping[str, Any],
    given: Mapping[str, str],
    regressors: bool,
    joint: bool,
) -> None:
    known = [name for name in parameters if name not in (*_FROM_THE_SOURCE, "rng")]
    if unknown := [name for name in given if name not in known]:
        raise SettingsError(
            f"{method} has no option {unknown[0]}; it has {', '.join(known) or 'none'}."
        )
    if regressors and "regressors" not in parameters:
        raise SettingsError(f"{method} takes no --regressors.")
    if method == "curve-cusum" and not regressors:
        raise SettingsError(f"{method} needs the column of its regressor: give --regressors NAME.")
    if method == "contrast-interval" and "breaks" not in given:
        raise SettingsError(f"{method} needs the starts of the later periods: give --breaks TIMES.")
    if joint and method != "robust-cusum":
        raise SettingsError("only robust-cusum tests columns together; leave out --joint.")


def _value(text: str) -> Any:
    """A number, true, false, null, a list separated by commas, or else the text itself."""
    try:
        return json.loads(text)
    except ValueError:
        return [_value(part.strip()) for part in text.split(",")] if "," in text else text


def _dates(stream: Finished, text: str) -> list[Any]:
    """Times as the source has them: dates on a calendar, else its own counts."""
    import pandas as pd

    index = stream.values.index
    dates: list[Any] = []
    for part in map(str.strip, text.split(",")):
        try:
            if isinstance(index, pd.DatetimeIndex):
                moment = pd.Timestamp(part or "nothing")  # which is refused, where "" gives NaT
                dates.append(moment if moment.tz else moment.tz_localize(index.tz))
            else:
                dates.append(index[int(index.searchsorted(int(part)))])
        except (ValueError, IndexError):
            example = stream.time(len(index) // 2)
            raise SettingsError(
                f"{part!r} is not a time in the source, such as {example}."
            ) from None
    return dates


def _fields(stream: Finished, result: Result, *, for_people: bool) -> dict[str, Any]:
    """The result's fields, with indexes that count the rows of `read`, and times beside them."""
    fields: dict[str, Any] = {"stream": stream.name}
    for name, value in result.to_dict().items():
        if name.endswith("_index"):
            fields[name] = stream.row(value)
            fields[name.replace("_index", "_at")] = stream.time(value, for_people=for_people)
        elif not name.endswith("_at"):
            fields[name] = value
    return fields


def _summary(stream: Finished, result: Result) -> str:
    from shiftwatch.offline.internal.presentation import summary

    return printable(summary(_fields(stream, result, for_people=True)))


def _records(stream: Finished, result: Result, output_format: OutputFormat) -> list[dict[str, Any]]:
    """Coefficients nest in JSON; in CSV each has a row, which repeats the other fields."""
    fields = _fields(stream, result, for_people=False)
    if "order" in fields and output_format is OutputFormat.CSV:
        fields["order"] = "{},{}".format(*fields["order"])
    if (table := fields.pop("coefficients", None)) is None:
        return [fields]
    rows = table.rename_axis("name").reset_index().to_dict("records")
    if output_format is OutputFormat.JSONL:
        return [fields | {"coefficients": rows}]
    return [fields | {f"coefficient_{name}": cell for name, cell in row.items()} for row in rows]
