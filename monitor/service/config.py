"""Reading a TOML config. Every error names the key at fault."""

import math
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from shiftwatch.connectors import InputError
from shiftwatch.connectors.internal import Options, without_secrets
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.channels import channel_for
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.options import LAYOUT, OPTIONS, WATCHING
from shiftwatch.monitor.relevance import checked_min_change
from shiftwatch.monitor.schedule import durations
from shiftwatch.monitor.schedule.spans import seconds_of
from shiftwatch.monitor.service.plan import Group, Plan, Watch, new_secrets
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store.writer import Retention

_VARIABLE = re.compile(r"\$\{(\w+)\}")


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


_DECLARED: dict[str, Any] = {name: (own.in_toml | None, None) for name, own in OPTIONS.items()}
_Options: Any = create_model("_Options", __base__=_Table, **_DECLARED)


#: The others say how the source is read, and so hold for all of its streams.
_BY_KEY = ("detect", "false_alarm", "transform", "season", "recalibrate", "seed", "min_change")


class _Delivery(_Table):
    silence: str = "auto"
    notify: str | list[str] | None = None


_Key: Any = create_model("_Key", __base__=_Delivery, **{name: _DECLARED[name] for name in _BY_KEY})


class _Defaults(_Options, _Delivery):  # type: ignore[misc]
    every: str | None = None
    group: str | None = None
    max_streams: int | None = Field(default=None, ge=1)


class _Stream(_Defaults):
    source: str = Field(min_length=1)
    name: str | None = Field(None, min_length=1)
    keys: dict[str, _Key] = Field(default_factory=dict)


class _Notifier(_Table):
    url: str
    notify_on: Literal["provisional", "confirmed"] = Notifier.notify_on
    digest: int = Field(Notifier.digest, ge=0)


class _Group(_Table):
    false_alarm: int | float | str
    size: int | None = Field(None, ge=1)


class _Retention(_Table):
    observations: int = Field(default=Retention.observations, ge=100)
    alerts: int = Field(default=Retention.alerts, ge=100)


class _Config(_Table):
    state: str | None = Field(None, min_length=1)
    defaults: _Defaults = _Defaults()
    retention: _Retention = _Retention()
    notifiers: dict[str, _Notifier] = {}
    groups: dict[str, _Group] = {}
    streams: list[_Stream] = Field(min_length=1)


_TABLES: dict[object, type[_Table]] = {
    "defaults": _Defaults,
    "retention": _Retention,
    "notifiers": _Notifier,
    "groups": _Group,
    "streams": _Stream,
}


def read_config(path: Path) -> Plan:
    """Check all that can be checked without reaching a source."""
    try:
        document = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read the config {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}.") from None
    try:
        config = _Config.model_validate(document)
    except ValidationError as error:
        raise SettingsError(f"{path}: {_complaint(error)}") from None
    return _Planner(path, config).plan()


