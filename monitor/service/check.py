"""`watch --check`: what a plan would do, found without reading a source or changing the state."""

from collections.abc import Iterator
from pathlib import Path

from shiftwatch.connectors import SourceError
from shiftwatch.connectors.internal import counted, is_pattern, listed, local_path
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channel import SendError
from shiftwatch.monitor.notify.channels import channel_for
from shiftwatch.monitor.service.plan import Plan, Watch
from shiftwatch.monitor.store import schema
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.registration import Registration, settings_from


def check(plan: Plan, *, send_test: bool, most_streams: int) -> Iterator[str]:
    """Lines for the user. Raises at the end if a test message could not be sent."""
    for watch in plan.watches:
        watch.open(None).close()
        settings = watch.settings
        line = (
            f"{watch.name or watch.label}: {', '.join(settings.detect)}; one false alert per "
            f"{settings.false_alarm}; notifies {', '.join(watch.notifiers) or 'nobody'}"
        )
        is_file = watch.is_path and not is_pattern(watch.address)
        if is_file and not (watch.folder / local_path(watch.address)).exists():
            line += f"; {watch.label} does not exist yet"
        yield line
    if plan.state and plan.state.is_file():
        yield from _effects(plan, plan.state, most_streams)
    failures = []
    for notifier in plan.notifiers:
        channel = channel_for(notifier)
        if send_test:
            try:
                channel.send(events.trial())
            except SendError as error:
                failures.append(f"{notifier.name}: {error}")
            else:
                yield f"{notifier.name}: sent a test message"
    if failures:
        raise SourceError(f"a test message could not be sent. {'; '.join(failures)}.")
    yield f"No fault found. State is kept in {plan.state or 'a temporary file'}."


def _effects(plan: Plan, state: Path, most_streams: int) -> Iterator[str]:
    if not state.stat().st_size:
        yield f"{state} is empty (0 bytes), so every stream will start afresh."
        return
    reader = StoreReader(state)
    known = reader.registrations()
    yield f"What this will do to {state}:"
    if (version := reader.format()) < schema.VERSION:
        yield (
            f"  It goes from format {version} to {schema.VERSION}, which earlier releases cannot "
            "open. Back it up first."
        )
    for watch in plan.watches:
        effect = _effect(watch, known.pop(watch.key, None), watch.max_streams or most_streams)
        yield f"  {watch.name or watch.label}: {effect}."
    for gone in known.values():
        if gone.is_watched:
            streams = counted(len(gone.streams), "stream")
            yield f"  {gone.label}: no longer watched; its {streams} will be kept as silent."
    names = {notifier.name for notifier in plan.notifiers}
    for notifier in reader.notifiers():
        if notifier.waiting and notifier.name not in names:
            waiting = counted(notifier.waiting, "notification")
            yield f"  {notifier.name}: no longer a notifier, so {waiting} will stay unsent."


def _effect(watch: Watch, known: Registration | None, most_streams: int) -> str:
    if known is None or not known.streams:
        return "new; it learns from what its source holds"
    if not watch.can_resume(known):
        return (
            f"is read otherwise, so {listed(known.streams) or 'it'} will start again from what "
            "the source holds"
        )
    parts = [f"goes on where it was, with {counted(len(known.streams), 'stream')}"]
    if changed := [
        name
        for name, stored in known.streams.items()
        if settings_from(stored) != watch.for_stream(name).settings
    ]:
        parts.append(f"{listed(changed)} will relearn from stored observations, as settings differ")
    if (surplus := len(known.streams) - most_streams) > 0:
        parts.append(f"{surplus:,} will not be watched, as max_streams is {most_streams:,}")
    return "; ".join(parts)
