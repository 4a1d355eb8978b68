"""What the API takes and gives. OpenAPI is made from these classes."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from shiftwatch.monitor.alert import Status
from shiftwatch.monitor.schedule import spans

Time = Annotated[str | int, Field(description="ISO 8601, or a count in a stream without dates.")]


def _checked(text: str) -> str:
    spans.span(text)
    return text


def _is_duration(text: str) -> str:
    spans.seconds_of("it", text)
    return text


When = Annotated[str, AfterValidator(_checked)]
Duration = Annotated[str, AfterValidator(_is_duration)]


class Strict(BaseModel):
    """A misspelt filter is refused: ignored, it would silently match everything."""

    model_config = ConfigDict(extra="forbid")


class AlertFilter(Strict):
    stream: list[str] = Field([], description="Only these streams.")
    detector: list[str] = Field([], description="Only these detectors.")
    status: list[Status] = Field([], description="Only these statuses.")
    acknowledged: bool | None = None
    since: When | None = Field(None, description=f"Detected from: {spans.FORMS}.")
    until: When | None = Field(None, description="Detected up to and including.")

    def for_store(self) -> dict[str, Any]:
        return {
            "streams": self.stream,
            "detectors": self.detector,
            "statuses": self.status,
            "acknowledged": self.acknowledged,
            "since": self.since and spans.span(self.since)[0],
            "until": self.until and spans.span(self.until)[1],
        }


class AlertQuery(AlertFilter):
    order: Literal["time", "importance"] = "time"
    limit: int = Field(100, ge=1, le=1000)
    offset: int = Field(0, ge=0, le=10**9)


class Note(Strict):
    note: str = Field("", max_length=2000)


class NoteOnMany(Note):
    ids: list[str] | None = Field(None, min_length=1, description="Only these alerts.")
    updated_before: float | None = Field(
        None, description="Leave out alerts that changed after this, in seconds since the epoch."
    )


class Patterns(Strict):
    streams: list[str] = Field(min_length=1, description="Names, or patterns such as `boiler-*`.")


class Muting(Patterns):
    duration: Duration = Field(alias="for", description="Such as `2h`.")


class Refusals(Strict):
    numbers: list[int] | None = Field(None, description="Unless given, all.")


class Names(BaseModel):
    streams: list[str]


class Count(BaseModel):
    count: int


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
    ended_at: Time | None = Field(
        description="The first observation after it; null while it lasts."
    )
    return_period: float | None = Field(description="How seldom chance does this, in observations.")
    peak: float | None = Field(description="The most extreme watched value so far.")
    members: list[str] | None = Field(description="The streams of a change common to a network.")


class Alerts(BaseModel):
    alerts: list[Alert] = Field(description="The latest detected first.")
    total: int = Field(description="How many match, on all pages together.")


class Stream(BaseModel):
    stream: str
    state: Literal["learning", "steady", "warning", "changed", "stale", "silent", "failing"]
    problem: str | None = Field(description="Why it is stale, silent or failing.")
    observations: int
    time: Time | None = Field(description="Of the last observation.")
    value: float | None = Field(description="Of the last observation.")
    last_alert: Alert | None = Field(description="The latest that is not retracted.")
    unacknowledged: int = Field(description="Its confirmed alerts that nobody has acknowledged.")
    rejected: int
    muted_until: str | None


class Streams(BaseModel):
    streams: list[Stream]


class Health(BaseModel):
    status: Literal["reading", "stopped", "degraded", "stalled"]
    detail: str | None = Field(description="Why it is degraded or has stalled.")


class Source(BaseModel):
    name: str
    problem: str | None
    rejected: int
    gaps: int
    lost: int = Field(description="The rows in those gaps whose size is known.")
    held: int = Field(description="Rows that wait until later ones bear their time out.")


class Notifier(BaseModel):
    name: str
    problem: str | None
    sent: int
    waiting: int
    oldest_queued_at: str | None
    failures: int
    refused: int
    dropped: int
    in_use: bool


class Rejection(BaseModel):
    rejected_at: str
    source: str
    stream: str | None
    reason: str
    message: str
    count: int


class Gap(BaseModel):
    found_at: str
    source: str
    stream: str | None
    size: int | None
    reason: str


class Refusal(BaseModel):
    number: int
    refused_at: str
    notifier: str
    reason: str
    event: dict[str, Any]


class Service(BaseModel):
    troubles: list[str]
    sources: list[Source]
    notifiers: list[Notifier]
    rejections: list[Rejection] = Field(description="The latest 100, the latest first.")
    gaps: list[Gap] = Field(description="Likewise.")
    refused: list[Refusal] = Field(description="Likewise.")


class Problem(BaseModel):
    detail: str
