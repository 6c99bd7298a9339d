"""The run store, as the API uses it."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import orjson
from redis import Redis
from redis.exceptions import RedisError

from lagwave.study.plan import Document
from lagwave.version import VERSION
from workers.connection import DiskFull, Links
from workers.queues import Bell
from workers.records import FIELDS, FORMAT, StoredRun, read_run
from workers.roll import LIMITS, Roll
from workers.steps import Steps, now, run_key

ACTIVE = ("queued", "running")

Verdict = Literal["created", "repeated", "conflict", "too_many"]


class Submission(NamedTuple):
    request: bytes
    title: bytes
    points: int
    owner: str
    ttl: int  # seconds for which the ended run is kept
    budget: float  # seconds of workers' time
    most_active: int  # of the owner's runs
    quota: float  # for all the owner's runs: bytes, or a share of the store, or 0 for no limit
    webhook: bytes | None = None  # the state of its delivery, if there is one
    once: tuple[str, str] | None = None  # digests of an idempotency key and of the body


class Standing(NamedTuple):
    status: str
    done: int
    total: int


class Fill(NamedTuple):
    used: int  # bytes
    usable: int  # 0 where Redis has no limit, or does not tell
    by_owner: dict[str, int]


class NoRoom(Exception):
    """The message says whose bytes are in the way."""


class RunStore:
    def __init__(self, redis: Redis) -> None:
        self._redis: Any = redis  # redis-py's annotations mix its blocking and async replies
        self._step, self._bell = Steps(redis), Bell(redis)
        self._unlogged: list[tuple[str, str]] = []
        self.roll = Roll(redis)

    def create(self, new: Submission) -> tuple[Verdict, StoredRun]:
        """Where the idempotency key has been used, the run has the earlier one's id."""
        known = {"format": FORMAT, "version": VERSION, "owner": new.owner, "total": new.points}
        terms = {"ttl": new.ttl, "budget": new.budget, "quota": new.quota, "limits": LIMITS}
        fields = {name: str(value) for name, value in (known | terms).items()} | {"title": new.title.decode()}
        fields |= dict(zip(("once", "fingerprint"), new.once or (), strict=False))
        fields |= {"webhook": new.webhook.decode()} if new.webhook else {}
        reply = self._step("create", secrets.token_hex(12), orjson.dumps(fields), new.most_active, new.request)
        verdict, id, created = reply[0].decode(), reply[1].decode(), int(reply[2])
        if verdict == "full":
            raise NoRoom(reply[4].decode())
        if verdict == "created":
            self._confirm(id, new.owner)
            self._bell.ring(reply[3])
        rest: dict[str, Any] = known | {"status": "queued", "done": 0, "created": created, "request": new.request}
        return verdict, StoredRun(id, **rest, webhook=new.webhook, title=new.title)

    def _confirm(self, id: str, owner: str) -> None:
        """Redis answers the first write that its disk refuses, and only then says so. `tidy` removes such a run."""
        with suppress(RedisError):  # any other fault came after the run was stored
            try:
                self._redis.ping()
            except DiskFull as error:
                self._unlogged.append((id, owner))
                raise NoRoom(DiskFull.DETAIL) from error

    def get(self, id: str, with_request: bool = True) -> StoredRun | None:
        names = [name for name in FIELDS if with_request or name != "request"]
        return read_run(id, dict(zip(names, self._redis.hmget(run_key(id), names), strict=True)))

    def standing(self, id: str, owner: str | None = None) -> Standing | None:
        """None also if the run is somebody else's."""
        whose, status, done, total = self._redis.hmget(run_key(id), "owner", *Standing._fields)
        return Standing(status.decode(), int(done), int(total)) if status and owner in (None, whose.decode()) else None

    def is_active(self, id: str) -> bool:
        return (standing := self.standing(id)) is not None and standing.status in ACTIVE

    def newest(self, owner: str, status: str | None, before: int | None, count: int) -> list[tuple[str, int]]:
        """Ids with their times of creation, newest first."""
        with suppress(DiskFull):  # a list is needed to find what to delete
            self._forget_expired()
        index = f"lagwave:owner:{owner}" + (f":{status}" if status else "")
        newest = "+inf" if before is None else f"({before}"
        found = self._redis.zrevrangebyscore(index, newest, "-inf", start=0, num=count, withscores=True)
        return [(id.decode(), int(created)) for id, created in found]

    def blocks(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        return list(self._redis.hmget(run_key(id) + ":blocks", names))

    def cancel(self, id: str) -> None:
        self._step("cancel", id)

    def delete(self, id: str, owner: str) -> None:
        self._step("delete", id, owner)

    def news(self) -> Iterator[str | None]:
        """The ids of runs as they end, "new" as they come, and None now and then. It stops after a failover."""
        generation = Links.generation
        with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
            channel.subscribe("lagwave:ended")
            while Links.generation == generation:
                message = channel.get_message(timeout=0.5)
                yield message and message["data"].decode()

    def counts(self) -> dict[str, float]:
        """What the steps have counted, the runs that are `queued` and `running` now, and the `chunks` that wait."""
        counts = {name.decode(): float(value) for name, value in self._redis.hgetall("lagwave:counts").items()}
        counts |= {status: self._redis.zcard(f"lagwave:runs:{status}") for status in ACTIVE}
        with suppress(DiskFull):
            counts["chunks"] = self._step("backlog")
        return counts

    def fill(self) -> Fill:
        """It also fails where Redis takes no writes."""
        used, usable, stored = self._step("fill")
        return Fill(used, usable, dict(zip(map(bytes.decode, stored[::2]), map(int, stored[1::2]), strict=True)))

    def claim_webhooks(self, count: int, lease: float) -> list[str]:
        """Runs whose webhook is due. Nobody else gets them for `lease` seconds."""
        due = self._redis.zrangebyscore("lagwave:webhooks", "-inf", now(self._redis), start=0, num=count)
        return [id.decode() for id in due if self._step("claim_webhook", id, lease)]

    def note_webhook(self, id: str, state: Document, again_in: float | None) -> None:
        self._step("note_webhook", id, orjson.dumps(state), *([] if again_in is None else [again_in]))

    def tidy(self) -> None:
        """Removes the runs that have expired or were refused, and counts those that release 0.1 stored or deleted."""
        while self._unlogged:
            self.delete(*self._unlogged[0])
            del self._unlogged[0]
        self._forget_expired()
        if self._redis.zcard("lagwave:runs") != self._redis.hlen("lagwave:bytes"):
            owners = dict(entry.split(b":") for entry in self._redis.hkeys("lagwave:bytes"))
            stored = set(self._redis.zrange("lagwave:runs", 0, -1))
            for id in stored ^ owners.keys():
                self._step(*(("account", id) if id in stored else ("delete", id, owners[id])))

    def _forget_expired(self) -> None:
        """Redis drops an expired run's data by itself, but not its place in the indexes."""
        for entry in self._redis.zrangebyscore("lagwave:expiries", "-inf", now(self._redis), start=0, num=1000):
            self.delete(*entry.decode().split(":"))
