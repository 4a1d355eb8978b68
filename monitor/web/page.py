"""The one HTML page that the dashboard and a report share."""

import base64
import gzip
import hashlib
import html
import json
import re
from functools import cache
from importlib.resources import files
from typing import Any

_SCRIPTS = (
    *("elements", "forms", "sources", "chart", "filters", "alerts"),
    *("timeline", "overview", "stream", "service", "findings", "app"),
)


def page(title: str, report: dict[str, Any] | None = None) -> str:
    """The page with a report's content inside it, or without: it then asks its server."""
    parts = {
        "title": html.escape(title),
        "policy": policy(),
        "style": _asset("page.css") + _asset("findings.css"),
        "script": _script(),
        # No text in the data can then close its element, or open a comment.
        "report": to_json(report).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("page.html"))


@cache
def policy() -> str:
    """Lets the browser run our script, and plotly's from the server or unpacked, and no other."""
    digest = base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}' 'self' blob:; img-src data:; "
        "style-src 'unsafe-inline'; connect-src 'self'; base-uri 'none'; form-action 'none'"
    )


def plotly_script() -> bytes:
    return files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()


def to_json(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def packed(content: bytes) -> str:
    """Compressed, as text. The page unpacks a part only when it is shown."""
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def _script() -> str:
    return "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])


def _asset(name: str) -> str:
    return files("shiftwatch.monitor.web.assets").joinpath(name).read_text(encoding="utf-8")
