"""What other programs expect of HTTP: a proxy's sub-path, HEAD, repeated headers and gzip."""

import re
from urllib.parse import urlsplit, urlunsplit

from isal import isal_zlib
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import IdentityResponder
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LISTS = ("prefer", "accept", "accept-encoding")  # several lines of these mean the same as one with commas
QUALITY = re.compile(r";\s*q=(1|0(?:\.\d*)?)")
SMALLEST_COMPRESSED, LARGEST_IN_LOOP = 1024, 2**17  # bytes


def qualities(header: str) -> dict[str, float]:
    """Of each choice in an Accept or Accept-Encoding header."""
    return {
        entry.partition(";")[0].strip(): float(quality[1]) if (quality := QUALITY.search(entry)) else 1.0
        for entry in header.lower().split(",")
    }


def route_path(scope: Scope) -> str:
    """The path that the routes see."""
    return str(scope["path"][len(scope["root_path"]) :])


class Mounting:
    """Every path begins with the root from here on, whether the proxy has passed that on or taken it off."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app, self._root = app, root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def without_host(message: Message) -> None:
            """A redirect would name the host that the proxy asked for."""
            if message["type"] == "http.response.start" and message["status"] == 307:
                headers = MutableHeaders(scope=message)
                headers["location"] = urlunsplit(("", "", *urlsplit(headers["location"])[2:]))
            await send(message)

        app = self._app
        if scope["type"] == "http":
            scope["root_path"] = self._root
            if scope["path"] == self._root:  # the workbench's links are relative
                app = RedirectResponse(f"{self._root}/")
            elif not scope["path"].startswith(f"{self._root}/"):
                scope["path"] = self._root + scope["path"]
            headers = MutableHeaders(scope=scope)
            for name in LISTS:
                if len(lines := headers.getlist(name)) > 1:
                    headers[name] = ", ".join(lines)
        await app(scope, receive, without_host)


class _Answered(Exception):
    """The body is not wanted."""


class Heads:
    """Answers HEAD with the headers of GET."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def headers_only(message: Message) -> None:
            await send(message)
            await send({"type": "http.response.body"})
            raise _Answered

        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return
        try:
            await self._app(as_get := {**scope, "method": "GET"}, receive, headers_only)
        except* _Answered:
            scope["route"] = as_get.get("route")


class Compression:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            is_welcome = qualities(Headers(scope=scope).get("accept-encoding", "")).get("gzip")
            app = (_Gzip if is_welcome else IdentityResponder)(app, SMALLEST_COMPRESSED)
        await app(scope, receive, send)


class _Gzip(IdentityResponder):
    """With ISA-L, since zlib would take longer over a sweep's JSON than writing it does."""

    content_encoding = "gzip"
    _compressor: "isal_zlib.Compress | None" = None

    async def apply_compression(self, body: bytes, *, more_body: bool) -> bytes:
        compressor = self._compressor = self._compressor or isal_zlib.compressobj(1, wbits=16 + isal_zlib.MAX_WBITS)

        def compressed() -> bytes:
            return compressor.compress(body) + compressor.flush(
                isal_zlib.Z_SYNC_FLUSH if more_body else isal_zlib.Z_FINISH
            )

        return compressed() if len(body) < LARGEST_IN_LOOP else await run_in_threadpool(compressed)
