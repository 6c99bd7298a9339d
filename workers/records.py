"""A run as it is stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

# Of the stored records. A release must go on reading every earlier one; tests/workers/stored_runs has them.
FORMAT = 2
EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class StoredRun:
    """The fields of a run's hash. Times are in microseconds; the rest that is bytes is JSON."""

    id: str
    format: int
    version: str
    owner: str
    status: str
    done: int
    total: int
    created: int
    request: bytes | None = None  # unless it was left out
    title: bytes | None = None  # release 0.1 stored none
    started: int | None = None
    finished: int | None = None
    expires: int | None = None
    error: bytes | None = None
    result: bytes | None = None  # in the form of workers.results
    size: int | None = None  # about how many numbers the result holds
    edges: bytes | None = None
    webhook: bytes | None = None  # how its delivery stands

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


FIELDS: Mapping[str, Callable[[bytes], Any]] = {
    **dict.fromkeys(("format", "done", "total", "created", "started", "finished", "expires", "size"), int),
    **dict.fromkeys(("version", "owner", "status"), bytes.decode),
    **dict.fromkeys(("request", "title", "error", "result", "edges", "webhook"), bytes),
}


class NewerFormat(Exception):
    """The run was stored by a later release."""


def read_run(id: str, values: Mapping[str, bytes | None]) -> StoredRun | None:
    found = {name: FIELDS[name](value) for name, value in values.items() if value is not None}
    if found.get("format", 0) > FORMAT:
        raise NewerFormat(f"Run {id} was stored by a later release of lagwave. Upgrade this one to read it.")
    return StoredRun(id, **found) if found else None


def as_datetime(microseconds: int | None) -> datetime | None:
    return None if microseconds is None else EPOCH + timedelta(microseconds=microseconds)
