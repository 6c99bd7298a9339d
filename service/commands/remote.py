"""The commands on a service. Files come from there in a stream, so that their size does not matter."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

import httpx

from lagwave.python.client import finished, result_of
from lagwave.python.connection import Connection, ServiceError
from lagwave.python.result import opened
from lagwave.study.plan import Document
from service.commands import CommandError
from service.commands.outputs import SUMMARY, Finished, Output

KEY = "LAGWAVE_API_KEY"
ADVICE = {"unauthorized": f" Put it in {KEY}.", "not_lagwave": " Check --url."}


def models_of(url: str) -> list[Document]:
    with _explained():
        return list(Connection(url, os.environ.get(KEY)).json("GET", "/v1/models")["models"])


def run_remotely(url: str, scenario: Document) -> Finished:
    with _explained():
        connection = Connection(url, os.environ.get(KEY))
        run = finished(connection, scenario)
        is_whole = run["result"] and not run["result"].get("failures")
        warned = run["result"] if is_whole else connection.json("GET", f"/v1/runs/{run['id']}/plot.json")
    return Finished(warned["warnings"], lambda output: _download(connection, run, output))


def _download(connection: Connection, run: Document, output: Output) -> Iterator[bytes]:
    route, query = f"plot.{output.format}", output.view.model_dump(exclude_defaults=True)
    if output.format in ("json", "csv"):
        route, query = "result", {"format": output.format}
        query |= {"table": output.table} if output.table and output.format == "csv" else {}
    path = f"/v1/runs/{run['id']}/{route}"
    with _explained():
        if output.format == SUMMARY:
            yield from output.pieces_of(opened(result_of(connection, run)))
            return
        with closing(connection.send("GET", path, params=query, stream=True)) as reply:
            try:
                yield from reply.iter_bytes()
            except httpx.HTTPError as error:
                raise CommandError(f"the download of {path} broke off: {error}") from None


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        raise CommandError(f"{error}{ADVICE.get(error.code, '')}") from None
