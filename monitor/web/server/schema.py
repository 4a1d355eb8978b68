"""What the API takes and gives. OpenAPI is made from these classes."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from shiftwatch.monitor.alert import Status

Time = Annotated[str | int, Field(description="ISO 8601, or a count in a stream without dates.")]


def _moment(text: str) -> datetime:
    # pydantic's own reading would take 2008 for seconds since the epoch.
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("give a time such as 2008-09-15 or 2008-09-15T14:30:00Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


Moment = Annotated[datetime, BeforeValidator(_moment)]


class Strict(BaseModel):
    """A misspelt filter is refused: ignored, it would silently match everything."""

    model_config = ConfigDict(extra="forbid")


class AlertFilter(Strict):
    stream: list[str] = Field([], description="Only these streams.")
    detector: list[str] = Field([], description="Only these detectors.")
    status: list[Status] = Field([], description="Only these statuses.")
    acknowledged: bool | None = None
    since: Moment | None = Field(None, description="Detected at this time or later.")
    until: Moment | None = Field(None, description="Detected before this time.")

    def for_store(self) -> dict[str, Any]:
        return {
            "streams": self.stream,
            "detectors": self.detector,
            "statuses": self.status,
            "acknowledged": self.acknowledged,
            "since": self.since and self.since.timestamp(),
            "until": self.until and self.until.timestamp(),
        }


class AlertQuery(AlertFilter):
    limit: int = Field(100, ge=1, le=1000)
    offset: int = Field(0, ge=0, le=10**9)


class Note(Strict):
    note: str = Field("", max_length=2000)


class Alert(BaseModel):
    id: str
    stream: str
    detector: str
    status: Status
    direction: Literal["up", "down"]
    detected_at: Time
    detected_index: int
    began_at: Time
    began_index: int
    began_between: tuple[Time, Time]
    before: float | None
    after: float | None
    pvalue: float | None = Field(description="Null while the alert is provisional.")
    acknowledged_at: str | None
    note: str | None


class Alerts(BaseModel):
    alerts: list[Alert] = Field(description="The latest detected first.")
    total: int = Field(description="How many match, on all pages together.")


class Stream(BaseModel):
    stream: str
    state: Literal["learning", "steady", "warning", "changed", "silent", "failing"]
    problem: str | None = Field(description="Why it is silent or failing.")
    observations: int
    time: Time | None = Field(description="Of the last observation.")
    value: float | None = Field(description="Of the last observation.")
    last_alert: Alert | None = Field(description="The latest that is not retracted.")


class Streams(BaseModel):
    streams: list[Stream]


class Health(BaseModel):
    status: Literal["reading", "stopped", "stalled"]
    detail: str | None = Field(description="Why it has stalled.")


class Problem(BaseModel):
    detail: str
