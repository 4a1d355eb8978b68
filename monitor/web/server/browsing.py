"""The page, and the routes under /page that only its script uses. They are no part of the API."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.web.charts.time_axis import between
from shiftwatch.monitor.web.page import page, plotly_script, to_json
from shiftwatch.monitor.web.server import schema
from shiftwatch.monitor.web.server.answer_cache import AnswerCache
from shiftwatch.monitor.web.server.api import health_of, page_of_alerts
from shiftwatch.monitor.web.views.content import alert_content, stream_content, summary_content
from shiftwatch.monitor.web.views.stored import (
    Records,
    entry_of,
    network_summary,
    summary_of,
)

Place = Annotated[float | None, Query(allow_inf_nan=False)]


def page_routes(reader: StoreReader, answers: AnswerCache) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    def cached(request: Request, content: Callable[[], Any]) -> Response:
        question = request.scope["path"], request.scope["query_string"]
        body = answers.answer(question, lambda: to_json(content()).encode())
        return _unless_known(request, body, "application/json")

    @router.get("/")
    def home() -> Response:
        return HTMLResponse(page("shiftwatch"))

    @router.get("/page/plotly.js")
    def plotly(request: Request) -> Response:
        return _unless_known(request, plotly_script(), "text/javascript")

    @router.get("/page/health")
    def health() -> schema.Health:
        """As /healthz, but never an error, which a browser would log every two seconds."""
        return health_of(reader)

    @router.get("/page/streams")
    def streams(request: Request) -> Response:
        def content() -> Any:
            networks = [network_summary(reader, name) for name in reader.networks()]
            return list(map(summary_content, [*networks, *map(summary_of, reader.streams())]))

        return cached(request, content)

    @router.get("/page/stream")
    def stream(
        request: Request,
        name: str,
        alert: str | None = None,
        start: Place = None,
        end: Place = None,
    ) -> Response:
        def content() -> Any:
            found, records = reader.stream(name), Records(reader)
            record = records.of_stream(found, alert) if found else records.of_network(name)
            if record is None:
                return None
            zoom = None if start is None or end is None else between(record, start, end)
            return stream_content(record, zoom=zoom)

        return cached(request, content)

    @router.get("/page/alerts")
    def alerts(request: Request, query: Annotated[schema.AlertQuery, Query()]) -> Response:
        def content() -> Any:
            updated, only = reader.last_update(), query.for_store() | {"acknowledged": False}
            unseen = 0 if query.acknowledged else reader.count_alerts(**only)
            found = page_of_alerts(reader, query)
            kinds = reader.alert_totals()
            return {
                "alerts": [alert_content(entry_of(stored)) for stored in found],
                "total": reader.count_alerts(**query.for_store()),
                "unacknowledged": unseen,
                "updated": updated,
                "streams": sorted({stream for stream, _, _ in kinds}),
                "detectors": sorted({detector for _, detector, _ in kinds}),
            }

        return cached(request, content)

    return router


def _unless_known(request: Request, body: bytes, media_type: str) -> Response:
    """A page asks again and again, and mostly has the answer already."""
    tag = {"ETag": f'W/"{hashlib.sha256(body).hexdigest()[:32]}"'}
    if request.headers.get("if-none-match") == tag["ETag"]:
        return Response(status_code=304, headers=tag)
    return Response(body, headers=tag, media_type=media_type)
