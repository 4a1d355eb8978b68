"""The routes for machines."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response

from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.records import StreamSummary
from shiftwatch.monitor.web.export import COLUMNS, alert_row, csv_line
from shiftwatch.monitor.web.server import metrics as prometheus
from shiftwatch.monitor.web.server import schema
from shiftwatch.monitor.web.views.stored import entry_of


def health_of(reader: StoreReader) -> schema.Health:
    health = reader.health()
    if health.stalled:
        return schema.Health(status="stalled", detail=health.stalled)
    return schema.Health(status="stopped" if health.stopped else "reading", detail=None)


def api_routes(reader: StoreReader, on_write: Callable[[], None]) -> APIRouter:
    router = APIRouter(responses={"4XX": {"model": schema.Problem}})

    @router.get("/api/streams", response_model=schema.Streams)
    def streams(_: Annotated[schema.Strict, Query()]) -> Any:
        """Every stream, by name."""
        return {"streams": [_stream_row(stream) for stream in reader.streams()]}

    @router.get("/api/alerts", response_model=schema.Alerts)
    def alerts(query: Annotated[schema.AlertQuery, Query()]) -> Any:
        """A page of alerts, each in its last status."""
        found = reader.alerts(limit=query.limit, offset=query.offset, **query.for_store())
        rows = [alert_row(entry_of(stored)) for stored in found]
        return {"alerts": rows, "total": reader.count_alerts(**query.for_store())}

    @router.get("/api/alerts.csv", response_class=Response, responses=_gives("text/csv"))
    def alerts_csv(query: Annotated[schema.AlertFilter, Query()]) -> Response:
        """All the alerts that match, as CSV."""
        rows = (
            alert_row(entry_of(stored)).values() for stored in reader.alerts(**query.for_store())
        )
        saved_as = {"Content-Disposition": 'attachment; filename="alerts.csv"'}
        text = csv_line(COLUMNS) + "".join(map(csv_line, rows))
        return Response(text, headers=saved_as, media_type="text/csv")

    @router.put("/api/alerts/{id}/acknowledgement", response_model=schema.Alert)
    def acknowledge(id: str, body: schema.Note) -> Any:
        """Mark an alert as seen. Doing so again replaces the note."""
        stored = reader.acknowledge(id, body.note)
        if stored is None:
            raise HTTPException(404, f"there is no alert {id!r}; /api/alerts lists them.")
        on_write()
        return alert_row(entry_of(stored))

    @router.get("/healthz", responses={503: {"model": schema.Health}})
    def health(response: Response) -> schema.Health:
        """Fails with 503 when reading has stalled."""
        found = health_of(reader)
        response.status_code = 503 if found.status == "stalled" else 200
        return found

    @router.get("/metrics", response_class=Response, responses=_gives("text/plain"))
    def metrics() -> Response:
        """Counts and lags, for Prometheus."""
        return Response(prometheus.exposition(reader), media_type=prometheus.MEDIA_TYPE)

    return router


def _gives(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


def _stream_row(stream: StreamSummary) -> dict[str, Any]:
    return {
        "stream": stream.name,
        "state": stream.state,
        "problem": stream.problem,
        "observations": stream.observations,
        "time": None if stream.last_tick is None else stream.axis.iso(stream.last_tick),
        "value": stream.last_value,
        "last_alert": stream.last_alert and alert_row(entry_of(stream.last_alert)),
    }
