"""The routes that give a run's result: as JSON, as a table and as a figure."""

from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Header, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from lagwave import fields
from lagwave.analysis.exports import figure_of, table_of
from lagwave.mistakes import invalid
from lagwave.output.chart import Chart, PictureView, View
from lagwave.output.csv_text import csv_pieces
from schemas.results import Result
from service.api import documents
from service.api.backend import Caller, Calling
from service.api.conventions import qualities
from service.api.problems import Refusal, documented, in_query
from workers.records import StoredRun

CSV = "text/csv"
MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf", "json": "application/json"}
WARNINGS = "Lagwave-Warnings"
FIGURE_HEADERS = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}

router = APIRouter(prefix="/v1/runs", tags=["results"], responses=documented(404, 409, 422, 429, 503))


class Reading(fields.Request):
    offset: int = Field(default=0, ge=0, description="The first point of a sweep to return")
    limit: int | None = Field(default=None, ge=0, description="How many points. Default: all")
    format: Literal["json", "csv"] | None = Field(default=None, description="Default: by the Accept header, or json")
    table: str | None = Field(default=None, description="For csv, which of the result's tables. Default: its main one")


def _giving(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


@router.get("/{id}/result", response_model=Result, responses=_giving(CSV))
def get_result(
    caller: Calling,
    id: str,
    reading: Annotated[Reading, Query()],
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """The result alone, of any size, as JSON or CSV. `offset` and `limit` page through a sweep's points in JSON."""
    run, as_csv = _succeeded(caller, id), reading.format == "csv" if reading.format else _prefers_csv(accept)
    stop = None if reading.limit is None else reading.offset + reading.limit
    reader = documents.result_reader(caller.backend.store, run, reading.offset, stop)
    if (reading.offset or stop is not None) and (as_csv or reader.outline["kind"] != "sweep"):
        raise Refusal(409, "not_paged", "offset and limit page through a sweep's points in JSON. Leave them out.")
    with in_query():
        if reading.table is not None and not as_csv:
            raise invalid("invalid_value", ("table",), "this goes with format=csv.")
        response = _table(caller, run, reading.table) if as_csv else documents.streamed(reader.pieces())
    response.headers["Vary"] = "Accept"
    return response


@router.get("/{id}/plot.svg", response_class=Response, responses=_giving(MEDIA_TYPES["svg"]))
async def plot_svg(caller: Calling, id: str, view: Annotated[PictureView, Query()]) -> Response:
    """The result as a figure."""
    return await _figure(caller, id, view, "svg")


@router.get("/{id}/plot.png", response_class=Response, responses=_giving(MEDIA_TYPES["png"]))
async def plot_png(caller: Calling, id: str, view: Annotated[PictureView, Query()]) -> Response:
    """The result as a figure."""
    return await _figure(caller, id, view, "png")


@router.get("/{id}/plot.pdf", response_class=Response, responses=_giving(MEDIA_TYPES["pdf"]))
async def plot_pdf(caller: Calling, id: str, view: Annotated[PictureView, Query()]) -> Response:
    """The result as a figure, with its fonts embedded."""
    return await _figure(caller, id, view, "pdf")


@router.get("/{id}/plot.json", response_model=Chart)
async def plot_json(caller: Calling, id: str, view: Annotated[View, Query()]) -> Response:
    """The same figure as data, thinned to what a screen can show, for a page to draw."""
    return await _figure(caller, id, PictureView(**dict(view)), "json")


def _succeeded(caller: Caller, id: str) -> StoredRun:
    run = caller.find(id)
    if run.status != "succeeded":
        cause = f" {orjson.loads(run.error)['detail']}" if run.error else ""
        raise Refusal(409, "no_result", f"The run's status is {run.status}, so it has no result.{cause}")
    return run


def _prefers_csv(accept: str) -> bool:
    wanted = qualities(accept)
    return wanted.get(CSV, 0) > wanted.get(documents.JSON, 0)


def _table(caller: Caller, run: StoredRun, name: str | None) -> Response:
    opened = documents.opened(caller.backend.store, run)
    response = documents.streamed(csv_pieces(table_of(opened, name)), CSV)
    response.headers["Content-Disposition"] = f'attachment; filename="{opened.result["kind"]}-{run.id}.csv"'
    if codes := dict.fromkeys(warning["code"] for warning in opened.warnings):
        response.headers[WARNINGS] = ", ".join(codes)
    return response


async def _figure(caller: Caller, id: str, view: PictureView, format: str) -> Response:
    run = await run_in_threadpool(_succeeded, caller, id)
    if format == "json" and (run.size or 0) <= documents.INLINE_VALUES:
        with in_query():  # this is quick, and a slider must not wait behind a large picture
            body = await run_in_threadpool(lambda: figure_of(documents.opened(caller.backend.store, run), view, format))
    else:
        with caller.backend.quotas.waiting(caller.owner):
            try:
                status, body = await caller.backend.painters.ask(caller.owner, id, view, format)
            except (OSError, EOFError):
                raise Refusal(503, "not_drawn", "Drawing died or took too long. Try again, or show less.") from None
        if status != 200:
            raise Refusal.of(body)
    return Response(body, headers=None if format == "pdf" else FIGURE_HEADERS, media_type=MEDIA_TYPES[format])
