"""The run store, as a solver uses it: what a task reads, and the draft of the result that it adds to."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import orjson
from redis import Redis
from redis.exceptions import OutOfMemoryError

from lagwave.study.plan import Document
from workers.results import Packed, ResultGone
from workers.steps import Steps, run_key
from workers.turns import Task

Blocks = dict[str, bytes]
# Redis holds a command and its reply beside the data, so those stay small.
COMMAND_BYTES = 2**20


class Order(NamedTuple):
    request: bytes
    format: int
    version: str  # of the API that accepted it
    limits: str  # a digest of that API's, where it says


class Drafts:
    def __init__(self, redis: Redis) -> None:
        self._redis: Any = redis
        self._step = Steps(redis)

    def order(self, run: str) -> Order:
        request, format, version, limits = self._redis.hmget(run_key(run), *Order._fields)
        if request is None:
            raise ResultGone
        return Order(request, int(format), version.decode(), (limits or b"").decode())

    def edges(self, run: str, plan: str) -> list[int]:
        edges, stored_plan = self._redis.hmget(run_key(run), "edges", "plan")
        if edges is None or (stored_plan or b"0").decode() != plan:
            raise ResultGone
        return list(orjson.loads(edges))

    def summaries(self, task: Task) -> list[Document]:
        found = self._redis.hgetall(run_key(task.run) + ":summaries")
        return [orjson.loads(found[chunk]) for chunk in sorted(found, key=int)]

    def blocks(self, task: Task, names: Sequence[str]) -> list[bytes | None]:
        return list(self._redis.hmget(_draft(task, task.plan), names))

    def plan(self, task: Task, edges: Sequence[int], barrier: int = 0) -> None:
        """The chunks from the one numbered `barrier` on wait for all before them."""
        self._step("plan", task.run, orjson.dumps(edges), len(edges) - 1, barrier)

    def add_chunk(self, task: Task, points: int, summary: Document, blocks: Blocks) -> None:
        if done := self._write(task, task.plan, blocks):
            self._step("add_chunk", task.run, done, points, orjson.dumps(summary))

    def succeed(self, task: Task, result: Packed, edges: Sequence[int]) -> None:
        if done := self._write(task, task.plan if result.uses_chunks else f"whole{task.plan}", result.blocks):
            self._step("succeed", task.run, done, result.outline, result.size, orjson.dumps(edges))

    def fail(self, task: Task, error: Document) -> bool:
        """False if the task was no longer wanted, so that its data may have been removed under its hands."""
        if is_wanted := bool(self._step("keep", task.run, task.name, task.plan)):
            self._step("fail", task.run, orjson.dumps(error))
        return is_wanted

    def _write(self, task: Task, draft: str, blocks: Blocks) -> bytes | None:
        """Returns what tells a step of the blocks, or None if the run has ended."""
        size = sum(map(len, blocks.values()))
        if size > COMMAND_BYTES and not self._step("claim_room", task.run, size, size):
            return None
        try:
            with self._redis.pipeline(transaction=False) as pipeline:  # after a failover, all of it is sent again
                for batch in _batches(blocks):
                    pipeline.hset(_draft(task, draft), mapping=batch)
                pipeline.execute()
        except OutOfMemoryError:
            if self._step("claim_room", task.run, size, size):
                raise
            return None
        last = {"last": next(reversed(blocks))} if blocks else {}
        return orjson.dumps({"task": task.name, "plan": task.plan, "draft": draft, "bytes": size, **last})


def _draft(task: Task, name: str) -> str:
    return f"{run_key(task.run)}:draft:{name}"


def _batches(blocks: Blocks) -> Iterator[dict[str, bytes]]:
    batch: dict[str, bytes] = {}
    size = 0
    for name, block in blocks.items():
        if batch and size + len(block) > COMMAND_BYTES:
            yield batch
            batch, size = {}, 0
        batch[name] = block
        size += len(block)
    if batch:
        yield batch
