"""Processes that do the API's heavy work, so that neither its time nor its memory holds up other requests.

Each reads a pickled order, and answers with a length and so many pickled bytes. Only this process talks to them.
"""

import asyncio
import os
import pickle
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from workers.children import command_for, environment_for
from workers.logs import start_logging

PROCESSES = 2
PATIENCE_SECONDS = 120
NICENESS = 5
LENGTH_BYTES = 8


class Helpers:
    def __init__(self, module: str, redis_url: str = "") -> None:
        """The module's `main` calls `answer_orders`."""
        self._command, self._environment = command_for(module), environment_for(redis_url)
        self._turns = asyncio.Semaphore(PROCESSES)
        # However much one key asks for, only so many of its orders are ahead of another's.
        self._own_turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(PROCESSES))
        self._idle: list[asyncio.subprocess.Process] = []

    async def ask(self, owner: str, *order: Any) -> Any:
        """Raises OSError or EOFError if the process dies, or takes too long."""
        async with self._own_turns[owner], self._turns:
            process = await self._take()
            try:
                async with asyncio.timeout(PATIENCE_SECONDS):
                    reply = await _ask(process, order)
            except BaseException:
                await _end(process)
                raise
            self._idle.append(process)
            return reply

    async def start_one(self) -> None:
        self._idle.append(await self._take())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def _take(self) -> asyncio.subprocess.Process:
        while self._idle:
            if (process := self._idle.pop()).returncode is None:
                return process
        return await asyncio.create_subprocess_exec(
            *self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment, start_new_session=True
        )


async def _ask(process: asyncio.subprocess.Process, order: object) -> Any:
    if process.stdin is None or process.stdout is None:
        raise EOFError
    process.stdin.write(pickle.dumps(order))
    length = int.from_bytes(await process.stdout.readexactly(LENGTH_BYTES))
    return pickle.loads(await process.stdout.readexactly(length))


async def _end(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()


def answer_orders(answer: Callable[..., object]) -> None:
    """Ends when standard input closes, as it does when the API is killed."""
    start_logging("error")
    os.nice(NICENESS)
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            reply = pickle.dumps(answer(*pickle.load(sys.stdin.buffer)))
            sys.stdout.buffer.writelines([len(reply).to_bytes(LENGTH_BYTES), reply])
            sys.stdout.buffer.flush()
