"""Keeps other sites in the same browser, and other users of the machine, out.

The secret is the first part of every path. It is no cookie, since a browser sends those to every
port of a host.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

REFUSAL = "Open the address that `blockmend serve` printed. Each run has a new one.\n"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # Private pictures are not to stay in the browser's cache.
    "Cache-Control": "no-store",
}


class Guard:
    """Lets a request through to `app` only with our host, our origin or none, and the secret."""

    def __init__(self, app: ASGIApp, port: int, secret: str) -> None:
        self._app, self._root = app, f"/{secret}"
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
        elif self._admits(scope):
            await self._app({**scope, "root_path": self._root}, receive, send_guarded)
        else:
            await PlainTextResponse(REFUSAL, 403)(scope, receive, send_guarded)

    def _admits(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        host = headers.get("host")
        start = scope["path"][: len(self._root)].encode(errors="replace")
        # The forwarding file and a clicked link come from elsewhere, but only lead to the page.
        is_own = headers.get("sec-fetch-site", "none") in ("same-origin", "none")
        is_arrival = scope["path"][len(self._root) :] in ("", "/")
        return (
            host in self._hosts
            and headers.get("origin") in (None, f"http://{host}")
            and secrets.compare_digest(start, self._root.encode())
            and (is_own or is_arrival)
        )
