"""The scenario that a command's file and flags describe."""

import json
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from lagwave.data.scenarios import read_scenario
from lagwave.data.texts import read_data, read_text
from lagwave.study.plan import Document
from service.commands import CommandError
from service.commands.changes import add_data, set_value
from service.commands.inputs import add_tables, files_of


def scenario_of(flags: Namespace, data: str | None = None) -> Document:
    def tell(guess: str) -> None:
        print(f"lagwave: {guess} --encoding names another.", file=sys.stderr)

    scenario = read_scenario(flags.file, flags.encoding, tell)
    for setting in flags.set or ():
        set_value(scenario, setting)
    expected = json.dumps(scenario, ensure_ascii=False)
    read = partial(read_text, encoding=flags.encoding, tell=tell, expected=expected)
    if data is not None:
        add_data(scenario, read_data(data, flags.encoding, tell, expected))
    if flags.input:
        add_tables(scenario, files_of(flags.input), read, lambda note: print(f"lagwave: {note}", file=sys.stderr))
    return scenario


def check_not_an_input(output: Path | None, flags: Namespace, data: str | None = None) -> None:
    inputs = {Path(name).resolve() for name in (flags.file, data, *files_of(flags.input).values()) if name}
    if output and output.resolve() in inputs:
        raise CommandError(f"--output {output} would overwrite an input. Choose another name.")
