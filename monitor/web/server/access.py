"""Who may ask: not another site in the user's browser, and nobody without the token."""

import base64
import hmac
import re
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shiftwatch.monitor.web.server.address import TOKEN_VARIABLE, is_loopback

_LARGEST_BODY = 32_768
_ALWAYS = {
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


@dataclass
class AccessCheck:
    app: ASGIApp
    token: str | None = field(repr=False)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_ALWAYS)
            await send(message)

        answer = self.app
        if refusal := self._refusal(scope["method"], Headers(scope=scope)):
            status, reason = refusal
            challenge = {"WWW-Authenticate": 'Basic realm="shiftwatch", charset="UTF-8"'}
            answer = JSONResponse({"detail": reason}, status, challenge if status == 401 else None)
        await answer(scope, receive, send_with_headers)

    def _refusal(self, method: str, headers: Headers) -> tuple[int, str] | None:
        host = headers.get("host", "").lower()
        # A site can point its own name at 127.0.0.1. With a token that gains it nothing, since a
        # browser sends the token only to the name that it was typed for.
        if self.token is None and not is_loopback(re.sub(r":\d+$", "", host).strip("[]")):
            return 403, (
                "the Host is not localhost or a loopback address; to serve under another name, "
                f"set {TOKEN_VARIABLE}."
            )
        if _is_from_another_site(method, headers, host):
            return 403, "the request comes from another site's page (its Origin is not this Host)."
        if self.token and not hmac.compare_digest(_offered(headers), self.token.encode()):
            return 401, "give the token as `Authorization: Bearer TOKEN`, or as the password."
        if "transfer-encoding" in headers:
            return 411, "send the body with a Content-Length."
        if int(headers.get("content-length", 0)) > _LARGEST_BODY:
            return 413, f"the body is longer than {_LARGEST_BODY} bytes."
        return None


def _is_from_another_site(method: str, headers: Headers, host: str) -> bool:
    if "origin" in headers and headers["origin"].lower().partition("://")[2] != host:
        return True
    # A link in a chat message may open the dashboard: the page that it was on sees nothing.
    follows_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and not follows_link


def _offered(headers: Headers) -> bytes:
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(secret).partition(b":")[2]
        except ValueError:
            return b""
    return secret.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
