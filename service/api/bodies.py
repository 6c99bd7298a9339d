"""A route class that takes every body as JSON, whatever its Content-Type: `curl -d` sends a form's."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from lagwave import limits
from lagwave.data.decoding import decode_json
from service.api.problems import Refusal

SMALL_BODY = 20_000  # decoding this takes less time than a hand-over to a thread


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def decode_and_handle(request: Request) -> Response:
            body = await _read(request)
            document = decode_json(body) if len(body) < SMALL_BODY else await run_in_threadpool(decode_json, body)
            return await handle(_Decoded(request, body, document))

        return decode_and_handle if self.body_field else handle


class _Decoded(Request):
    def __init__(self, request: Request, body: bytes, document: Any) -> None:
        headers = [(name, value) for name, value in request.scope["headers"] if name != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._content, self._document = body, document

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._document


async def _read(request: Request) -> bytes:
    too_large = Refusal(413, "body_too_large", f"The body is larger than the limit of {limits.BODY_BYTES >> 20} MiB.")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise too_large
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > limits.BODY_BYTES:
            raise too_large
    return bytes(body)
