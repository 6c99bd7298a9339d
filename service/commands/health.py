"""`lagwave health`: the checks of docker-compose.yml."""

import socket
from argparse import Namespace
from http.client import HTTPConnection

from redis.exceptions import RedisError

from service.commands import CommandError
from service.settings import Settings
from workers.connection import connect
from workers.roll import Roll


def api_answers(settings: Settings) -> bool:
    connection = HTTPConnection("127.0.0.1", settings.port, timeout=5)
    connection.request("GET", "/healthz")
    return connection.getresponse().status == 200


def worker_is_warm(settings: Settings) -> bool:
    """Whether a worker on this host has announced itself lately."""
    workers = Roll(connect(settings.redis_url or "")).live()
    return any(name.rpartition(":")[0] == socket.gethostname() for name in workers)


def health(flags: Namespace) -> None:
    try:
        healthy = {"api": api_answers, "worker": worker_is_warm}[flags.part](Settings())
    except (OSError, RedisError, ValueError) as error:
        raise CommandError(f"the {flags.part} cannot be checked: {error}") from None
    if not healthy:
        raise CommandError(f"the {flags.part} is not ready.")
