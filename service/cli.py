"""The `lagwave` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from pydantic import ValidationError

from lagwave.version import VERSION
from service.settings import SECRETS, Settings, StartupError
from workers.logs import start_logging
from workers.pool import Drain

COMMANDS = {
    "serve": (
        "run the API and its workers",
        tuple(name for name in Settings.model_fields if name not in SECRETS),
    ),
    "worker": (
        "run workers only, on any machine that reaches Redis",
        ("redis_url", "workers", "job_memory", "log_level"),
    ),
}
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main(arguments: Sequence[str] | None = None) -> int:
    flags = {name: value for name, value in vars(_parser().parse_args(arguments)).items() if value is not None}
    command = flags.pop("command")
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores it
            signal.signal(number, _stop)
    try:
        settings = _settings(flags)
        start_logging(settings.log_level)
        from service import launch  # after the checks above, which need none of its slow imports

        (launch.serve if command == "serve" else launch.work)(settings)
    except StartupError as error:
        print(f"lagwave: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        pass
    return 0


def _stop(number: int, frame: FrameType | None) -> None:
    """Unwinds once. A second signal must not cut short the stopping of child processes."""
    for other in STOP_SIGNALS:
        signal.signal(other, lambda number, frame: None)
    raise Drain if number == signal.SIGTERM else KeyboardInterrupt


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lagwave", description="Runs compartmental models with delays.")
    parser.add_argument("--version", action="version", version=f"lagwave {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (purpose, settings) in COMMANDS.items():
        epilog = "Each flag is also an environment variable: --redis-url is LAGWAVE_REDIS_URL. "
        epilog += "LAGWAVE_API_KEYS and LAGWAVE_WEBHOOK_SECRET have no flag." if name == "serve" else ""
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=epilog, allow_abbrev=False)
        for setting in settings:
            field = Settings.model_fields[setting]
            action = "store_true" if field.annotation is bool else "store"
            command.add_argument(_flag(setting), action=action, default=None, help=field.description)
    return parser


def _settings(flags: dict[str, str]) -> Settings:
    try:
        return Settings(**flags)  # type: ignore[arg-type]  # pydantic converts the text
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        source = _flag(name) if name in flags else f"LAGWAVE_{name.upper()}"
        raise StartupError(f"{source} cannot be {first['input']!r}: {first['msg']}.") from None
