"""Starts the parts of the service in order, and stops them in reverse."""

import errno
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from redis.exceptions import RedisError

from service.app import create_app
from service.embedded import embedded_server
from service.settings import Settings, StartupError
from service.waiting import Endings
from workers.connection import connect, without_secrets
from workers.pool import Pool
from workers.store import RunStore

SLOW_START_SECONDS = 6


def serve(settings: Settings) -> None:
    with (
        _listen(settings.host, settings.port) as listener,
        _redis(settings) as url,
        Pool(url, settings.workers) as pool,
    ):
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        base = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        _announce_when_warm(
            pool,
            f"lagwave is serving at {base} with {_workers(settings)}. Ctrl-C stops it.\n"
            f"  Docs: {base}/docs\n"
            f"""  Try:  curl '{base}/v1/runs?wait=30' -d '{{"model": "sdtr", "time": {{"at": [5, 30]}}}}'""",
        )
        store = RunStore(connect(url))
        endings = Endings(store)
        config = uvicorn.Config(
            create_app(store, endings, settings.result_ttl), log_level="warning", timeout_graceful_shutdown=3
        )
        _Server(config, endings).run(sockets=[listener])


def work(settings: Settings) -> None:
    if settings.redis_url is None:
        raise StartupError("a worker needs --redis-url, the server that `lagwave serve --redis-url` uses.")
    if settings.workers == 0:
        raise StartupError("`lagwave worker` needs --workers of at least 1.")
    with _redis(settings) as url, Pool(url, settings.workers) as pool:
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


def _workers(settings: Settings) -> str:
    return f"{settings.workers} worker{'s' * (settings.workers != 1)}"


def _announce_when_warm(pool: Pool, message: str) -> None:
    def announce() -> None:
        if not pool.wait_until_warm(SLOW_START_SECONDS):
            print("Compiling the solver for this CPU. Later starts reuse it.", flush=True)
            pool.wait_until_warm()
        print(message, flush=True)

    threading.Thread(target=announce, daemon=True).start()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartupError(f"port {port} on {host} is already in use. Choose another with --port.") from None
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise StartupError(f"cannot listen on {host}, port {port}: {reason}. Check --host and --port.") from None


@contextmanager
def _redis(settings: Settings) -> Iterator[str]:
    url = settings.redis_url
    if url is None:
        with embedded_server(settings.data_dir.expanduser()) as embedded:
            yield embedded
        return
    try:
        with connect(url, timeout=5) as redis:
            redis.ping()
    except (ValueError, TypeError):
        raise StartupError("--redis-url must look like redis://host:6379/0, rediss://… or unix:///path.") from None
    except RedisError as error:
        raise StartupError(f"cannot reach Redis at {without_secrets(url)}: {' '.join(str(error).split())}") from None
    yield url
