"""The `lagwave` command."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from pydantic import ValidationError

from lagwave.mistakes import InvalidInput
from lagwave.version import VERSION
from service.commands import CommandError
from service.settings import SECRETS, Settings, StartupError
from workers.logs import start_logging
from workers.pool import Drain

SERVING = {
    "serve": (
        "run the API and its workers",
        tuple(name for name in Settings.model_fields if name not in SECRETS),
    ),
    "worker": (
        "run workers only, on any machine that reaches Redis",
        ("redis_url", "workers", "job_memory", "log_level"),
    ),
}
RUNS = "run one scenario, here or on a service"
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main(arguments: Sequence[str] | None = None) -> int:
    flags = _parser().parse_args(arguments)
    try:
        (_serve if flags.command in SERVING else _act)(flags)
    except (StartupError, CommandError, InvalidInput) as error:
        print(f"lagwave: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0 if flags.command in SERVING else 128 + signal.SIGINT
    except BrokenPipeError:  # as in `lagwave run … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return 0


def _serve(flags: argparse.Namespace) -> None:
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores it
            signal.signal(number, _stop)
    settings = _settings(
        {name: value for name, value in vars(flags).items() if value is not None and name != "command"}
    )
    start_logging(settings.log_level)
    from service import launch  # after the checks above, which need none of its slow imports

    (launch.serve if flags.command == "serve" else launch.work)(settings)


def _act(flags: argparse.Namespace) -> None:
    from service.commands import models, run

    (run.run if flags.command == "run" else models.models)(flags)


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
    for name, (purpose, settings) in SERVING.items():
        epilog = "Each flag is also an environment variable: --redis-url is LAGWAVE_REDIS_URL. "
        epilog += "LAGWAVE_API_KEYS and LAGWAVE_WEBHOOK_SECRET have no flag." if name == "serve" else ""
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=epilog, allow_abbrev=False)
        for setting in settings:
            field = Settings.model_fields[setting]
            action = "store_true" if field.annotation is bool else "store"
            command.add_argument(_flag(setting), action=action, default=None, help=field.description)
    _add_run_flags(commands.add_parser("run", help=RUNS, description=RUNS, allow_abbrev=False))
    models = commands.add_parser("models", help="list the catalogue", allow_abbrev=False)
    models.add_argument("id", nargs="?", help="show this model's equations, and what its names mean")
    _add_url(models)
    return parser


def _add_url(command: argparse.ArgumentParser) -> None:
    purpose = "a service to ask (also LAGWAVE_URL); its key goes in LAGWAVE_API_KEY"
    command.add_argument("--url", default=os.environ.get("LAGWAVE_URL"), help=purpose)


def _add_run_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", help="the scenario, in JSON or YAML; - for standard input")
    _add_url(command)
    add(
        "--output",
        "-o",
        action="append",
        help="a .json, .csv, .svg or .png file; may be repeated (default: print JSON)",
    )
    add("--data", help="a CSV file of observations, for a fit")
    add("--encoding", help="of files that are not Unicode, such as cp1251")
    add("--table", help="which of the result's tables a CSV holds")
    add("--show", help="the series or metrics in a figure, with commas between them")
    add("--phase", help="two series, as S,D, for a phase plane")
    add("--log", action="store_true", default=None, help="a logarithmic scale for a figure's values")
    add("--dpi", type=int, help="of a PNG (default: 200)")


def _settings(flags: dict[str, str]) -> Settings:
    try:
        return Settings(**flags)  # type: ignore[arg-type]  # pydantic converts the text
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        source = _flag(name) if name in flags else f"LAGWAVE_{name.upper()}"
        raise StartupError(f"{source} cannot be {first['input']!r}: {first['msg']}.") from None
