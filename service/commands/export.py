"""`lagwave export`: a model as SBML, or its equations as LaTeX."""

from argparse import Namespace
from pathlib import Path

from lagwave.analysis.checked import exported, typeset
from lagwave.data.texts import read_text
from lagwave.mistakes import InvalidInput
from lagwave.model.text import XML_ENDINGS
from lagwave.output.chart import PictureView
from service.commands import CommandError
from service.commands.outputs import Output
from service.commands.scenarios import check_not_an_input, scenario_of


def export(flags: Namespace) -> None:
    path = None if flags.output in (None, "-") else Path(flags.output).expanduser()
    if path and path.suffix.lower() not in (*XML_ENDINGS, ".tex"):
        raise CommandError(f"the name of --output must end in .xml, .sbml or .tex, and {flags.output} does not.")
    check_not_an_input(path, flags)
    scenario = scenario_of(flags)
    if path and _holds(path, scenario.get("model"), flags.encoding):
        raise CommandError(f"--output {path} would overwrite the scenario's own document. Choose another name.")
    written = typeset(scenario) if path and path.suffix.lower() == ".tex" else exported(scenario)
    Output(path, "model", None, PictureView()).write([written.encode()])


def _holds(path: Path, model: object, encoding: str | None) -> bool:
    try:
        return isinstance(model, dict) and model.get("sbml") == read_text(str(path), encoding, lambda _: None)
    except InvalidInput:
        return False