class _Planner:
    def __init__(self, path: Path, config: _Config) -> None:
        self._path, self._config = path, config
        self._secrets: Secrets = new_secrets()
        shared = config.defaults.model_dump(exclude_unset=True)
        self._streams = [
            _Stream(**shared | stream.model_dump(exclude_unset=True)) for stream in config.streams
        ]

    def plan(self) -> Plan:
        config = self._config
        notifiers = [self._notifier(name, table) for name, table in config.notifiers.items()]
        watches: dict[str, Watch] = {}
        for index, stream in enumerate(self._streams):
            watch = self._entry(index, stream)
            if watch.key in watches:
                with self._blaming(f"streams[{index + 1}].{'name' if watch.name else 'source'}"):
                    raise SettingsError("an earlier entry has the same; give each its own name.")
            watches[watch.key] = watch
        with self._blaming("state"):
            state = Path(self._expanded(config.state or f"{self._path.stem}.db", is_secret=False))
        retention = Retention(**config.retention.model_dump())
        state = self._path.parent / state.expanduser()
        return Plan(list(watches.values()), notifiers, self._secrets, state, retention)

    def _notifier(self, name: str, table: _Notifier) -> Notifier:
        with self._blaming(f"notifiers.{name}.url"):
            notifier = Notifier(name, self._expanded(table.url), table.notify_on, table.digest)
            self._secrets.add(notifier.url)
            channel_for(notifier)
        return notifier

    def _entry(self, index: int, stream: _Stream) -> Watch:
        entry = f"streams[{index + 1}]"
        places = dict.fromkeys(self._config.streams[index].model_fields_set, entry)
        watch, keys = self._watch(stream, places), []
        for pattern, table in stream.keys.items():
            given = table.model_dump(exclude_unset=True)
            more = dict.fromkeys(given, f"{entry}.keys.{pattern}")
            keys.append((pattern, self._watch(stream.model_copy(update=given), places | more)))
        return replace(watch, keys=tuple(keys))

    def _watch(self, stream: _Stream, places: dict[str, str]) -> Watch:
        """`places` has the table in which each key is set, unless that is the defaults."""

        def key(name: str) -> Any:
            return self._blaming(f"{places.get(name, 'defaults')}.{name}")

        given = stream.model_dump(include=set(WATCHING), exclude_none=True)
        if fault := _fault_in(given):
            # The key at fault is the one without which this fault goes away.
            name = next(
                n for n in given if _fault_in({k: given[k] for k in given if k != n}) != fault
            )
            with key(name):
                raise SettingsError(fault)
        group = None
        if stream.group is not None:
            with key("group"):
                _require(stream.group, self._config.groups, "group")
            if "false_alarm" in places:
                with key("false_alarm"):
                    raise SettingsError(f"the group {stream.group} sets the budget; remove one.")
            group, given["false_alarm"] = self._share(stream.group)
        with key("notify"):
            notify = self._config.notifiers if stream.notify is None else stream.notify
            notifiers = (notify,) if isinstance(notify, str) else tuple(dict.fromkeys(notify))
            for name in notifiers:
                _require(name, self._config.notifiers, "notifier")
        with key("every"):
            every = None if stream.every is None else seconds_of("every", stream.every)
        with key("silence"):
            named = {"auto": None, "never": math.inf}
            text = stream.silence
            silence = named[text] if text in named else seconds_of("silence", text)
        with key("min_change"):
            min_change = checked_min_change(stream.min_change or 0)
        with key("source"):
            watch = Watch(
                address=self._expanded(stream.source),
                label=without_secrets(stream.source),
                options=Options.of(**stream.model_dump(include=set(LAYOUT))),
                settings=Settings.parse(**given),
                name=stream.name,
                notifiers=notifiers,
                every=every,
                silence=silence,
                group=group,
                folder=self._path.parent,
                min_change=min_change,
                max_streams=stream.max_streams,
            )
            self._secrets.add_those_in(watch.address)
            watch.open(None).close()
        return watch

    def _share(self, name: str) -> tuple[Group, str]:
        """False-alarm rates add up, so each of n streams gets n times the group's interval."""
        table = self._config.groups[name]
        size = table.size or sum(stream.group == name for stream in self._streams)
        with self._blaming(f"groups.{name}.false_alarm"):
            share = str(table.false_alarm)
            if count := durations.count(share):
                share = str(count * size)
            elif durations.seconds(share):
                share = re.sub(r"[\d.]+", lambda number: f"{float(number[0]) * size:.12g}", share)
            Settings.parse(false_alarm=share)
        return Group(name, size), share

    def _expanded(self, text: str, *, is_secret: bool = True) -> str:
        def value(match: re.Match[str]) -> str:
            if not os.environ.get(match[1]):
                raise SettingsError(f"the environment variable {match[1]} is not set; export it.")
            if is_secret:
                self._secrets.add(os.environ[match[1]])
            return os.environ[match[1]]

        return _VARIABLE.sub(value, text)

    @contextmanager
    def _blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except (SettingsError, InputError) as error:
            raise SettingsError(f"{self._path}: {key}: {self._secrets.hide(str(error))}") from None


def _fault_in(settings: dict[str, Any]) -> str | None:
    try:
        Settings.parse(**settings)
    except SettingsError as error:
        return str(error)
    return None


def _require(name: str, known: Collection[str], kind: str) -> None:
    if name not in known:
        raise SettingsError(f"there is no {kind} {name!r}; add a table [{kind}s.{name}].")


def _complaint(error: ValidationError) -> str:
    """pydantic's own text would repeat the value, which may be a secret."""
    # A misspelt key explains why the real one is missing.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = fault["loc"]
    depth = 3 if path[0] in ("streams", "notifiers", "groups") else 2 if path[0] in _TABLES else 1
    is_by_key = path[0] == "streams" and len(path) > 3 and path[2] == "keys"
    depth += 2 * is_by_key
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path[:depth])[1:]
    if fault["type"] == "extra_forbidden":
        table = _Key if is_by_key else _TABLES[path[0]] if len(path) > 1 else _Config
        known = list(table.model_fields)
        close = get_close_matches(str(path[-1]), known, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."
        return f"{key}: there is no such key. {advice}"
    if path == ("streams",):
        return "streams: list each source in a table of its own, headed [[streams]]."
    if fault["type"] == "missing":
        return f"{key}: this key is needed."
    if fault["type"] in ("model_type", "dict_type"):
        return f"{key}: this must be a table."
    return f"{key}: {fault['msg'].replace('Input', 'the value', 1)}."
