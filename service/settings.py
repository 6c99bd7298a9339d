"""Settings, from flags or from LAGWAVE_<NAME> in the environment."""

import os
from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

DAY = 24 * 3600


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LAGWAVE_", env_ignore_empty=True)

    host: str = Field(default="127.0.0.1", description="address to listen on (default: 127.0.0.1)")
    port: int = Field(default=8000, ge=0, le=65535, description="port to listen on; 0 picks one (default: 8000)")
    workers: int = Field(default_factory=_cores, ge=0, description="worker processes (default: one per core)")
    data_dir: Path = Field(
        default_factory=lambda: user_data_path("lagwave"),
        description="where the embedded server keeps runs (default: lagwave in your user data folder)",
    )
    redis_url: str | None = Field(default=None, description="the Redis server to use, as redis://host:6379/0")
    result_ttl: int = Field(
        default=7 * DAY,
        ge=1,
        le=3650 * DAY,
        description="seconds for which an ended run is kept (default: 7 days)",
    )


class StartupError(Exception):
    """One line that says why the service cannot start."""
