"""Connections to Redis."""

from urllib.parse import urlsplit

from redis import Redis
from redis.backoff import ConstantBackoff
from redis.exceptions import ConnectionError, TimeoutError
from redis.retry import Retry

RETRY_SECONDS = 0.25


def connect(url: str, patience: float = 0.0, timeout: float = 30.0) -> Redis:
    """A client that tries again for about `patience` seconds when the server is away."""
    errors = (ConnectionError, TimeoutError) if patience else (ConnectionError,)
    retry = Retry(ConstantBackoff(RETRY_SECONDS), max(int(patience / RETRY_SECONDS), 1), errors)
    return Redis.from_url(url, retry=retry, socket_connect_timeout=3, socket_timeout=timeout, max_connections=10_000)


def without_secrets(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
