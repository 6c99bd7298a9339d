"""`lagwave run`: one scenario, from a file to files."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError
from tqdm import tqdm

from lagwave.data.scenarios import read_scenario
from lagwave.fields import invalid_input
from lagwave.mistakes import InvalidInput
from lagwave.output.chart import PictureView
from service.commands import CommandError
from service.commands.outputs import Finished, Output, Report
from service.commands.remote import Remote


def run(flags: Namespace) -> None:
    outputs = _outputs(flags)
    scenario = read_scenario(flags.file, flags.data, flags.encoding)
    with _progress_bar() as report:
        if flags.url:
            finished = Remote(flags.url).run(scenario, report)
        else:
            from service.commands.local import run_locally  # it loads the compiler

            finished = run_locally(scenario, report)
    for warning in finished.warnings:
        print(f"lagwave: warning ({warning['code']}): {warning['detail']}", file=sys.stderr)
    _write(finished, outputs)


def _outputs(flags: Namespace) -> list[Output]:
    given = {name: value for name in PictureView.model_fields if (value := getattr(flags, name)) is not None}
    try:
        view = PictureView(**given)
    except ValidationError as error:
        raise invalid_input(error.errors()) from None
    outputs = [Output.of(name, flags.table, view) for name in flags.output or [None]]
    formats = {output.format for output in outputs}
    if given and not formats & {"svg", "png"}:
        raise CommandError(f"--{next(iter(given))} is for a figure. Add an --output that ends in .svg or .png.")
    if flags.table and "csv" not in formats:
        raise CommandError("--table is for CSV. Add an --output that ends in .csv.")
    inputs = {Path(name).resolve() for name in (flags.file, flags.data) if name}
    for output in outputs:
        if output.path and output.path.resolve() in inputs:
            raise CommandError(f"--output {output.path} would overwrite an input. Choose another name.")
    return outputs


def _write(finished: Finished, outputs: list[Output]) -> None:
    """One output that cannot be made costs neither the others nor the result."""
    problems = []
    for output in outputs:
        try:
            output.write(finished.pieces(output))
        except (CommandError, InvalidInput) as error:
            problems.append(str(error))
    if problems:
        with suppress(OSError, CommandError):
            kept = Path(tempfile.mkdtemp(prefix="lagwave-")) / "result.json"
            whole = replace(outputs[0], path=kept, format="json")
            whole.write(finished.pieces(whole))
            problems.append(f"The result is saved in {kept}.")
        raise CommandError("\n".join(dict.fromkeys(problems)))


@contextmanager
def _progress_bar() -> Iterator[Report]:
    """On a terminal only."""
    with tqdm(disable=None, unit=" points", leave=False, dynamic_ncols=True) as bar:

        def report(done: int, total: int) -> None:
            if not bar.disable:
                if bar.total != total:
                    bar.reset(total)
                bar.update(done - bar.n)

        yield report
