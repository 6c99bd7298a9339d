"""Starts the parts of the service in order, and stops them in reverse."""

import errno
import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn
from redis import Redis
from redis.exceptions import RedisError, ResponseError

from lagwave.python.connection import is_loopback
from service.api.app import create_app
from service.api.waiting import Endings
from service.disk import Disk
from service.embedded import embedded_server
from service.settings import Settings, StartupError
from workers.connection import URL_FORMS, DiskFull, connect, follow_primary, without_secrets
from workers.logs import log
from workers.pool import Pool
from workers.rights import RULE, missing_rights
from workers.store import RunStore

SLOW_START_SECONDS = 6
COMPILING_POLL_SECONDS = 0.25
SWITCH_SECONDS = 0.001  # a request needs the GIL many times, and each time may wait so long for a busy thread


def serve(settings: Settings) -> None:
    settings.signing_key()
    with _listen(settings) as listener, _redis(settings) as (url, disk), _pool(settings, url) as pool:
        host, port = listener.getsockname()[:2]
        on_loopback, key = is_loopback(host), ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        base = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        base += settings.root_path
        app = create_app(settings, url, disk, on_loopback)
        if not settings.workers and "job_memory" in settings.model_fields_set:
            log("--job-memory holds only for this command's own workers. Give it to `lagwave worker`.", logging.WARNING)
        _announce_when_warm(
            pool,
            f"lagwave is serving at {base} with {_workers(settings)}. Ctrl-C stops it.\n"
            f"  Open: {base}/ for the workbench, or {base}/docs for the API\n"
            f"""  Try:  curl '{base}/v1/runs?wait=30'{key} -d '{{"model": "sdtr", "time": {{"at": [5, 30]}}}}'""",
        )
        config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=3)
        gc.freeze()  # a large model is many small objects, and each collection would go through the app's too
        sys.setswitchinterval(SWITCH_SECONDS)
        _Server(config, app.state.backend.endings).run(sockets=[listener])


def work(settings: Settings) -> None:
    if settings.redis_url is None:
        raise StartupError("a worker needs --redis-url, the server that `lagwave serve --redis-url` uses.")
    if settings.workers == 0:
        raise StartupError("`lagwave worker` needs --workers of at least 1.")
    with _redis(settings) as (url, _), _pool(settings, url) as pool:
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
        if not pool.compiling:
            print(message, flush=True)
            return
        print(f"{message}\nStill compiling {', '.join(pool.compiling)}. A run that needs one waits for it.", flush=True)
        while pool.compiling:
            time.sleep(COMPILING_POLL_SECONDS)
        print("All methods are compiled.", flush=True)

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
def _redis(settings: Settings) -> Iterator[tuple[str, Disk | None]]:
    url = settings.redis_url
    if url is None:
        folder, mebibytes = settings.data_dir.expanduser(), settings.store_memory
        with embedded_server(folder, mebibytes) as embedded, Disk(folder, embedded, mebibytes << 20) as disk:
            yield embedded, disk
        return
    try:
        with connect(url) as redis:
            _check(redis)
    except (ValueError, TypeError):
        raise StartupError(f"--redis-url must look like {URL_FORMS}.") from None
    except RedisError as error:
        raise StartupError(f"cannot reach Redis at {without_secrets(url)}: {' '.join(str(error).split())}") from None
    follow_primary(url)
    yield url, None


def _check(redis: Redis) -> None:
    # Without INFO, lagwave only cannot tell how full Redis is.
    missing = missing_rights(redis)
    if needed := [name for name in missing if name != "info"]:
        lack = f"may not use these commands, or not on lagwave's keys and channel: {', '.join(needed)}"
        raise StartupError(f"this Redis user {lack}. Allow them with: ACL SETUSER <user> {RULE}")
    if missing:
        log("Redis does not allow INFO, so lagwave cannot tell how full it is.", logging.WARNING)
    with suppress(DiskFull):  # runs can still be read
        RunStore(redis).fill()
    _warn_of_losses(redis)


def _warn_of_losses(redis: Redis) -> None:
    with suppress(ResponseError):  # some providers do not allow INFO
        info: Any = redis.info()
        if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
            log("Redis may evict runs. Set its maxmemory-policy to noeviction.", logging.WARNING)
        if not info.get("aof_enabled"):
            log("Redis loses recent runs when it stops. Set its appendonly to yes.", logging.WARNING)
