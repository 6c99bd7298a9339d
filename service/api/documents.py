"""Stored runs as JSON. Stored bytes pass through as they are, and large answers are streamed."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse

from lagwave.output.opened import OpenedRun
from service.api.checking import title_of
from workers.opened import open_run
from workers.records import StoredRun, as_datetime
from workers.results import ResultReader
from workers.store import RunStore

JSON = "application/json"
INLINE_VALUES = 200_000
SEND_BYTES = 2**20
LINKS = {"result": "result", "cancel": "cancel", "events": "events", "csv": "result?format=csv", "plot": "plot.svg"}


def run_summary(run: StoredRun, root: str) -> dict[str, Any]:
    """All but the request and the result, which can be large. `root` is the sub-path of a proxy."""
    path = f"{root}/v1/runs/{run.id}"
    return {
        "id": run.id,
        "status": run.status,
        "progress": {"done": run.done, "total": run.total},
        "created_at": as_datetime(run.created),
        "started_at": as_datetime(run.started),
        "finished_at": as_datetime(run.finished),
        "expires_at": as_datetime(run.expires),
        "version": run.version,
        "error": run.error and orjson.Fragment(run.error),
        "links": {"self": path, **{name: f"{path}/{route}" for name, route in LINKS.items()}},
    }


def run_document(store: RunStore, run: StoredRun, root: str, with_result: bool = False) -> bytes:
    inline = with_result and run.size is not None and run.size <= INLINE_VALUES
    result = b"".join(result_reader(store, run).pieces()) if inline else None
    parts = {"webhook": run.webhook, "request": run.request, "result": result}
    document = run_summary(run, root) | {"title": _title(store, run)}
    document |= {name: part and orjson.Fragment(part) for name, part in parts.items()}
    return orjson.dumps(document, option=orjson.OPT_UTC_Z)


def _title(store: RunStore, run: StoredRun) -> str:
    if run.title:
        return run.title.decode()
    whole = run if run.request else store.get(run.id)
    return title_of(orjson.loads(whole.request)) if whole and whole.request else ""


def result_reader(store: RunStore, run: StoredRun, start: int = 0, stop: int | None = None) -> ResultReader:
    return ResultReader(run.result or b"", run.edges or b"", run.size or 0, partial(store.blocks, run.id), start, stop)


def opened(store: RunStore, run: StoredRun) -> OpenedRun:
    return open_run(run.request or b"", run.result or b"", run.edges or b"", partial(store.blocks, run.id))


def run_list(store: RunStore, runs: Iterable[StoredRun | None], root: str, cursor: str | None) -> Iterator[bytes]:
    yield b'{"runs":['
    for position, run in enumerate(filter(None, runs)):
        yield b"," * bool(position) + run_document(store, run, root)
    yield b'],"next":' + orjson.dumps(cursor) + b"}"


def streamed(pieces: Iterable[bytes], media_type: str = JSON) -> Response:
    """A plain response if the pieces are few, and else a stream."""
    parts = _gathered(pieces)
    first = next(parts, b"")
    if len(first) < SEND_BYTES:
        return Response(first, media_type=media_type)
    return StreamingResponse(chain([first], parts), media_type=media_type)


def _gathered(pieces: Iterable[bytes]) -> Iterator[bytes]:
    waiting: list[bytes] = []
    size = 0
    for piece in pieces:
        waiting.append(piece)
        size += len(piece)
        if size >= SEND_BYTES:
            yield b"".join(waiting)
            waiting, size = [], 0
    yield b"".join(waiting)
