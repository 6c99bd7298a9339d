"""A run, and a refusal, on the wire."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from lagwave.analysis.scenario import Scenario
from lagwave.fields import Reply
from schemas.parts import RunError
from schemas.results import Result

RunStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Progress(Reply):
    done: int
    total: int


class Links(Reply):
    self: str
    result: str
    cancel: str
    events: str
    csv: str
    plot: str


class Delivery(Reply):
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    last_error: str | None


class Run(Reply):
    id: str
    status: RunStatus
    progress: Progress
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="Set when the run ends")
    title: str = Field(description="The model and the analysis, in a few words")
    request: Scenario | None = Field(
        description="With every default filled in: posting it again repeats the run. Null after ?request=false"
    )
    version: str = Field(description="Of lagwave")
    error: RunError | None
    webhook: Delivery | None = Field(description="How the call of the request's webhook stands")
    result: Result | None = Field(description="Once the run has succeeded, unless it is large or this is a list")
    links: Links


class RunList(Reply):
    runs: list[Run]
    next: str | None = Field(description="The cursor of the next page")


class InputError(Reply):
    pointer: str = Field(description="A JSON pointer into the body")
    code: str
    detail: str
    line: int | None = Field(default=None, description="In a model's text, counted from 1")
    column: int | None = Field(default=None, description="In that line or in an expression, counted from 1")
    suggestion: str | None = None
    parameter: str | None = Field(default=None, description="The query parameter, if the mistake is in one")


class Problem(Reply):
    """RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    code: str
    detail: str
    errors: list[InputError] | None = None


class Health(Reply):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    workers: int
    compiling: list[str] | None = Field(
        default=None, description="After a first start: the methods that a run would have to wait for. Else left out"
    )
