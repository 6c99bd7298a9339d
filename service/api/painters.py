"""Processes that draw figures, so that neither matplotlib's time nor a large result's memory is the API's.

Each reads a line of JSON, and answers with a line that holds a status and a length, and then so many bytes.
"""

import asyncio
import logging
import os
import subprocess
import sys
from contextlib import suppress

import orjson

from lagwave.analysis.exports import figure_of
from lagwave.output.chart import PictureView
from service.api.documents import opened
from service.api.problems import Refusal, refusal_of
from workers.children import command_for, environment_for
from workers.connection import connect
from workers.logs import log, start_logging
from workers.results import ResultGone
from workers.store import RunStore

COMMAND = command_for(__name__)
PAINTERS = 2
PATIENCE_SECONDS = 120


class Painters:
    def __init__(self, redis_url: str) -> None:
        self._environment = environment_for(redis_url)
        self._turns = asyncio.Semaphore(PAINTERS)
        self._idle: list[asyncio.subprocess.Process] = []

    async def paint(self, id: str, view: PictureView, format: str) -> tuple[int, bytes]:
        """An HTTP status, and the figure or a problem document."""
        async with self._turns:
            process = await self._take()
            try:
                async with asyncio.timeout(PATIENCE_SECONDS):
                    reply = await _ask(process, orjson.dumps([id, view.model_dump(), format]))
            except BaseException as error:
                await _end(process)
                if isinstance(error, OSError | EOFError):
                    raise Refusal(503, "not_drawn", "Drawing died or took too long. Try again, or show less.") from None
                raise
            self._idle.append(process)
            return reply

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def _take(self) -> asyncio.subprocess.Process:
        while self._idle:
            if (process := self._idle.pop()).returncode is None:
                return process
        return await asyncio.create_subprocess_exec(
            *COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment, start_new_session=True
        )


async def _ask(process: asyncio.subprocess.Process, order: bytes) -> tuple[int, bytes]:
    if process.stdin is None or process.stdout is None:
        raise EOFError
    process.stdin.write(order + b"\n")
    status, length = map(int, (await process.stdout.readuntil()).split())
    return status, await process.stdout.readexactly(length)


async def _end(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()


def main() -> None:
    """Ends when standard input closes, as it does when the API is killed."""
    start_logging("error")
    store = RunStore(connect(os.environ["LAGWAVE_REDIS_URL"], timeout=5))
    for order in sys.stdin.buffer:
        status, body = _answer(store, *orjson.loads(order))
        with suppress(BrokenPipeError):
            sys.stdout.buffer.write(b"%d %d\n%s" % (status, len(body), body))
            sys.stdout.buffer.flush()


def _answer(store: RunStore, id: str, view: dict[str, object], format: str) -> tuple[int, bytes]:
    try:
        if (run := store.get(id)) is None:
            raise ResultGone
        return 200, figure_of(opened(store, run), PictureView.model_validate(view), format)
    except Exception as error:
        refusal = refusal_of(error, in_body=False)
        if refusal.problem.status == 500:
            log("drawing broke", logging.ERROR, trace=True, run_id=id)
        return refusal.problem.status, bytes(refusal.response().body)
