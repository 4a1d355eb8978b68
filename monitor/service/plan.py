"""What is to be watched, whether the command line or a config said so."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from shiftwatch.connectors.internal import (
    SCHEMES,
    Options,
    Position,
    Source,
    open_source,
    scheme_of,
    without_secrets,
)
from shiftwatch.monitor import defaults
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.order.source import OrderedSource
from shiftwatch.monitor.schedule.spans import seconds_of
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store.registration import Registration
from shiftwatch.monitor.store.writer import Retention

_FORMAT_1_DEFAULT = {"detect": defaults.FORMAT_1_DETECT}


@dataclass(frozen=True)
class Group:
    """Streams that share one false-alarm budget, in `size` equal parts."""

    name: str
    size: int


@dataclass(frozen=True)
class Watch:
    """One source, and how its streams are watched."""

    address: str = field(repr=False)
    #: The address as the user wrote it, without secrets.
    label: str
    options: Options
    settings: Settings
    name: str | None = None
    notifiers: tuple[str, ...] = ()
    #: Seconds between polls, and seconds after which a stream is silent; None to work them out.
    every: float | None = None
    silence: float | None = None
    group: Group | None = None
    #: Where a relative path starts. It is no part of the source's identity, so folders can move.
    folder: Path = Path()
    min_change: float = 0.0
    #: None for the engine's own limit.
    max_streams: int | None = None
    #: Patterns for its streams' names, each with how those are watched instead.
    keys: tuple[tuple[str, "Watch"], ...] = ()

    def for_stream(self, name: str) -> "Watch":
        """The first pattern that fits counts. It need not have the source's own name in it."""
        forms = {name, name.removeprefix(f"{self.name}/") if self.name else name}
        for pattern, watch in self.keys:
            if pattern in forms or any(fnmatchcase(form, pattern) for form in forms):
                return watch
        return self

    def also_notifying(self, names: tuple[str, ...]) -> "Watch":
        keys = tuple((pattern, watch.also_notifying(names)) for pattern, watch in self.keys)
        return replace(self, notifiers=self.notifiers + names, keys=keys)

    @cached_property
    def key(self) -> str:
        """What the state file knows the source by."""
        return _digest(self.name or self._what_is_read)

    @cached_property
    def fingerprint(self) -> str:
        """State that was saved under another fingerprint no longer applies."""
        settings = self.settings
        bars = [settings.resample, settings.aggregate] if settings.resample else []
        return _digest([self._what_is_read, list(settings.regressors), *bars])

    def can_resume(self, known: Registration | None) -> bool:
        """Whether what the state file has of this source was read as it is read now."""
        if known is None or known.fingerprint == self.fingerprint:
            return known is not None
        if self.settings.resample:
            return False
        # Format 1 took all the settings that were set into the fingerprint.
        now = asdict(self.settings)
        candidates = [known.settings] if known.settings else [now, now | _FORMAT_1_DEFAULT]
        return any(
            tuple(settings["regressors"]) == self.settings.regressors
            and known.fingerprint
            == _digest([self._what_is_read, {k: v for k, v in settings.items() if v}])
            for settings in candidates
        )

    @property
    def is_path(self) -> bool:
        return self.address != "-" and scheme_of(self.address) is None

    @property
    def is_queue(self) -> bool:
        scheme = scheme_of(self.address)
        return scheme in SCHEMES and SCHEMES[scheme][0].startswith("queues.")

    def open(self, position: Position | None) -> Source:
        if self.settings.regressors and scheme_of(self.address) in SCHEMES:
            raise SettingsError(f"regressors need a file or a table, and {self.label} is neither.")
        address = self.address
        if self.is_path:
            address = str(self.folder / os.path.expanduser(address))  # noqa: PTH111
        open_at = partial(open_source, address, self.settings.reading(self.options))
        return OrderedSource(open_at, position, self.settings)

    def stream_name(self, given: str, lone_stream: str | None) -> str:
        if self.name is None:
            return given
        return self.name if given == lone_stream else f"{self.name}/{given}"

    @property
    def _what_is_read(self) -> list[object]:
        address = os.path.normpath(self.address) if self.is_path else without_secrets(self.address)
        return [address, {name: value for name, value in asdict(self.options).items() if value}]


@dataclass(frozen=True)
class Plan:
    watches: list[Watch]
    notifiers: list[Notifier]
    secrets: Secrets
    state: Path | None = None
    retention: Retention = field(default_factory=Retention)

    def also_notifying(
        self, urls: Sequence[str], notify_on: Literal["provisional", "confirmed"]
    ) -> "Plan":
        """Notifiers without a name of their own are known by their scheme and a hash."""
        extra = [
            Notifier(f"{scheme_of(url) or 'notifier'}-{_digest(url)[:6]}", url, notify_on)
            for url in dict.fromkeys(urls)
        ]
        for url in urls:
            self.secrets.add(url)
        names = tuple(notifier.name for notifier in extra)
        watches = [watch.also_notifying(names) for watch in self.watches]
        return replace(self, watches=watches, notifiers=self.notifiers + extra)


def plan_of(
    sources: Sequence[str], options: Options, settings: Settings, every: str | None, **more: Any
) -> Plan:
    """For sources on the command line. Among several, a file's streams bear its name."""
    secrets, watches = new_secrets(), []
    pause = None if every is None else seconds_of("every", every)
    stems = Counter(Path(source).stem for source in set(sources))
    for source in dict.fromkeys(sources):
        secrets.add_those_in(source)
        watch = Watch(source, without_secrets(source), options, settings, every=pause, **more)
        if len(sources) > 1 and watch.is_path:
            stem = Path(source).stem
            watch = replace(
                watch, name=stem if stems[stem] == 1 and stem.isidentifier() else source
            )
        watches.append(watch)
    return Plan(watches, [], secrets)


def new_secrets() -> Secrets:
    secrets = Secrets()
    secrets.add(os.environ.get("FRED_API_KEY", ""))
    return secrets


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
