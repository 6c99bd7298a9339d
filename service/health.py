"""The health checks of docker-compose.yml: `python -m service.health api` or `worker`."""

import socket
import sys
from http.client import HTTPConnection

from redis.exceptions import RedisError

from service.settings import Settings
from workers.connection import connect
from workers.store import RunStore


def api_answers(settings: Settings) -> bool:
    connection = HTTPConnection("127.0.0.1", settings.port, timeout=5)
    connection.request("GET", "/healthz")
    return connection.getresponse().status == 200


def worker_is_warm(settings: Settings) -> bool:
    """Whether a worker on this host has announced itself lately."""
    workers = RunStore(connect(settings.redis_url or "")).live_workers()
    return any(name.rpartition(":")[0] == socket.gethostname() for name in workers)


if __name__ == "__main__":
    try:
        healthy = {"api": api_answers, "worker": worker_is_warm}[sys.argv[1]](Settings())
    except (OSError, RedisError) as error:
        sys.exit(str(error))
    sys.exit(None if healthy else f"The {sys.argv[1]} is not ready.")
