"""Takes every body as JSON, whatever its Content-Type: `curl -d` sends a form's."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from fastapi import Request
from fastapi.openapi.models import Example
from starlette.concurrency import run_in_threadpool

from lagwave import limits
from lagwave.mistakes import InvalidInput
from service.api import checking
from service.api.helpers import Helpers
from service.api.problems import INTERNAL_ERROR, Refusal

SMALL_BODY = 8_000  # as a rule, this is checked within a few milliseconds
# With these words, a few bytes may take seconds to write out, or go to C++ code. Escapes and UTF-16 can hide them.
SLOW = (b"indices", b"index ", b"workbook", b"sbml", b"\\u006", b"\\u007", b"\0")
THREADS = 2  # for each key, since every one of them slows all other requests

Found = TypeVar("Found")


class Bodies:
    def __init__(self) -> None:
        self.helpers = Helpers(checking.__name__)
        self._turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(THREADS))

    async def check(self, owner: str, check: Callable[..., Found], body: bytes, *arguments: Any) -> Found:
        """`check` is a function of `checking`."""
        if len(body) < SMALL_BODY and not any(word in body for word in SLOW):
            async with self._turns[owner]:
                return await run_in_threadpool(check, body, *arguments)
        try:
            found, mistakes = await self.helpers.ask(owner, check, body, *arguments)
        except (OSError, EOFError):
            raise Refusal(503, "not_checked", "Checking the body died or took too long. Try again.") from None
        if mistakes:
            raise InvalidInput(*mistakes)
        if found is None:
            raise Refusal(*INTERNAL_ERROR)
        return cast(Found, found)


async def read_body(request: Request) -> bytes:
    too_large = Refusal(413, "body_too_large", f"The body is larger than the limit of {limits.BODY_BYTES >> 20} MiB.")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise too_large
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > limits.BODY_BYTES:
            raise too_large
    return bytes(body)


def taking(examples: Mapping[str, Example], *shapes: str) -> dict[str, Any]:
    """A route's body, for the OpenAPI document."""
    references = [{"$ref": f"#/components/schemas/{shape}"} for shape in shapes]
    schema = {"anyOf": references} if len(references) > 1 else references[0]
    return {
        "requestBody": {"required": True, "content": {"application/json": {"schema": schema, "examples": examples}}}
    }
