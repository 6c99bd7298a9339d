"""Connections to Redis, which follow its primary through a failover."""

import logging
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from redis import ConnectionPool, Redis
from redis.backoff import ConstantBackoff
from redis.connection import AbstractConnection, Connection, parse_url
from redis.exceptions import ConnectionError, RedisError, ResponseError, TimeoutError
from redis.retry import Retry
from redis.sentinel import Sentinel, SentinelManagedConnection, SentinelManagedSSLConnection

from workers.logs import log

RETRY_SECONDS = 0.25
TIMEOUT_SECONDS = 5
LOOK_SECONDS = 1
SEND_BYTES = 2**20
SENTINEL_PORT = 26379
DEMOTED = ("READONLY", "UNBLOCKED", "MASTERDOWN")
PASSING = ("BUSY", "NOREPLICAS")
URL_FORMS = "redis://host:6379/0, rediss://…, unix:///path or redis+sentinel://host:26379,other:26379/name/0"


class DiskFull(ConnectionError):
    """Redis cannot write its log, and takes no change until it can. Like a lost connection, that may pass."""

    DETAIL = "The store's disk is full, or cannot be written. The operator must make room on it."


class Links(AbstractConnection):
    """Once one connection finds that the primary has moved, every other in the process connects anew."""

    generation = 0
    _born = 0

    @staticmethod
    def renew() -> None:
        Links.generation += 1

    def send_packed_command(self, command: Iterable[bytes], check_health: bool = True) -> None:
        if self._born != Links.generation:
            self._born = Links.generation
            self.disconnect()
        if not self._sock:
            self.connect()  # through Sentinel, this asks for the address again
        # A socket's timeout is for all that one call sends.
        pieces = (memoryview(item)[at : at + SEND_BYTES] for item in command for at in range(0, len(item), SEND_BYTES))
        super().send_packed_command(pieces, check_health)

    def _connect(self) -> Any:
        self._born = Links.generation
        return super()._connect()

    def read_response(self, *args: Any, **options: Any) -> Any:
        try:
            return super().read_response(*args, **options)
        except TimeoutError:
            Links.renew()
            raise
        except ResponseError as error:
            if error.status_code in DEMOTED:
                Links.renew()
            elif error.status_code not in (*PASSING, "MISCONF"):
                raise
            self.disconnect()  # a pipeline's other replies are still on their way
            raise (DiskFull if error.status_code == "MISCONF" else ConnectionError)(str(error)) from error


def connect(url: str, patience: float = 0.0) -> Redis:
    """A client that tries again for about `patience` seconds when the server is away."""
    errors = (ConnectionError, TimeoutError) if patience else (ConnectionError,)
    retry = Retry(ConstantBackoff(RETRY_SECONDS), max(int(patience / RETRY_SECONDS), 1), errors)
    options = {"retry": retry, "socket_connect_timeout": 3, "socket_timeout": TIMEOUT_SECONDS, "max_connections": 10**4}
    if urlsplit(url).scheme.endswith("+sentinel"):
        return _through_sentinel(url, options)
    options |= parse_url(url)
    return Redis.from_pool(ConnectionPool(**_linked(options, options.get("connection_class", Connection))))


def _linked(options: dict[str, Any], kind: Any) -> dict[str, Any]:
    return options | {"connection_class": type(kind.__name__, (Links, kind), {})}


def _through_sentinel(url: str, options: dict[str, Any]) -> Redis:
    """The user and password are the primary's. The sentinels' own are the queries sentinel_username and _password."""
    parts = urlsplit(url)
    login, at, hosts = parts.netloc.rpartition("@")
    name, _, database = parts.path.lstrip("/").partition("/")
    places = [urlsplit(f"//{host}") for host in hosts.split(",")]
    addresses = [(place.hostname or "", place.port or SENTINEL_PORT) for place in places]
    if not name or not all(host for host, _ in addresses):
        raise ValueError(url)
    scheme = parts.scheme.removesuffix("+sentinel")
    given = parse_url(f"{scheme}://{login}{at}primary/{database}?{parts.query}")
    given = {key: value for key, value in given.items() if key != "host" and not key.startswith("sentinel_")}
    asking = {"socket_timeout": 1, "socket_connect_timeout": 1, "retry": Retry(ConstantBackoff(0), 0)}
    asking |= {key: value for key, value in given.items() if key.startswith("ssl_")} | {"ssl": scheme == "rediss"}
    asking |= {key.removeprefix("sentinel_"): value for key, value in parse_qsl(parts.query) if "sentinel_" in key}
    kind = SentinelManagedSSLConnection if scheme == "rediss" else SentinelManagedConnection
    sentinels: Any = Sentinel(addresses, sentinel_kwargs=asking)
    primary: Redis = sentinels.master_for(unquote(name), **_linked(options | given, kind))
    return primary


def follow_primary(url: str) -> None:
    """Watches which server a new connection reaches, since an old primary may go on answering as if it still were."""

    def watch() -> None:
        redis: Any = connect(url)
        known = None
        while True:
            with suppress(RedisError):  # not every provider allows INFO
                redis.connection_pool.disconnect()
                before, known = known, redis.info("server").get("run_id")
                if before not in (None, known):
                    Links.renew()
                    log("another Redis server answers", logging.WARNING)
            time.sleep(LOOK_SECONDS)

    if not url.startswith("unix:"):  # there, another server means that the old connections have closed
        threading.Thread(target=watch, daemon=True).start()


def without_secrets(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
