"""What every request must pass: Host, Origin, token and size."""

import hmac
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = ("127.0.0.1", "localhost", "::1")
MOST_BYTES = 1_000_000
COOKIE = "sweep_token"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # or a browser could mix the scripts of two releases
}


def _refusal(status: int, reason: str) -> Response:
    return JSONResponse({"detail": reason}, status)


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname if "@" not in host else None
    except ValueError:
        return None


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, any_host: bool) -> None:
        self.app, self.token, self.any_host = app, token, any_host

    def _objection(self, request: Request) -> Response | None:
        headers = request.headers
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self.any_host and _host_name(host) not in LOOPBACK:
            return _refusal(403, "The Host header is not this machine. Use http://127.0.0.1 or localhost.")
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and request.scope["path"] != "/"
        if foreign or origin not in (None, f"http://{host}", f"https://{host}"):
            return _refusal(403, "The request has a foreign Origin. Use the service's own page.")
        if self.token:
            in_link = request.query_params.get("token") if request.scope["path"] == "/" else None
            given = (
                in_link or headers.get("authorization", "").removeprefix("Bearer ") or request.cookies.get(COOKIE, "")
            )
            if not hmac.compare_digest(given.encode(), self.token.encode()):
                return _refusal(
                    401, "The token is missing or wrong. Send Authorization: Bearer TOKEN, or open /?token=TOKEN."
                )
            if in_link:
                response = RedirectResponse("/", 303)
                response.set_cookie(COOKIE, self.token, httponly=True, samesite="lax")
                return response
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        objection, body, more = self._objection(Request(scope)), b"", True
        while more and not objection:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body", False)
            if len(body) > MOST_BYTES:
                objection = _refusal(413, f"The request is over the limit of {MOST_BYTES:,} bytes. Send a smaller one.")
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await (objection or self.app)(scope, replay, send_with_headers)
