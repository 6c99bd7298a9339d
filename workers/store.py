"""The run store. With store.lua, the only code that knows Redis keys."""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from itertools import chain
from typing import Any

import orjson
from redis import Redis

import lagwave
from lagwave.analysis.plan import Document
from workers.queues import Queues

FORMAT = 1
LEASE_SECONDS = 10
MOST_ATTEMPTS = 3
WORKER_LOST = {
    "code": "worker_lost",
    "detail": f"A worker died {MOST_ATTEMPTS} times on this run. It may need more memory than the workers have.",
}
EPOCH = datetime.fromtimestamp(0, UTC)

Blocks = Mapping[str, bytes]


@dataclass(frozen=True)
class StoredRun:
    """The fields of a run's hash. Times are in microseconds; the rest that is bytes is JSON."""

    id: str
    format: int
    version: str
    status: str
    done: int
    total: int
    created: int
    request: bytes
    started: int | None = None
    finished: int | None = None
    expires: int | None = None
    error: bytes | None = None
    result: bytes | None = None  # in the form of workers.results
    size: int | None = None  # about how many numbers the result holds
    edges: bytes | None = None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


FIELDS: Mapping[str, Callable[[bytes], Any]] = {
    **dict.fromkeys(("format", "done", "total", "created", "started", "finished", "expires", "size"), int),
    **dict.fromkeys(("version", "status"), bytes.decode),
    **dict.fromkeys(("request", "error", "result", "edges"), bytes),
}


class NewerFormat(Exception):
    """The run was stored by a later release."""


def as_datetime(microseconds: int | None) -> datetime | None:
    return None if microseconds is None else EPOCH + timedelta(microseconds=microseconds)


class RunStore:
    def __init__(self, redis: Redis) -> None:
        self._redis: Any = redis  # redis-py's annotations mix its blocking and async replies
        self._script = redis.register_script(files("workers").joinpath("store.lua").read_text(encoding="utf-8"))
        self.queues = Queues(redis)

    def _step(self, name: str, id: str, *args: Any) -> Any:
        return self._script(args=[name, id, *args])

    def _enqueue(self, id: str, tasks: Sequence[bytes]) -> None:
        """A crash before this loses nothing: `recover` enqueues the open tasks that no queue holds."""
        self.queues.add(id, [task.decode() for task in tasks])

    # For the API

    @staticmethod
    def new_id() -> str:
        return secrets.token_hex(12)

    def create(self, id: str, request: bytes, points: int, keep_seconds: int) -> None:
        self._step("create", id, FORMAT, lagwave.__version__, points, keep_seconds, request)
        self._enqueue(id, [b"start"])

    def get(self, id: str) -> StoredRun | None:
        values = self._redis.hmget(_run(id), list(FIELDS))
        found: dict[str, Any] = {
            name: FIELDS[name](value) for name, value in zip(FIELDS, values, strict=True) if value is not None
        }
        if found.get("format", 0) > FORMAT:
            raise NewerFormat(f"Run {id} was stored by a later release of lagwave. Upgrade this one to read it.")
        return StoredRun(id, **found) if found else None

    def is_active(self, id: str) -> bool:
        return self._redis.hget(_run(id), "status") in (b"queued", b"running")

    def newest(self, status: str | None, before: int | None, count: int) -> list[tuple[str, int]]:
        """Ids with their times of creation, newest first."""
        self.forget_expired()
        index = "lagwave:runs" + (f":{status}" if status else "")
        newest = "+inf" if before is None else f"({before}"
        found = self._redis.zrevrangebyscore(index, newest, "-inf", start=0, num=count, withscores=True)
        return [(id.decode(), int(created)) for id, created in found]

    def blocks(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        return list(self._redis.hmget(_run(id) + ":blocks", names))

    def cancel(self, id: str) -> None:
        self._step("cancel", id)

    def delete(self, id: str) -> bool:
        return bool(self._step("delete", id))

    def endings(self) -> Iterator[str | None]:
        """The ids of runs as they end, and None now and then while none does."""
        with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
            channel.subscribe("lagwave:ended")
            while True:
                message = channel.get_message(timeout=0.5)
                yield message and message["data"].decode()

    def live_workers(self) -> list[str]:
        return [name.decode() for name in self._redis.zrangebyscore("lagwave:workers", self._now(), "+inf")]

    # For workers

    def claim(self, id: str, task: str) -> bool:
        return bool(self._step("claim", id, task, LEASE_SECONDS, MOST_ATTEMPTS, orjson.dumps(WORKER_LOST)))

    def renew(self, id: str, task: str) -> bool:
        """False once the task is no longer wanted."""
        return bool(self._step("renew", id, task, LEASE_SECONDS))

    def release(self, id: str, task: str) -> None:
        self._enqueue(id, self._step("release", id, task))

    def request(self, id: str) -> bytes | None:
        request: bytes | None = self._redis.hget(_run(id), "request")
        return request

    def plan(self, id: str, edges: Sequence[int]) -> None:
        self._enqueue(id, self._step("plan", id, orjson.dumps(edges), len(edges) - 1))

    def edges(self, id: str) -> list[int]:
        return list(orjson.loads(self._redis.hget(_run(id), "edges") or b"[]"))

    def add_chunk(self, id: str, chunk: int, points: int, summary: Document, blocks: Blocks) -> None:
        self._enqueue(id, self._step("add_chunk", id, chunk, points, orjson.dumps(summary), *chain(*blocks.items())))

    def summaries(self, id: str) -> list[Document]:
        found = self._redis.hgetall(_run(id) + ":summaries")
        return [orjson.loads(found[chunk]) for chunk in sorted(found, key=int)]

    def succeed(self, id: str, result: bytes, size: int, edges: Sequence[int], blocks: Blocks) -> None:
        self._step("succeed", id, result, size, orjson.dumps(edges), *chain(*blocks.items()))

    def fail(self, id: str, error: Document) -> None:
        self._step("fail", id, orjson.dumps(error))

    def announce_worker(self, name: str, seconds: float) -> None:
        """Counts the worker as live for so long."""
        now = self._now()
        self._redis.zadd("lagwave:workers", {name: now + int(seconds * 1e6)})
        self._redis.zremrangebyscore("lagwave:workers", "-inf", now)

    def recover(self, seconds: int) -> None:
        """Enqueues the tasks that a crash left with nobody. One caller does it in each `seconds`."""
        if not self._redis.set("lagwave:recovering", 1, nx=True, ex=seconds):
            return
        self.forget_expired()
        ids = [id.decode() for s in ("queued", "running") for id in self._redis.zrange(f"lagwave:runs:{s}", 0, -1)]
        waiting = self.queues.waiting() if ids else set()
        for id in ids:
            if (id, "start") not in waiting:
                self._enqueue(id, [task for task in self._step("unheld", id) if (id, task.decode()) not in waiting])

    def forget_expired(self) -> None:
        """Redis drops an expired run's data by itself, but not its place in the indexes."""
        for id in self._redis.zrangebyscore("lagwave:expiries", "-inf", self._now(), start=0, num=1000):
            self.delete(id.decode())

    def _now(self) -> int:
        """By Redis's clock, which all machines share."""
        seconds, microseconds = self._redis.time()
        return int(seconds * 1_000_000 + microseconds)


def _run(id: str) -> str:
    return f"lagwave:run:{id}"
