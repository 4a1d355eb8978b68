"""What the API takes and gives. OpenAPI is made from these classes."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from shiftwatch.monitor.alert import Status
from shiftwatch.monitor.schedule import spans

Time = Annotated[str | int, Field(description="ISO 8601, or a count in a stream without dates.")]


def _checked(text: str) -> str:
    spans.span(text)
    return text


When = Annotated[str, AfterValidator(_checked)]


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
