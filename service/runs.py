"""The routes under /v1/runs."""

import re
from dataclasses import dataclass
from typing import Annotated

import orjson
from fastapi import APIRouter, Body, Header, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from lagwave.mistakes import quoted
from schemas import base
from schemas.analyses import Result
from schemas.run import Run, RunList, RunStatus
from schemas.scenario import Scenario
from service import documents
from service.bodies import JsonRoute
from service.examples import SCENARIOS
from service.problems import Refusal, documented
from service.waiting import Endings
from workers.store import RunStore, StoredRun

LONGEST_WAIT = 60.0
PREFER_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?(\d+(?:\.\d+)?)', re.IGNORECASE)
RUN_ID = re.compile("[0-9a-f]{1,64}")

router = APIRouter(prefix="/v1/runs", tags=["runs"], route_class=JsonRoute, responses=documented(422, 503))
Prefer = Annotated[str | None, Header(description="`wait=S` does what the query parameter does")]


@dataclass(frozen=True)
class Backend:
    store: RunStore
    endings: Endings
    result_ttl: int


class Waiting(base.Request):
    wait: float | None = Field(
        default=None,
        ge=0,
        allow_inf_nan=False,
        description="Seconds to wait for the run to end; at most 60 count",
    )

    def seconds(self, prefer: str | None) -> float:
        preferred = PREFER_WAIT.search(prefer or "")
        asked = self.wait if self.wait is not None else float(preferred[1]) if preferred else 0.0
        return min(asked, LONGEST_WAIT)


class Listing(base.Request):
    status: RunStatus | None = None
    limit: int = Field(default=50, ge=1, le=1000)
    cursor: int | None = Field(default=None, ge=0, le=2**63, description="`next` from the page before")


class Paging(base.Request):
    offset: int = Field(default=0, ge=0, description="The first point of a sweep to return")
    limit: int | None = Field(default=None, ge=0, description="How many points. Default: all")


@router.post(
    "",
    status_code=202,
    response_model=Run,
    response_description="The run is stored and has not ended yet",
    responses={200: {"model": Run, "description": "The run ended within `wait`"}, **documented(413, 507)},
)
async def create_run(
    request: Request,
    scenario: Annotated[Scenario, Body(openapi_examples=SCENARIOS)],
    waiting: Annotated[Waiting, Query()],
    prefer: Prefer = None,
) -> Response:
    """Validates a scenario and queues it. Set `wait` to get the result in the same reply."""
    backend, id, seconds = _backend(request), RunStore.new_id(), waiting.seconds(prefer)

    def submit() -> None:
        filled, analysis = scenario.resolve()
        backend.store.create(id, orjson.dumps(filled), analysis.points, backend.result_ttl)

    with backend.endings.watching(id) as ended:
        await run_in_threadpool(submit)
        await backend.endings.wait(id, ended, seconds)
    run, document = await run_in_threadpool(_read, backend.store, id)
    status = 200 if seconds and run.ended else 202
    return Response(document, status, {"Location": f"/v1/runs/{id}"}, documents.JSON)


@router.get("", response_model=RunList)
def list_runs(request: Request, listing: Annotated[Listing, Query()]) -> Response:
    """Newest first, without their results."""
    store = _backend(request).store
    found = store.newest(listing.status, listing.cursor, listing.limit + 1)
    page = found[: listing.limit]
    cursor = str(page[-1][1]) if len(found) > len(page) else None
    return documents.json_response(documents.run_list(store, [id for id, _ in page], cursor))


@router.get("/{id}", response_model=Run, responses=documented(404))
async def get_run(request: Request, id: str, waiting: Annotated[Waiting, Query()], prefer: Prefer = None) -> Response:
    backend, seconds = _backend(request), waiting.seconds(prefer)
    with backend.endings.watching(_checked(id)) as ended:
        if seconds and await run_in_threadpool(backend.store.is_active, id):
            await backend.endings.wait(id, ended, seconds)
    _, document = await run_in_threadpool(_read, backend.store, id)
    return Response(document, media_type=documents.JSON)


@router.get("/{id}/result", response_model=Result, responses=documented(404, 409))
def get_result(request: Request, id: str, paging: Annotated[Paging, Query()]) -> Response:
    """The result alone, of any size. `offset` and `limit` page through a sweep's points."""
    store = _backend(request).store
    run = _find(store, id)
    if run.status != "succeeded":
        cause = f" {orjson.loads(run.error)['detail']}" if run.error else ""
        raise Refusal(409, "no_result", f"The run's status is {run.status}, so it has no result.{cause}")
    stop = None if paging.limit is None else paging.offset + paging.limit
    reader = documents.result_reader(store, run, paging.offset, stop)
    if (paging.offset or stop is not None) and "points" not in reader.outline:
        raise Refusal(409, "not_paged", "offset and limit page through the points of a sweep. Leave them out.")
    return documents.json_response(reader.pieces())


@router.post("/{id}/cancel", response_model=Run, responses=documented(404))
def cancel_run(request: Request, id: str) -> Response:
    """Stops the work. A run that has ended stays as it is."""
    store = _backend(request).store
    store.cancel(_checked(id))
    return Response(_read(store, id)[1], media_type=documents.JSON)


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_run(request: Request, id: str) -> None:
    """Stops the work, and removes the run and its result."""
    if not _backend(request).store.delete(_checked(id)):
        raise _not_found(id)


def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


def _checked(id: str) -> str:
    """An id becomes part of a Redis key, so nothing else may pass for one."""
    if not RUN_ID.fullmatch(id):
        raise _not_found(id)
    return id


def _find(store: RunStore, id: str) -> StoredRun:
    run = store.get(_checked(id))
    if run is None:
        raise _not_found(id)
    return run


def _read(store: RunStore, id: str) -> tuple[StoredRun, bytes]:
    run = _find(store, id)
    return run, documents.run_with_result(store, run)


def _not_found(id: str) -> Refusal:
    return Refusal(404, "run_not_found", f"There is no run {quoted(id)}. It may have expired or been deleted.")
