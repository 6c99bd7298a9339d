"""Every refusal as an RFC 9457 problem document. This is the one place where errors become HTTP."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis.exceptions import OutOfMemoryError, RedisError, ResponseError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from lagwave.fields import invalid_input
from lagwave.mistakes import InvalidInput
from schemas.run import InputError, Problem
from workers.connection import DiskFull
from workers.logs import complain
from workers.records import NewerFormat
from workers.results import ResultGone
from workers.store import NoRoom

MEDIA_TYPE = "application/problem+json"
REFUSED = "Redis refuses the API"
INTERNAL_ERROR = (500, "internal_error", "This is a fault in lagwave. The service's log has the cause.")
METHODS = ("GET", "POST", "DELETE")


class Refusal(Exception):
    def __init__(
        self, status: int, code: str, detail: str, errors: list[InputError] | None = None, retry_after: int = 2
    ) -> None:
        super().__init__(detail)
        self.problem = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, errors=errors)
        self._headers = {"Retry-After": str(retry_after)} if status in (429, 503) else {}
        if status == 401:
            self._headers["WWW-Authenticate"] = "Bearer"

    @classmethod
    def of(cls, document: bytes) -> "Refusal":
        problem = Problem.model_validate_json(document)
        return cls(problem.status, problem.code, problem.detail, problem.errors)

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        body = self.problem.model_dump_json(exclude_none=True)
        return Response(body, self.problem.status, {**self._headers, **(headers or {})}, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's refusals, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def install_handlers(app: FastAPI) -> None:
    expected = (
        Refusal,
        InvalidInput,
        RequestValidationError,
        HTTPException,
        RedisError,
        NewerFormat,
        ResultGone,
        NoRoom,
    )
    for kind in (*expected, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _respond)


@contextmanager
def in_query() -> Iterator[None]:
    """Mistakes found in here are in query parameters, and not in the body."""
    try:
        yield
    except InvalidInput as error:
        raise _invalid(error, in_body=False) from None


async def _respond(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        docs = f"{request.app.state.backend.settings.root_path}/docs"
        detail = f"There is no route {request.method} {request.url.path}. See {docs}."
        headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
        return Refusal(error.status_code, HTTPStatus(error.status_code).name.lower(), detail).response(headers)
    return refusal_of(error).response()


def _allowed(request: Request) -> str:
    """Starlette names the methods of the first route alone. Static files are not among the routes."""

    def is_routed(method: str) -> bool:
        scope = {key: request.scope[key] for key in ("type", "path", "root_path", "headers")} | {"method": method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    methods = [] if "app_root_path" in request.scope else list(filter(is_routed, METHODS))
    return ", ".join(methods or ["GET"]).replace("GET", "GET, HEAD")


def refusal_of(error: Exception, in_body: bool = True) -> Refusal:
    match error:
        case Refusal():
            return error
        case InvalidInput():
            return _invalid(error, in_body)
        case RequestValidationError():
            place = error.errors()[0]["loc"][0]  # the query, or else the headers
            there = ({**found, "loc": found["loc"][1:]} for found in error.errors() if found["loc"][0] == place)
            return _invalid(invalid_input(there), in_body=False)
        case ClientDisconnect():
            return Refusal(400, "incomplete_body", "The connection closed before the whole body had come.")
        case ResultGone():
            return Refusal(404, "run_not_found", "The run has just been deleted, or has expired.")
        case NewerFormat():
            return Refusal(409, "newer_format", str(error))
        case OutOfMemoryError():
            return Refusal(507, "storage_full", "Redis is full. Delete runs, or wait for some to expire.")
        case NoRoom():
            return Refusal(507, "storage_full", str(error))
        case DiskFull():
            complain(REFUSED, error)
            return Refusal(507, "storage_full", DiskFull.DETAIL)
        case ResponseError():
            complain(REFUSED, error)
            return Refusal(503, "store_unavailable", "Redis refuses this. The service's log has its reason.")
        case RedisError():
            complain(REFUSED, error)
            return Refusal(503, "store_unavailable", "Redis cannot be used at the moment. Try again shortly.")
    return Refusal(*INTERNAL_ERROR)


def _invalid(error: InvalidInput, in_body: bool = True) -> Refusal:
    errors = [
        InputError(
            pointer=mistake.pointer if in_body else "",
            code=mistake.code,
            detail=mistake.detail,
            line=mistake.line,
            column=mistake.column,
            suggestion=mistake.suggestion,
            parameter=None if in_body else str(mistake.path[0]),
        )
        for mistake in error.mistakes
    ]
    more = f" ({len(errors) - 1} more in errors.)" if len(errors) > 1 else ""
    return Refusal(422, "invalid_request", errors[0].detail.partition("\n")[0] + more, errors)
