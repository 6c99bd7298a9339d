"""Starts the parts of the service in order, and stops them in reverse."""

import errno
import gc
import logging
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn
from redis import Redis
from redis.exceptions import RedisError, ResponseError

from lagwave.python.connection import is_loopback
from service.api.app import create_app
from service.api.painters import Painters
from service.api.waiting import Endings
from service.embedded import embedded_server
from service.settings import Settings, StartupError
from workers.connection import connect, without_secrets
from workers.logs import log
from workers.pool import Pool
from workers.store import RunStore

SLOW_START_SECONDS = 6
REDIS_SECONDS = 5  # after which a request gets a 503


def serve(settings: Settings) -> None:
    settings.signing_key()
    with _listen(settings) as listener, _redis(settings) as url, _pool(settings, url) as pool:
        host, port = listener.getsockname()[:2]
        on_loopback, key = is_loopback(host), ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        base = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        _announce_when_warm(
            pool,
            f"lagwave is serving at {base} with {_workers(settings)}. Ctrl-C stops it.\n"
            f"  Open: {base}/ for the workbench, or {base}/docs for the API\n"
            f"""  Try:  curl '{base}/v1/runs?wait=30'{key} -d '{{"model": "sdtr", "time": {{"at": [5, 30]}}}}'""",
        )
        store = RunStore(connect(url, timeout=REDIS_SECONDS))
        endings = Endings(store)
        app = create_app(settings, store, endings, Painters(url), on_loopback)
        config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=3)
        gc.freeze()  # a large model is many small objects, and each collection would go through the app's too
        _Server(config, endings).run(sockets=[listener])


def work(settings: Settings) -> None:
    if settings.redis_url is None:
        raise StartupError("a worker needs --redis-url, the server that `lagwave serve --redis-url` uses.")
    if settings.workers == 0:
        raise StartupError("`lagwave worker` needs --workers of at least 1.")
    with _redis(settings) as url, _pool(settings, url) as pool:
        _announce_when_warm(pool, f"lagwave is working for {without_secrets(url)} with {_workers(settings)}.")
        while True:
            signal.pause()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, endings: Endings) -> None:
        super().__init__(config)
        self._endings = endings

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Waiting requests get the run as it stands, and do not hold up the stop."""
        self._endings.close()
        await super().shutdown(sockets)


def _pool(settings: Settings, url: str) -> Pool:
    return Pool(url, settings.workers, settings.job_memory, settings.log_level)


def _workers(settings: Settings) -> str:
    return f"{settings.workers} worker{'s' * (settings.workers != 1)}"


def _announce_when_warm(pool: Pool, message: str) -> None:
    def announce() -> None:
        if not pool.wait_until_warm(SLOW_START_SECONDS):
            print("Compiling the solver for this CPU. Later starts reuse it.", flush=True)
            pool.wait_until_warm()
        print(message, flush=True)

    threading.Thread(target=announce, daemon=True).start()


def _listen(settings: Settings) -> socket.socket:
    host, port, family = settings.host, settings.port, socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        address = str(socket.getaddrinfo(host or None, port, family, flags=socket.AI_PASSIVE)[0][4][0])
        if not (is_loopback(address) or settings.api_keys or settings.no_auth):
            remedy = "Set LAGWAVE_API_KEYS to comma-separated keys, or pass --no-auth if something else guards it."
            raise StartupError(f"{host} can be reached from other machines, and there are no keys. {remedy}")
        return socket.create_server((address, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartupError(f"port {port} on {host} is already in use. Choose another with --port.") from None
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise StartupError(f"cannot listen on {host}, port {port}: {reason}. Check --host and --port.") from None


@contextmanager
def _redis(settings: Settings) -> Iterator[str]:
    url = settings.redis_url
    if url is None:
        with embedded_server(settings.data_dir.expanduser(), settings.store_memory) as embedded:
            yield embedded
        return
    try:
        with connect(url, timeout=5) as redis:
            redis.ping()
            _warn_of_losses(redis)
    except (ValueError, TypeError):
        raise StartupError("--redis-url must look like redis://host:6379/0, rediss://… or unix:///path.") from None
    except RedisError as error:
        raise StartupError(f"cannot reach Redis at {without_secrets(url)}: {' '.join(str(error).split())}") from None
    yield url


def _warn_of_losses(redis: Redis) -> None:
    with suppress(ResponseError):  # some providers do not allow INFO
        info: Any = redis.info()
        if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
            log("Redis may evict runs. Set its maxmemory-policy to noeviction.", logging.WARNING)
        if not info.get("aof_enabled"):
            log("Redis loses recent runs when it stops. Set its appendonly to yes.", logging.WARNING)
