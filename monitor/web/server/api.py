"""The routes for machines."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.records import StoredAlert, StreamSummary, row_of
from shiftwatch.monitor.web.export import COLUMNS, alert_row, csv_line
from shiftwatch.monitor.web.server import metrics as prometheus
from shiftwatch.monitor.web.server import schema
from shiftwatch.monitor.web.server.control_routes import control_routes
from shiftwatch.monitor.web.views.stored import entry_of

_LATEST = 100


def page_of_alerts(reader: StoreReader, query: schema.AlertQuery) -> list[StoredAlert]:
    return reader.alerts(
        limit=query.limit,
        offset=query.offset,
        by_importance=query.order == "importance",
        **query.for_store(),
    )


def health_of(reader: StoreReader) -> schema.Health:
    health = reader.health()
    if health.stalled:
        return schema.Health(status="stalled", detail=health.stalled)
    if troubles := health.troubles:
        more = f" (and {len(troubles) - 1:,} more)" * (len(troubles) > 1)
        return schema.Health(status="degraded", detail=f"{troubles[0]}{more}")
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
        rows = [alert_row(entry_of(stored)) for stored in page_of_alerts(reader, query)]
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

    @router.get("/api/service", response_model=schema.Service)
    def service(_: Annotated[schema.Strict, Query()]) -> Any:
        """What is wrong, the sources and notifiers, and what was rejected, lost or refused."""
        return {
            "troubles": list(map(str, reader.health().troubles)),
            "sources": list(map(row_of, reader.sources())),
            "notifiers": list(map(row_of, reader.notifiers())),
            "rejections": list(map(row_of, reader.rejections()[::-1][:_LATEST])),
            "gaps": list(map(row_of, reader.gaps()[::-1][:_LATEST])),
            "refused": list(map(row_of, reader.refusals(_LATEST)[::-1])),
        }

    @router.get("/healthz", responses={503: {"model": schema.Health}})
    def health(response: Response) -> schema.Health:
        """Fails with 503 when reading has stalled, or anything is failing."""
        found = health_of(reader)
        response.status_code = 503 if found.status in ("stalled", "degraded") else 200
        return found

    @router.get("/metrics", response_class=Response, responses=_gives("text/plain"))
    def metrics() -> Response:
        """Counts and lags, for Prometheus."""
        return Response(prometheus.exposition(reader), media_type=prometheus.MEDIA_TYPE)

    router.include_router(control_routes(reader, on_write))
    return router


def _gives(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


def _stream_row(stream: StreamSummary) -> dict[str, Any]:
    last_alert = stream.last_alert and alert_row(entry_of(stream.last_alert))
    return stream.to_dict() | {"last_alert": last_alert}
