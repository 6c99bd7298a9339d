"""Settings, from flags or from LAGWAVE_<NAME> in the environment."""

import base64
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import AfterValidator, BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from lagwave.machine import cores, memory_bytes

DAY = 24 * 3600
SECRETS = ("api_keys", "webhook_secret")  # they have no flag, since every user can read a command line
LIMITS_WITH_KEYS = {"max_requests_per_second": 200, "max_active_runs": 1000, "max_waits": 200}
NO_LIMIT = 1e15
JOB_MEBIBYTES = 4096
KEY_SHARE = 0.5  # of the store, where there are several keys
OWN_PATHS = ("/v1", "/v1/runs", "/v1/models", "/docs", "/workbench", "/metrics", "/healthz", "/readyz")


def _half_the_memory() -> int:
    return max(memory_bytes() >> 21, 8)


def _sub_path(text: str) -> str:
    path = f"/{text.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
        raise ValueError("it must be a path such as /lagwave")
    if path in OWN_PATHS:
        raise ValueError("the service has a route of that name")
    return path


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Names = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LAGWAVE_", env_ignore_empty=True)

    host: str = Field(default="127.0.0.1", description="address to listen on (default: 127.0.0.1)")
    port: int = Field(default=8000, ge=0, le=65535, description="port to listen on; 0 picks one (default: 8000)")
    root_path: Annotated[str, AfterValidator(_sub_path)] = Field(
        default="", description="the sub-path under which a proxy serves this, such as /lagwave"
    )
    workers: int = Field(
        default_factory=cores, ge=0, description="how many tasks are solved at a time (default: one per core)"
    )
    data_dir: Path = Field(
        default_factory=lambda: user_data_path("lagwave"),
        description="where the embedded server keeps runs (default: lagwave in your user data folder)",
    )
    redis_url: str | None = Field(
        default=None, description="the Redis server to use, as redis://host:6379/0 or redis+sentinel://…"
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="debug, info, warning or error (default: info)"
    )

    result_ttl: int = Field(
        default=7 * DAY, ge=1, le=3650 * DAY, description="seconds for which an ended run is kept (default: 7 days)"
    )
    run_seconds: float = Field(default=3600, gt=0, le=1e9, description="workers' time for one run (default: 3600)")
    job_memory: int = Field(
        default_factory=lambda: min(JOB_MEBIBYTES, _half_the_memory()),
        ge=1,
        le=2**30,
        description="MiB that one job may take (default: 4096, or half the memory if that is less)",
    )
    store_memory: int = Field(
        default_factory=_half_the_memory, ge=8, description="MiB for the embedded server (default: half the memory)"
    )

    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = []
    no_auth: bool = Field(default=False, description="serve on an address that is not loopback with no keys")
    allowed_hosts: Names = Field(default=[], description="names that clients reach the service by, beside loopback")
    cors_origins: Names = Field(default=[], description="origins whose pages may use the API, as https://app.example")
    max_requests_per_second: float | None = Field(
        default=None, gt=0, le=NO_LIMIT, description="for each key (default: 200)"
    )
    max_active_runs: int | None = Field(
        default=None, ge=1, description="queued or running, for each key (default: 1000)"
    )
    max_waits: int | None = Field(
        default=None, ge=1, description="open waits, streams and plots for each key (default: 200)"
    )
    max_stored_mib: float | None = Field(
        default=None,
        ge=0.001,
        le=2**30,
        description="MiB of requests and results for each key (default: half the store, where there are several keys)",
    )

    webhook_hosts: Names = Field(default=[], description="hosts that webhooks may go to, each with an optional :port")
    webhook_ca: Path | None = Field(default=None, description="a PEM file of further authorities that webhooks trust")
    webhook_secret: SecretStr | None = None

    def limit(self, name: str) -> float:
        """Without keys, only a limit that was set holds."""
        given: float | None = getattr(self, name)
        return given or (LIMITS_WITH_KEYS[name] if self.api_keys else NO_LIMIT)

    def quota(self) -> float:
        """For each key's runs: bytes, or a share of the store, or 0 for no limit."""
        return self.max_stored_mib * 2**20 if self.max_stored_mib else KEY_SHARE * (len(self.api_keys) > 1)

    def signing_key(self) -> bytes:
        text = self.webhook_secret.get_secret_value() if self.webhook_secret else ""
        try:
            key = base64.b64decode(text.removeprefix("whsec_"), validate=True)
        except ValueError:
            key = b""
        if self.webhook_hosts and not key:
            recipe = "whsec_$(openssl rand -base64 32)"
            raise StartupError(f"webhooks need LAGWAVE_WEBHOOK_SECRET, in base64. Make one with: {recipe}")
        return key


class StartupError(Exception):
    """One line that says why the service cannot start."""
