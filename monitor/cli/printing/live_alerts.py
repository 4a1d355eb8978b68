"""Printing alerts as `watch` raises and changes them."""

from collections import OrderedDict

from shiftwatch.monitor.alert import FIELDS, Alert
from shiftwatch.monitor.cli.options import OutputFormat
from shiftwatch.monitor.cli.printing.console import printable
from shiftwatch.monitor.cli.printing.output import RowWriter
from shiftwatch.monitor.relevance import has_just_ended, is_major_update

_ALERTS_REMEMBERED = 10_000


class AlertPrinter:
    def __init__(self, output_format: OutputFormat, *, counts: bool) -> None:
        is_table = output_format is OutputFormat.TABLE
        self._writer = None if is_table else RowWriter(output_format, FIELDS)
        self._counts = counts
        self._latest: OrderedDict[str, Alert] = OrderedDict()
        #: The alerts that this run has printed and has not retracted.
        self.standing: set[str] = set()

    def print(self, alerts: list[Alert]) -> None:
        if self._writer:
            self._writer.write(alert.to_dict() for alert in alerts)
        for alert in alerts:
            if not self._writer and self._is_worth_a_line(alert):
                print(printable(f"{alert.stream}  {alert}"), flush=True)
            if alert.status == "retracted":
                self.standing.discard(alert.id)
            elif self._counts:
                self.standing.add(alert.id)

    def _is_worth_a_line(self, alert: Alert) -> bool:
        """A table is for people, who need not see every step by which an episode grows."""
        before, self._latest[alert.id] = self._latest.pop(alert.id, None), alert
        if len(self._latest) > _ALERTS_REMEMBERED:
            self._latest.popitem(last=False)
        if before is None or is_major_update(before, alert):
            return True
        return has_just_ended(before, alert) and alert.detector != "shock"
