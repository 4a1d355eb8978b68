"""What becomes of the alerts that the streams' own pipelines raise.

A stream without a useful peer keeps them. For the others the network knows better, except that
alerts which come together at streams that are each other's peers are one common change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.network.events import Event, identify
from shiftwatch.monitor.network.trials import Trials

#: What the network itself looks for.
_COVERED = ("mean", "variance", "shock", "episode", "trend")
#: In rows: alerts this close start a group, which takes in any other for so long, and breaks of
#: its own kind for so long.
_TOGETHER, _JOINING, _JOINING_ALIKE = 2, 10, 120
_REMEMBERED = 20_000


@dataclass
class Group:
    """It shows the alert that completed it, under the network's name."""

    row: int
    columns: list[int]
    kind: str
    lead: Alert


@dataclass
class Screening:
    #: Alerts for which the network has not yet seen the row, each with its time and versions.
    waiting: dict[str, tuple[int, list[Alert]]] = field(default_factory=dict)
    #: By id, whether an alert passed. Its later statuses go the same way.
    passed: dict[str, bool] = field(default_factory=dict)
    #: By the id of the lead.
    groups: dict[str, Group] = field(default_factory=dict)
    #: The row and the column of recent alerts that neither passed nor were explained.
    lonely: list[list[int]] = field(default_factory=list)

    def take(self, alert: Alert, tick: int, names: list[str]) -> list[Alert]:
        if alert.id not in self.passed:
            self.waiting.setdefault(alert.id, (tick, []))[1].append(alert)
        elif group := self.groups.get(alert.id):
            group.lead = alert
            return [self._alert(group, names)]
        return [alert] * self.passed.get(alert.id, False)

    def due(self, tick: int) -> list[list[Alert]]:
        """Take out those up to this time."""
        ready = sorted((t, a[0].stream, key) for key, (t, a) in self.waiting.items() if t <= tick)
        return [self.waiting.pop(identity)[1] for *_, identity in ready]

    def judge(
        self, alert: Alert, names: list[str], trials: Trials | None, *, makes_groups: bool
    ) -> list[Alert]:
        """`names` are by column, from the network's own. `trials` is None while it learns."""
        self.passed[alert.id] = False
        if len(self.passed) > _REMEMBERED:
            self.groups.pop(oldest := next(iter(self.passed)), None)
            del self.passed[oldest]
        column = names.index(alert.stream, 1) if alert.stream in names[1:] else len(names)
        if trials and alert.detector in _COVERED and column < len(trials.model.starts):
            common = trials.open_in(0, "mean")
            if (storm := trials.storm) and not trials.stands_out(column):
                trials.join(storm, column)
                return []
            if common and column in common.others:
                return []
            if trials.has_judged(column, alert.detected_index - alert.began_index + 1):
                is_own = _has_own_cause(alert, column, trials)
                return (
                    self._group(alert, column, names, trials) if makes_groups and not is_own else []
                )
        self.passed[alert.id] = True
        return [alert]

    def merge(self, event: Event, names: list[str]) -> list[Alert]:
        """A new common step that a group has reported already only adds its members to that."""
        if event.column or event.kind != "mean" or event.is_screened:
            return []
        event.is_screened = True
        for group in self._recent(event.row):
            if group.kind == f"mean {event.direction}" and group.row >= event.began:
                event.is_silent = True
                return self._join(group, event.others, names)
        return []

    def _recent(self, row: int) -> Iterator[Group]:
        """The latest first."""
        return takewhile(lambda g: row - g.row <= _JOINING_ALIKE, reversed(self.groups.values()))

    def _join(self, group: Group, columns: list[int], names: list[str]) -> list[Alert]:
        new = [column for column in columns if column not in group.columns]
        group.columns += new
        return [self._alert(group, names)] if new else []

    def _group(self, alert: Alert, column: int, names: list[str], trials: Trials) -> list[Alert]:
        model, row = trials.model, trials.history.end - 1
        if trials.open_in(0, "mean") and not model.form.takes_steps:
            return []
        kind = f"{alert.detector} {alert.direction}"
        linked = {column, *model.peers_of(column), *model.users_of(column).tolist()}
        for group in self._recent(row):
            is_alike, is_soon = group.kind == kind, row - group.row <= _JOINING
            is_lasting = is_alike and alert.detector not in ("shock", "episode")
            is_linked = not linked.isdisjoint(group.columns)
            if (is_soon and (is_alike or is_linked)) or (is_lasting and is_linked):
                return self._join(group, [column], names)
        self.lonely = [each for each in self.lonely if row - each[0] <= _TOGETHER]
        if partners := {other for _, other in self.lonely if other in linked} - {column}:
            group = self.groups[alert.id] = Group(row, [column, *sorted(partners)], kind, alert)
            return [self._alert(group, names)]
        self.lonely.append([row, column])
        return []

    def _alert(self, group: Group, names: list[str]) -> Alert:
        lead = group.lead
        return replace(
            lead,
            id=identify(names[0], lead.id, ""),
            stream=names[0],
            detected_index=group.row,
            began_index=max(group.row - lead.detected_index + lead.began_index, 0),
            quantity=f"{len(group.columns)} streams, such as {lead.stream}: {lead.quantity}",
            members=tuple(sorted(names[column] for column in group.columns)),
        )


def _has_own_cause(alert: Alert, column: int, trials: Trials) -> bool:
    """A pipeline does not correct for its stream's fault, which may tip it into an alert later."""
    if trials.open_in(column, "mean", "shock", "variance"):
        return True
    offset = sum(s.size for s in trials.model.steps if s.is_fault and s.column == column)
    is_of_level = alert.detector != "variance" and not trials.model.form.takes_steps
    return is_of_level and (offset > 0 if alert.direction == "up" else offset < 0)
