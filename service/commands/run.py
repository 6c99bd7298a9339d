"""`lagwave run`: one scenario, from a file to files."""

import sys
import tempfile
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lagwave.mistakes import InvalidInput
from lagwave.output.chart import PictureView
from lagwave.output.files import PICTURES
from lagwave.python.result import opened, picture_view
from lagwave.python.running import run_locally
from lagwave.solvers.failure import SolveFailed
from lagwave.study.plan import Document
from service.commands import CommandError
from service.commands.outputs import Finished, Output
from service.commands.scenarios import check_not_an_input, scenario_of


def run(flags: Namespace) -> None:
    outputs, scenario = _outputs(flags), scenario_of(flags, flags.data)
    try:
        finished = _finished(flags.url, scenario)
    except InvalidInput as error:
        if error.mistakes[0].path == ("time", "end") and error.mistakes[0].code == "missing_field":
            raise CommandError(f"{error} Or add --set time.end=30.") from None
        raise
    except SolveFailed as error:
        raise CommandError(f"the run failed ({error.failure.code}): {error}") from None
    for warning in finished.warnings:
        print(f"lagwave: warning ({warning['code']}): {warning['detail']}", file=sys.stderr)
    _write(finished, outputs)


def _finished(url: str | None, scenario: Document) -> Finished:
    if url:
        from service.commands.remote import run_remotely  # a run here does without httpx

        return run_remotely(url, scenario)
    whole = opened(run_locally(scenario))
    return Finished(whole.warnings, lambda output: output.pieces_of(whole))


def _outputs(flags: Namespace) -> list[Output]:
    given = {name: value for name in PictureView.model_fields if (value := getattr(flags, name)) is not None}
    view = picture_view(**given)
    outputs = [Output.of(name, flags.table, view) for name in flags.output or [None]]
    formats = {output.format for output in outputs}
    if given and not formats & set(PICTURES):
        raise CommandError(f"--{next(iter(given))} is for a figure. Add an --output that ends in .svg, .png or .pdf.")
    if flags.table and "csv" not in formats:
        raise CommandError("--table is for CSV. Add an --output that ends in .csv.")
    for output in outputs:
        check_not_an_input(output.path, flags, flags.data)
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
