"""Lets requests wait for a run to end, without holding a thread or a Redis connection each."""

import asyncio
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool

from workers.store import RunStore

# Messages are lost while the connection is down, so waiters also look for themselves this often.
LOOK_SECONDS = 2.0


class Endings:
    def __init__(self, store: RunStore) -> None:
        self._store = store
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self.closed = False

    def open(self) -> None:
        threading.Thread(target=self._listen, args=(asyncio.get_running_loop(),), daemon=True).start()

    def close(self) -> None:
        self.closed = True
        for run in list(self._waiters):
            self._wake(run)

    @contextmanager
    def watching(self, run: str) -> Iterator[asyncio.Event]:
        """Enter this before looking at the run, so that its end cannot slip in between."""
        ended = asyncio.Event()
        self._waiters[run].add(ended)
        try:
            yield ended
        finally:
            self._waiters[run].discard(ended)
            if not self._waiters[run]:
                del self._waiters[run]

    async def wait(self, run: str, seconds: float) -> None:
        """Until the run ends or the time is up. While Redis is away, the run counts as going on."""
        deadline = time.monotonic() + seconds
        with self.watching(run) as ended:
            while not self.closed and (left := deadline - time.monotonic()) > 0:
                with suppress(RedisError):
                    if not await run_in_threadpool(self._store.is_active, run):
                        return
                if await self.pause(ended, min(left, LOOK_SECONDS)):
                    return

    @staticmethod
    async def pause(ended: asyncio.Event, seconds: float) -> bool:
        """Whether the run ended in that time."""
        try:
            await asyncio.wait_for(ended.wait(), seconds)
        except TimeoutError:
            return False
        ended.clear()
        return True

    def _wake(self, run: str) -> None:
        for ended in self._waiters.get(run, ()):
            ended.set()

    def _listen(self, loop: asyncio.AbstractEventLoop) -> None:
        while not self.closed:
            try:
                for run in self._store.news():
                    if self.closed:
                        return
                    if run and run in self._waiters:
                        loop.call_soon_threadsafe(self._wake, run)
            except RedisError:
                time.sleep(0.5)
