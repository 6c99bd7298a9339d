"""The `lagwave` command. Each subcommand is imported only when it is asked for, so that help comes at once."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from lagwave.mistakes import InvalidInput
from lagwave.version import VERSION
from service.commands import CommandError

# Each one's purpose, and its module and function in service.commands.
COMMANDS = {
    "serve": ("run the API and its workers", "serving", "serve"),
    "worker": ("run workers only, on any machine that reaches Redis", "serving", "serve"),
    "run": ("run one scenario, here or on a service", "run", "run"),
    "export": ("write a model as SBML, or its equations as LaTeX", "export", "export"),
    "models": ("list the catalogue", "models", "models"),
    "health": ("check the API or a worker on this host, as a container's health check does", "health", "health"),
}
SERVING = ("serve", "worker")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    flags = _parser(arguments[0] if arguments else "").parse_args(arguments)
    _, module, function = COMMANDS[flags.command]
    try:
        getattr(import_module(f"service.commands.{module}"), function)(flags)
    except (CommandError, InvalidInput) as error:
        print(f"lagwave: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0 if flags.command in SERVING else 128 + signal.SIGINT
    except BrokenPipeError:  # as in `lagwave run … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return 0


def _parser(asked: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lagwave", description="Runs compartmental models with delays.")
    parser.add_argument("--version", action="version", version=f"lagwave {VERSION}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    commands = {
        name: subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, (purpose, _, _) in COMMANDS.items()
    }
    if asked in SERVING:
        from service.commands.serving import add_flags

        add_flags(commands[asked], asked)
    _add_scenario_flags(commands["run"])
    _add_run_flags(commands["run"])
    _add_scenario_flags(commands["export"])
    commands["export"].add_argument(
        "--output", "-o", help="a .xml, .sbml or .tex file (default: SBML on standard output)"
    )
    commands["models"].add_argument("id", nargs="?", help="show this model's equations, and what its names mean")
    _add_url(commands["models"])
    commands["health"].add_argument("part", choices=["api", "worker"])
    return parser


def _add_url(command: argparse.ArgumentParser) -> None:
    purpose = "a service to ask (also LAGWAVE_URL); its key goes in LAGWAVE_API_KEY"
    command.add_argument("--url", default=os.environ.get("LAGWAVE_URL"), help=purpose)


def _add_scenario_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "file",
        help="the scenario, in JSON or YAML; equations or SBML; - for standard input; or the id of a catalogue model",
    )
    add(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="replace a value, as in tau=2, initial.S=90 or time.end=50; may be repeated",
    )
    add("--input", action="append", metavar="NAME=FILE", help="a CSV file for a table of the model; may be repeated")
    add("--encoding", help="of files that are not Unicode, such as cp1251")


def _add_run_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _add_url(command)
    add(
        "--output",
        "-o",
        action="append",
        help="a .json, .csv, .svg, .png or .pdf file; may be repeated (default: a summary on a terminal, else JSON)",
    )
    add("--data", help="a CSV file or a workbook of observations, for a fit")
    add("--table", help="which of the result's tables a CSV holds")
    add("--show", help="the series or metrics in a figure, with commas between them")
    add("--phase", help="two series, as S,D, for a phase plane")
    add("--log", action="store_true", default=None, help="a logarithmic scale for a figure's values")
    add("--title", help="above a figure")
    add("--xlabel", help="the label of a figure's horizontal axes")
    add("--ylabel", help="the label of a figure's vertical axes")
    add("--width", type=float, help="of a figure, in inches (default: 7)")
    add("--dpi", type=int, help="of a PNG (default: 200)")
