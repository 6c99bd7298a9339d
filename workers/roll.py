"""Which workers are live, and of which release."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

from lagwave import limits
from lagwave.version import VERSION
from workers.steps import now

# A run carries the API's, so that a worker can tell why it refuses what the API accepted.
LIMITS = hashlib.sha256(repr([item for item in vars(limits).items() if item[0].isupper()]).encode()).hexdigest()[:8]
UNNAMED_VERSION = "0.1.0"  # its workers do not say


def is_later(version: str, other: str) -> bool:
    return [*map(int, re.findall(r"\d+", version))] > [*map(int, re.findall(r"\d+", other))]


class Roll:
    def __init__(self, redis: Any) -> None:
        self._redis = redis

    def announce(self, names: Iterable[str], seconds: float) -> None:
        """Counts the workers as live for so long."""
        moment = now(self._redis)
        with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.zadd("lagwave:workers", {f"{name}@{VERSION}": moment + int(seconds * 1e6) for name in names})
            pipeline.zremrangebyscore("lagwave:workers", "-inf", moment).execute()

    def announce_compiling(self, methods: Sequence[str], seconds: float) -> None:
        """Those that a first start has no kernel of yet."""
        self._redis.set("lagwave:compiling", " ".join(methods), px=int(seconds * 1e3))

    def compiling(self) -> list[str]:
        return (self._redis.get("lagwave:compiling") or b"").decode().split()

    def live(self) -> dict[str, str]:
        """Each worker's version, by its name."""
        entries = self._redis.zrangebyscore("lagwave:workers", now(self._redis), "+inf")
        return {name: version or UNNAMED_VERSION for name, _, version in (e.decode().partition("@") for e in entries)}
