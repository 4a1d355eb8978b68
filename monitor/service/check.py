"""`watch --check`: what a plan would do, found without reading a source or touching the state."""

from collections.abc import Iterator

from shiftwatch.connectors import SourceError
from shiftwatch.connectors.files.locate import is_pattern, local_path
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.notify.channels import SendError, channel_for
from shiftwatch.monitor.service.plan import Plan


def check(plan: Plan, *, send_test: bool) -> Iterator[str]:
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
