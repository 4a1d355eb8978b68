"""Whether most of the latest rows were rejected."""

from dataclasses import dataclass

#: A row's weight fades by this factor with each later one, so the last twenty or so count.
_FADING = 0.9
#: Rows are mostly rejected from the first share on, and until it falls to the second.
_MOST, _FEW = 0.5, 0.25
_NEGLIGIBLE = 0.01


@dataclass(slots=True)
class RejectedShare:
    share: float = 0.0
    #: While most are rejected, the latest reason.
    reason: str | None = None

    def add(self, taken: int, rejected: int, reason: str | None) -> bool:
        """Whether it has changed."""
        if not (rejected or (taken and self.share)):
            return False
        kept = _FADING ** (taken + rejected)
        share = kept * self.share + (1 - kept) * rejected / (taken + rejected)
        self.share = share if share > _NEGLIGIBLE else 0.0
        is_most = self.share > (_FEW if self.reason else _MOST)
        self.reason = (reason or self.reason) if is_most else None
        return True
