"""A run's progress as server-sent events."""

import time
from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import Any

import orjson
from fastapi import APIRouter
from fastapi.responses import StreamingResponse
from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from service.api.backend import Caller, Calling
from service.api.documents import run_summary
from service.api.problems import Refusal, documented
from workers.store import ACTIVE, Standing

LOOK_SECONDS = 0.2
KEEP_ALIVE_SECONDS = 10
EVENT = {"type": "object", "properties": {"event": {"enum": ["progress", "end"]}, "data": {"type": "string"}}}
STREAM: dict[str, Any] = {"content": {"text/event-stream": {"itemSchema": EVENT}}}

router = APIRouter(prefix="/v1/runs", tags=["runs"], responses=documented(422, 429, 503))


class EventStream(StreamingResponse):
    media_type = "text/event-stream"
    held = ExitStack()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self.held:
            await super().__call__(scope, receive, send)


@router.get("/{id}/events", response_class=StreamingResponse, responses={200: STREAM, **documented(404)})
async def follow_run(caller: Calling, id: str) -> EventStream:
    """`progress` whenever the run has moved on, and then `end`, after which the stream closes."""
    await run_in_threadpool(caller.standing, id)
    stream = EventStream(_events(caller, id), headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"})
    stream.held = ExitStack()
    stream.held.enter_context(caller.backend.quotas.waiting(caller.owner))
    return stream


async def _events(caller: Caller, id: str) -> AsyncIterator[bytes]:
    endings, written = caller.backend.endings, time.monotonic()
    standing: Standing | None = None
    last = standing
    with endings.watching(id) as ended:
        while not endings.closed:
            try:
                standing = await run_in_threadpool(caller.standing, id)
                if standing.status not in ACTIVE:
                    run = await run_in_threadpool(caller.find, id, False)
                    yield _event("end", run_summary(run, caller.backend.settings.root_path))
                    return
            except Refusal:
                yield _event("end", {"id": id, "status": "deleted"})
                return
            except RedisError:
                pass  # the run goes on when Redis is back
            if standing and standing != last:
                progress = {"done": standing.done, "total": standing.total}
                yield _event("progress", {"id": id, "status": standing.status, "progress": progress})
                last, written = standing, time.monotonic()
            elif time.monotonic() - written > KEEP_ALIVE_SECONDS:
                yield b": still there\n\n"
                written = time.monotonic()
            await endings.pause(ended, LOOK_SECONDS)


def _event(name: str, data: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), orjson.dumps(data, option=orjson.OPT_UTC_Z))
