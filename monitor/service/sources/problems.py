"""Recording what a source has rejected, lost or failed at, in the log and the store."""

from collections import Counter
from dataclasses import replace

from shiftwatch.connectors import InputError, SourceError
from shiftwatch.connectors.internal import Gap, Rejection
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams.rejected_share import RejectedShare
from shiftwatch.monitor.store.tables.sources import SavedSource
from shiftwatch.monitor.store.writer import Store

#: Beyond so many, only the 100th, the 1,000th and so on are logged.
_REJECTIONS_LOGGED = 10


class SourceProblems:
    """Call its methods inside a transaction."""

    def __init__(self, watch: Watch, saved: SavedSource, store: Store, secrets: Secrets) -> None:
        self._watch, self._store, self._hide = watch, store, secrets.hide
        self._problem, self._has_said_problem = saved.problem, False
        #: Of the rows that name no stream that is watched.
        self._share = RejectedShare(saved.rejected_share, saved.rejecting)
        self._rejected = 0
        self._about = {"source": watch.label}

    def note(self, text: str) -> None:
        log.info(f"{self._watch.label}: {text}", extra=self._about)

    def reject(self, rejection: Rejection) -> None:
        reason, message = self._hide(rejection.reason), self._hide(rejection.message)
        self._store.sources.reject(
            self._watch.key, replace(rejection, reason=reason, message=message)
        )
        before, self._rejected = self._rejected, self._rejected + rejection.count
        if before < _REJECTIONS_LOGGED or len(str(self._rejected)) > len(str(before)):
            log.warning(
                f"{self._watch.label}: rejected ({self._rejected:,} so far): {rejection.reason}",
                extra=self._about,
            )

    def weigh(
        self,
        taken: Counter[str],
        rejections: list[Rejection],
        streams: dict[str, tuple[int, RejectedShare]],
    ) -> None:
        """`streams` has the id and the share of each watched stream that the others name."""
        counts: Counter[str | None] = Counter()
        reasons: dict[str | None, str] = {}
        for rejection in rejections:
            name = rejection.stream if rejection.stream in streams else None
            counts[name] += rejection.count
            reasons[name] = self._hide(rejection.reason)
        if self._share.add(taken.total(), counts[None], reasons.get(None)):
            self._store.sources.set_rejected_share(
                self._watch.key, self._share.share, self._share.reason
            )
        for name, (stream, share) in streams.items():
            if share.add(taken[name], counts[name], reasons.get(name)):
                self._store.sources.set_rejected_share(stream, share.share, share.reason)

    def lose(self, gap: Gap, notifiers: tuple[str, ...]) -> None:
        gap = replace(gap, reason=self._hide(gap.reason))
        self._store.sources.add_gap(self._watch.key, self._watch.label, gap, notifiers)
        log.warning(f"{self._watch.label} has lost data. {gap.reason}", extra=self._about)

    def set_error(self, error: Exception | None, *, is_last: bool) -> None:
        problem = self._hide(describe(error)) if error else None
        if problem == self._problem and (self._has_said_problem or not problem):
            return
        # A file that is missing may be in the middle of its rotation.
        is_lasting = isinstance(error, InputError) and not self._watch.is_path
        self._store.sources.set_source_problem(
            self._watch.key, problem, may_pass=not (is_last or is_lasting)
        )
        self._problem, self._has_said_problem = problem, True
        if problem is None:
            self.note("reading again")
        else:
            log.warning(problem, extra=self._about)


def describe(error: Exception) -> str:
    is_ours = isinstance(error, InputError | SourceError | SettingsError | OSError)
    return str(error) if is_ours else repr(error)
