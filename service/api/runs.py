"""The routes under /v1/runs."""

import re
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import Field
from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool

from lagwave import fields
from schemas.run import Run, RunList, RunStatus
from service.api import documents
from service.api.backend import Caller, Calling
from service.api.bodies import read_body, taking
from service.api.checking import check_scenario
from service.api.examples import SCENARIOS
from service.api.problems import Refusal, documented
from service.api.submission import submit
from workers.connection import RETRY_SECONDS, DiskFull, Links
from workers.records import StoredRun
from workers.store import ACTIVE

LONGEST_WAIT = 55.0  # nginx gives up after 60 s, and a POST's reply holds the only copy of the id
DISK_SECONDS = 3  # in which Redis finds that its disk has room again
PREFER_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?(\d+(?:\.\d+)?)', re.IGNORECASE)

router = APIRouter(prefix="/v1/runs", tags=["runs"], responses=documented(422, 429, 503))
LEAVING_OUT = "With false, a run's `request` is null, since it can be large"
WithRequest = Annotated[bool, Field(description=LEAVING_OUT)]
Prefer = Annotated[str | None, Header(description="`wait=S` does what the query parameter does")]
IdempotencyKey = Annotated[
    str | None, Header(min_length=1, max_length=255, description="The same key and body give the same run again")
]


class Waiting(fields.Request):
    request: WithRequest = True
    wait: float | None = Field(
        default=None,
        ge=0,
        allow_inf_nan=False,
        description="Seconds to wait for the run to end; at most 55 count",
    )

    def seconds(self, prefer: str | None) -> float:
        preferred = PREFER_WAIT.search(prefer or "")
        asked = self.wait if self.wait is not None else float(preferred[1]) if preferred else 0.0
        return min(asked, LONGEST_WAIT)


class Listing(fields.Request):
    request: WithRequest = True
    status: RunStatus | None = None
    limit: int = Field(default=50, ge=1, le=1000)
    cursor: int | None = Field(default=None, ge=0, le=2**63, description="`next` from the page before")


@router.post(
    "",
    status_code=202,
    response_model=Run,
    response_description="The run is stored and has not ended yet",
    responses={200: {"model": Run, "description": "The run ended within `wait`"}, **documented(409, 413, 507)},
    openapi_extra=taking(SCENARIOS, "Scenario"),
)
async def create_run(
    caller: Calling,
    request: Request,
    waiting: Annotated[Waiting, Query()],
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Validates a scenario and queues it. Set `wait` to get the result in the same reply."""
    body, backend, seconds = await read_body(request), caller.backend, waiting.seconds(prefer)
    deadline, root, generation = time.monotonic() + seconds, backend.settings.root_path, Links.generation
    with _place_to_wait(caller, seconds):
        checked = await backend.bodies.check(caller.owner, check_scenario, body, idempotency_key is not None)
        run = await run_in_threadpool(submit, caller, checked, idempotency_key)
        await backend.endings.wait(run.id, deadline - time.monotonic())
    try:
        run, document = await run_in_threadpool(_read, caller, run.id, waiting.request)
    except Refusal as refusal:
        if refusal.problem.status == 404 and generation != Links.generation:
            raise Refusal(503, "store_unavailable", "A failover of Redis lost the run. Post it again.") from None
        raise
    except RedisError:  # the run is stored all the same, and its id must reach the client
        document = documents.run_document(backend.store, run if waiting.request else replace(run, request=None), root)
    status = 200 if seconds and run.ended else 202
    return Response(document, status, {"Location": f"{root}/v1/runs/{run.id}"}, documents.JSON)


@router.get("", response_model=RunList)
def list_runs(caller: Calling, listing: Annotated[Listing, Query()]) -> Response:
    """Newest first, without their results."""
    store = caller.backend.store
    found = store.newest(caller.owner, listing.status, listing.cursor, listing.limit + 1)
    page = found[: listing.limit]
    cursor = str(page[-1][1]) if len(found) > len(page) else None
    runs = (store.get(id, listing.request) for id, _ in page)
    return documents.streamed(documents.run_list(store, runs, caller.backend.settings.root_path, cursor))


@router.get("/{id}", response_model=Run, responses=documented(404, 409))
async def get_run(caller: Calling, id: str, waiting: Annotated[Waiting, Query()], prefer: Prefer = None) -> Response:
    if (seconds := waiting.seconds(prefer)) and (await run_in_threadpool(caller.standing, id)).status in ACTIVE:
        with _place_to_wait(caller, seconds):
            await caller.backend.endings.wait(id, seconds)
    _, document = await run_in_threadpool(_read, caller, id, waiting.request)
    return Response(document, media_type=documents.JSON)


@router.post("/{id}/cancel", response_model=Run, responses=documented(404, 409))
def cancel_run(caller: Calling, id: str, request: Annotated[bool, Query(description=LEAVING_OUT)] = True) -> Response:
    """Stops the work. A run that has ended stays as it is."""
    caller.standing(id)
    caller.backend.store.cancel(id)
    return Response(_read(caller, id, request)[1], media_type=documents.JSON)


@router.delete("/{id}", status_code=204, responses=documented(404, 507))
def delete_run(caller: Calling, id: str) -> None:
    """Stops the work, and removes the run and its result."""
    caller.standing(id)
    deadline = time.monotonic() + DISK_SECONDS
    while time.monotonic() < deadline:
        with suppress(DiskFull):
            return caller.backend.store.delete(id, caller.owner)
        caller.backend.lookout.make_room_to_delete()
        time.sleep(RETRY_SECONDS)
    return caller.backend.store.delete(id, caller.owner)


def _place_to_wait(caller: Caller, seconds: float) -> AbstractContextManager[None]:
    return caller.backend.quotas.waiting(caller.owner) if seconds else nullcontext()


def _read(caller: Caller, id: str, with_request: bool) -> tuple[StoredRun, bytes]:
    run, backend = caller.find(id, with_request), caller.backend
    return run, documents.run_document(backend.store, run, backend.settings.root_path, with_result=True)
