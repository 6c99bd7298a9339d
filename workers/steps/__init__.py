"""The Lua script that changes runs, and the way to call one of its steps."""

from importlib.resources import files
from typing import Any

from redis import Redis

PARTS = ("run", "room", "ending", "turns", "leases", "work")  # each uses those before it
DISPATCH = "if ARGV[2] ~= '' then look_at(ARGV[2]) end return steps[ARGV[1]](unpack(ARGV, 3))"
SOURCE = "\n".join([*((files(__name__) / f"{part}.lua").read_text(encoding="utf-8") for part in PARTS), DISPATCH])


class Steps:
    def __init__(self, redis: Redis) -> None:
        self._script = redis.register_script(SOURCE)

    def __call__(self, name: str, id: str = "", *args: Any) -> Any:
        return self._script(args=[name, id, *args])


def run_key(id: str) -> str:
    return f"lagwave:run:{id}"


def now(redis: Any) -> int:
    """By Redis's clock, which all machines share."""
    seconds, microseconds = redis.time()
    return int(seconds * 1_000_000 + microseconds)
