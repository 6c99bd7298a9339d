"""`lagwave serve` and `lagwave worker`: their flags are the settings."""

import argparse
import signal
from types import FrameType

from pydantic import ValidationError

from service.commands import CommandError
from service.settings import SECRETS, Settings, StartupError
from workers.children import Drain
from workers.logs import start_logging

FLAGS = {
    "serve": tuple(name for name in Settings.model_fields if name not in SECRETS),
    "worker": ("redis_url", "workers", "job_memory", "log_level"),
}
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def add_flags(command: argparse.ArgumentParser, name: str) -> None:
    command.epilog = "Each flag is also an environment variable: --redis-url is LAGWAVE_REDIS_URL. "
    command.epilog += "LAGWAVE_API_KEYS and LAGWAVE_WEBHOOK_SECRET have no flag." if name == "serve" else ""
    for setting in FLAGS[name]:
        field = Settings.model_fields[setting]
        action = "store_true" if field.annotation is bool else "store"
        command.add_argument(_flag(setting), action=action, default=None, help=field.description)


def serve(flags: argparse.Namespace) -> None:
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores it
            signal.signal(number, _stop)
    try:
        settings = _settings(
            {name: value for name, value in vars(flags).items() if value is not None and name != "command"}
        )
        start_logging(settings.log_level)
        from service import launch  # after the checks above, which need none of its slow imports

        (launch.serve if flags.command == "serve" else launch.work)(settings)
    except StartupError as error:
        raise CommandError(str(error)) from None


def _stop(number: int, frame: FrameType | None) -> None:
    """Unwinds once. A second signal must not cut short the stopping of child processes."""
    for other in STOP_SIGNALS:
        signal.signal(other, lambda number, frame: None)
    raise Drain if number == signal.SIGTERM else KeyboardInterrupt


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _settings(flags: dict[str, str]) -> Settings:
    try:
        return Settings(**flags)  # type: ignore[arg-type]  # pydantic converts the text
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        source = _flag(name) if name in flags else f"LAGWAVE_{name.upper()}"
        raise StartupError(
            f"{source} cannot be {first['input']!r}: {first['msg'].removeprefix('Value error, ')}."
        ) from None
