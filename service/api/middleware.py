"""What happens to every request: it gets an id, passes the gate, and is logged."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.access import Gate
from service.api.conventions import route_path
from service.api.metrics import Metrics
from service.api.problems import Refusal
from service.api.quotas import Quotas
from workers.logs import log

REQUEST_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
RUN_PATH = re.compile("/v1/runs/([0-9a-f]{1,64})")
POLLED = ("/healthz", "/readyz", "/metrics")


class Admission:
    def __init__(self, app: ASGIApp, gate: Gate, quotas: Quotas) -> None:
        self._app, self._gate, self._quotas = app, gate, quotas

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            try:
                if owner := self._gate.admit(route_path(scope), Headers(scope=scope)):
                    scope.setdefault("state", {})["owner"] = owner
                    self._quotas.count_request(owner)
            except Refusal as refusal:
                app = refusal.response()
        await app(scope, receive, send)


class Recording:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        started, status, path = time.perf_counter(), 500, route_path(scope)
        place = path

        async def noting(message: Message) -> None:
            nonlocal status, place
            if message["type"] == "http.response.start":
                status, place = message["status"], Headers(raw=message["headers"]).get("location", place)
                added = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            await self._app(scope, receive, noting)
        finally:
            self._metrics.count_request(status)
            run = RUN_PATH.search(place)
            # The route's pattern stands for the path, in which a client might have put a key by mistake.
            log(
                "request",
                logging.DEBUG if path in POLLED else logging.INFO,
                request_id=request_id,
                run_id=run[1] if run and status != 404 else None,
                method=scope["method"],
                route=getattr(scope.get("route"), "path", None),
                status=status,
                seconds=round(time.perf_counter() - started, 4),
            )
