"""The routes put together, with errors that give their reason."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import Response
from starlette.types import ASGIApp

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.store.controls import NoSuchStreamError
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.web.page import to_json
from shiftwatch.monitor.web.server.access import AccessCheck
from shiftwatch.monitor.web.server.answer_cache import AnswerCache
from shiftwatch.monitor.web.server.api import api_routes
from shiftwatch.monitor.web.server.browsing import page_routes


def create_app(reader: StoreReader, token: str | None) -> ASGIApp:
    app = FastAPI(
        title="shiftwatch",
        version="1",
        # Both of these pages would load their scripts from another host.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            RequestValidationError: _bad_query,
            StoreError: _no_state,
            SettingsError: _no_state,
            NoSuchStreamError: _no_stream,
        },
    )
    answers = AnswerCache()
    app.include_router(api_routes(reader, on_write=answers.forget))
    app.include_router(page_routes(reader, answers))
    return AccessCheck(GZipMiddleware(app, compresslevel=1), token)


async def _bad_query(_: Request, error: RequestValidationError) -> Response:
    reasons = []
    for fault in error.errors():
        field = [part for part in fault["loc"] if isinstance(part, str)][-1]
        reason = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            reason = "there is no such field; /openapi.json lists them"
        elif field == "body":
            reason = "send JSON as /openapi.json says, with Content-Type: application/json"
        reasons.append(f"{field}: {reason.rstrip('.')}.")
    return _problem(400, " ".join(reasons))


async def _no_state(_: Request, error: Exception) -> Response:
    return _problem(503, str(error))


async def _no_stream(_: Request, error: Exception) -> Response:
    return _problem(404, str(error))


def _problem(status: int, reason: str) -> Response:
    return Response(to_json({"detail": reason}), status, media_type="application/json")
