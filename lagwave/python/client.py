"""Runs scenarios on a service."""

import json
import math
import secrets
import time
from contextlib import suppress
from typing import Any, Self

import httpx

from lagwave.python.connection import Connection, ServiceError
from lagwave.python.progress import progress_bar
from lagwave.python.result import Result, with_warnings
from lagwave.python.values import ScenarioArgument, plain_scenario
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.study.plan import Document

LOOK_SECONDS = 0.5
ACTIVE = ("queued", "running")


class Client:
    """A lagwave service, at an address such as http://127.0.0.1:8000, with a `key` if it needs one.

    >>> client = lagwave.Client("http://127.0.0.1:8000")
    >>> client.run({"model": "sdtr"}).plot()

    A request that meets a busy or restarting service is sent again for up to 2 minutes, and never makes a second
    run. Besides the errors of `lagwave.run`, it raises ServiceError.
    """

    def __init__(self, url: str, key: str | None = None) -> None:
        self._connection = Connection(url, key)

    def run(self, scenario: ScenarioArgument) -> Result:
        """Waits, and returns what `lagwave.run` would. Ctrl-C cancels the run."""
        return with_warnings(result_of(self._connection, finished(self._connection, plain_scenario(scenario))))

    def submit(self, scenario: ScenarioArgument) -> "Run":
        """Queues the scenario, and returns at once."""
        return Run(self._connection, _submit(self._connection, plain_scenario(scenario), brief=True)["id"])

    def close(self) -> None:
        """Closes the connections, as the end of a `with` block does. Runs go on."""
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<lagwave client of {self._connection.name}>"


class Run:
    """A run on a service, which `Client.submit` returns. It has the service's `id`."""

    def __init__(self, connection: Connection, id: str) -> None:
        self._connection, self.id = connection, id

    @property
    def status(self) -> str:
        """As it is now: queued, running, succeeded, failed or cancelled."""
        return str(_look(self._connection, self.id)["status"])

    @property
    def progress(self) -> dict[str, int]:
        """The points that are `done` by now, and their `total`."""
        return dict(_look(self._connection, self.id)["progress"])

    def wait(self, timeout: float | None = None) -> Result:
        """The result. After `timeout` seconds it raises TimeoutError. Neither that nor Ctrl-C ends the run."""
        run = self._connection.json("GET", f"/v1/runs/{self.id}")
        run = _ended(self._connection, run, math.inf if timeout is None else timeout)
        return with_warnings(result_of(self._connection, run))

    def cancel(self) -> None:
        """Stops the work. A run that has ended stays as it is."""
        self._connection.json("POST", f"/v1/runs/{self.id}/cancel", brief=True)

    def __repr__(self) -> str:
        return f"<lagwave run {self.id} on {self._connection.name}>"


def finished(connection: Connection, scenario: Document) -> Document:
    """The run, once it has succeeded."""
    run = _submit(connection, scenario)
    try:
        return _ended(connection, run, math.inf)
    except KeyboardInterrupt:
        with suppress(httpx.HTTPError):
            connection.http.post(f"/v1/runs/{run['id']}/cancel", timeout=5)
        raise


def result_of(connection: Connection, run: Document) -> Result:
    return Result(run["result"] or connection.json("GET", f"/v1/runs/{run['id']}/result"), run["request"])


def _submit(connection: Connection, scenario: Document, brief: bool = False) -> Any:
    once = {"Idempotency-Key": secrets.token_hex(16)}
    return connection.json("POST", "/v1/runs", content=json.dumps(scenario), headers=once, brief=brief)


def _look(connection: Connection, id: str, wait: float = 0.0) -> Any:
    return connection.json("GET", f"/v1/runs/{id}", params={"wait": wait}, brief=True)


def _ended(connection: Connection, run: Document, timeout: float) -> Document:
    deadline = time.monotonic() + timeout
    with progress_bar() as report:
        while run["status"] in ACTIVE:
            report(run["progress"]["done"], run["progress"]["total"])
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"Run {run['id']} is still {run['status']} after {timeout:g} s.")
            run = _look(connection, run["id"], min(left, LOOK_SECONDS)) | {"request": run["request"]}
    if error := run["error"]:
        raise SolveFailed(Failure(error["code"], error["detail"], error.get("time") or 0.0, error.get("variable")))
    if run["status"] != "succeeded":
        raise ServiceError(run["status"], f"run {run['id']} was {run['status']}.")
    return run
