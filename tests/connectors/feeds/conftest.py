import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest

from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.live.opening import open_source
from shiftwatch.connectors.options import Options


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        path, query = unquote(parts.path), dict(parse_qsl(parts.query))
        self.server.requests.append((path, query))
        answer = self.server.routes.get(path, (404, ""))
        if self.server.upsets.get(path):
            answer = self.server.upsets[path].pop(0)
        answer = answer(query) if callable(answer) else answer
        status, body, headers = (
            (*answer, {})[:3] if isinstance(answer, tuple) else (200, answer, {})
        )
        body = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in {"content-length": len(body), **headers}.items():
            self.send_header(name, str(value))
        with suppress(ConnectionError):  # a client may have timed out
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class Service(ThreadingHTTPServer):
    """Answers a path by `routes`, once the answers in `upsets` are used up."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.routes, self.upsets, self.requests = {}, {}, []
        self.url = f"http://127.0.0.1:{self.server_port}"

    def address(self, source):
        if source.startswith("/"):
            return self.url + source
        return f"{source}{'&' if '?' in source else '?'}endpoint={self.url}"

    def open(self, source, position=None, columns=()):
        position = json.loads(json.dumps(position))
        return open_source(self.address(source), Options(tuple(columns)), position)


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(web, "FIRST_BACKOFF_SECONDS", 0)
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    web._RATE_LIMITS.clear()
    server = Service()
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def points():
    def points(delivery):
        return {
            batch.stream: dict(zip(map(batch.axis.iso, batch.times), batch.values, strict=True))
            for batch in delivery.batches
        }

    return points
