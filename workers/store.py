"""The run store. With store.lua, the only code that knows Redis keys."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from itertools import chain
from typing import Any, Literal, NamedTuple

import orjson
from redis import Redis
from redis.exceptions import RedisError

from lagwave.study.plan import Document
from lagwave.version import VERSION
from workers.queues import Queues
from workers.records import FIELDS, FORMAT, StoredRun, read_run

LEASE_SECONDS = 10
MOST_ATTEMPTS = 3
ACTIVE = ("queued", "running")

Blocks = Mapping[str, bytes]
Verdict = Literal["created", "repeated", "conflict", "too_many", "full"]


class Submission(NamedTuple):
    request: bytes
    points: int
    owner: str
    ttl: int  # seconds for which the ended run is kept
    budget: float  # seconds of workers' time
    most_active: int  # of the owner's runs
    webhook: bytes | None = None  # the state of its delivery, if there is one
    once: tuple[str, str] | None = None  # digests of an idempotency key and of the body


class Standing(NamedTuple):
    status: str
    done: int
    total: int


class RunStore:
    def __init__(self, redis: Redis) -> None:
        self._redis: Any = redis  # redis-py's annotations mix its blocking and async replies
        self._script = redis.register_script(files("workers").joinpath("store.lua").read_text(encoding="utf-8"))
        self.queues = Queues(redis)

    def _step(self, name: str, id: str, *args: Any) -> Any:
        return self._script(args=[name, id, *args])

    def _enqueue(self, id: str, jobs: Sequence[bytes]) -> None:
        """A failure here loses nothing: `recover` enqueues the open tasks that no queue holds."""
        with suppress(RedisError):
            self.queues.add(id, [job.decode() for job in jobs])

    # For the API

    def create(self, new: Submission) -> tuple[Verdict, StoredRun]:
        """Where the idempotency key has been used, the run has the earlier one's id."""
        known = {"format": FORMAT, "version": VERSION, "owner": new.owner, "total": new.points}
        fields = {name: str(value) for name, value in (known | {"ttl": new.ttl, "budget": new.budget}).items()}
        fields |= dict(zip(("once", "fingerprint"), new.once or (), strict=False))
        fields |= {"webhook": new.webhook.decode()} if new.webhook else {}
        reply = self._step("create", secrets.token_hex(12), orjson.dumps(fields), new.most_active, new.request)
        verdict, id, created = reply[0].decode(), reply[1].decode(), int(reply[2])
        if verdict == "created":
            self._enqueue(id, [b"start-0"])
        rest: dict[str, Any] = known | {"status": "queued", "done": 0, "created": created, "request": new.request}
        return verdict, StoredRun(id, **rest, webhook=new.webhook)

    def get(self, id: str) -> StoredRun | None:
        return read_run(id, self._redis.hmget(_run(id), list(FIELDS)))

    def standing(self, id: str, owner: str | None = None) -> Standing | None:
        """None also if the run is somebody else's."""
        whose, status, done, total = self._redis.hmget(_run(id), "owner", *Standing._fields)
        return Standing(status.decode(), int(done), int(total)) if status and owner in (None, whose.decode()) else None

    def is_active(self, id: str) -> bool:
        return (standing := self.standing(id)) is not None and standing.status in ACTIVE

    def newest(self, owner: str, status: str | None, before: int | None, count: int) -> list[tuple[str, int]]:
        """Ids with their times of creation, newest first."""
        self.forget_expired()
        index = f"lagwave:owner:{owner}" + (f":{status}" if status else "")
        newest = "+inf" if before is None else f"({before}"
        found = self._redis.zrevrangebyscore(index, newest, "-inf", start=0, num=count, withscores=True)
        return [(id.decode(), int(created)) for id, created in found]

    def blocks(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        return list(self._redis.hmget(_run(id) + ":blocks", names))

    def cancel(self, id: str) -> None:
        self._step("cancel", id)

    def delete(self, id: str, owner: str) -> None:
        self._step("delete", id, owner)

    def endings(self) -> Iterator[str | None]:
        """The ids of runs as they end, and None now and then while none does."""
        with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
            channel.subscribe("lagwave:ended")
            while True:
                message = channel.get_message(timeout=0.5)
                yield message and message["data"].decode()

    def live_workers(self) -> list[str]:
        return [name.decode() for name in self._redis.zrangebyscore("lagwave:workers", self._now(), "+inf")]

    def counts(self) -> dict[str, float]:
        """What store.lua has counted, and the runs that are `queued` and `running` now."""
        counts = {name.decode(): float(value) for name, value in self._redis.hgetall("lagwave:counts").items()}
        return counts | {status: self._redis.zcard(f"lagwave:runs:{status}") for status in ACTIVE}

    def claim_webhooks(self, count: int, lease: float) -> list[str]:
        """Runs whose webhook is due. Nobody else gets them for `lease` seconds."""
        due = self._redis.zrangebyscore("lagwave:webhooks", "-inf", self._now(), start=0, num=count)
        return [id.decode() for id in due if self._step("claim_webhook", id, lease)]

    def note_webhook(self, id: str, state: Document, again_in: float | None) -> None:
        self._step("note_webhook", id, orjson.dumps(state), *([] if again_in is None else [again_in]))

    # For workers. `seconds` is the time that they have worked since they last said.

    def claim(self, id: str, task: str) -> bool:
        return bool(self._step("claim", id, task, LEASE_SECONDS, MOST_ATTEMPTS))

    def renew(self, id: str, task: str, seconds: float) -> bool:
        """False once the task is no longer wanted."""
        return bool(self._step("renew", id, task, LEASE_SECONDS, seconds))

    def release(self, id: str, task: str) -> None:
        self._enqueue(id, self._step("release", id, task))

    def abandon(self, id: str, task: str, cause: str) -> None:
        """For a worker that is known to have died, so that nobody waits for its lease to run out."""
        self._enqueue(id, self._step("abandon", id, task, cause))

    def request(self, id: str) -> bytes | None:
        request: bytes | None = self._redis.hget(_run(id), "request")
        return request

    def plan(self, id: str, edges: Sequence[int]) -> None:
        self._enqueue(id, self._step("plan", id, orjson.dumps(edges), len(edges) - 1))

    def edges(self, id: str) -> list[int]:
        return list(orjson.loads(self._redis.hget(_run(id), "edges") or b"[]"))

    def add_chunk(self, id: str, chunk: int, points: int, seconds: float, summary: Document, blocks: Blocks) -> None:
        arguments = (chunk, points, seconds, orjson.dumps(summary), *chain(*blocks.items()))
        self._enqueue(id, self._step("add_chunk", id, *arguments))

    def summaries(self, id: str) -> list[Document]:
        found = self._redis.hgetall(_run(id) + ":summaries")
        return [orjson.loads(found[chunk]) for chunk in sorted(found, key=int)]

    def succeed(
        self, id: str, result: bytes, size: int, edges: Sequence[int], keep_chunks: bool, blocks: Blocks
    ) -> None:
        self._step("succeed", id, result, size, orjson.dumps(edges), int(keep_chunks), *chain(*blocks.items()))

    def fail(self, id: str, error: Document) -> None:
        self._step("fail", id, orjson.dumps(error))

    def fail_for_room(self, id: str) -> None:
        self._step("fail_for_room", id)

    def make_room(self) -> None:
        for id in self._redis.zrevrange("lagwave:runs:running", 0, -1):
            self._step("make_room", id)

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
        ids = [id.decode() for status in ACTIVE for id in self._redis.zrange(f"lagwave:runs:{status}", 0, -1)]
        waiting = self.queues.waiting() if ids else {}
        for id in ids:
            if "start" not in (tasks := waiting.get(id, ())):
                self._enqueue(id, self._step("recover", id, *tasks))

    def forget_expired(self) -> None:
        """Redis drops an expired run's data by itself, but not its place in the indexes."""
        for entry in self._redis.zrangebyscore("lagwave:expiries", "-inf", self._now(), start=0, num=1000):
            self.delete(*entry.decode().split(":"))

    def _now(self) -> int:
        """By Redis's clock, which all machines share."""
        seconds, microseconds = self._redis.time()
        return int(seconds * 1_000_000 + microseconds)


def _run(id: str) -> str:
    return f"lagwave:run:{id}"
