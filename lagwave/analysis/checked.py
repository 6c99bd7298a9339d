"""A model by itself, or the model of a scenario, checked without running it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

from lagwave.analysis.scenario import Scenario
from lagwave.fields import validated
from lagwave.mistakes import invalid
from lagwave.model.catalogue import Entry
from lagwave.model.choice import with_preset
from lagwave.model.composing import build_model
from lagwave.model.forms import Given, opened
from lagwave.model.model import Model
from lagwave.model.notation.typesetting import as_latex
from lagwave.model.text import About, InlineModel, form_of


class Checked(NamedTuple):
    given: Given
    model: Model
    scenario: Scenario | None


@contextmanager
def checked(document: Any) -> Iterator[Checked]:
    """A mistake that is found meanwhile gets its line."""
    if isinstance(document, dict) and "model" in document:
        scenario = validated(Scenario, document)
        with scenario.given() as given:
            yield Checked(given, scenario.model_of(given.source), scenario)
    else:
        with opened(validated(form_of(document), document), path=()) as given:
            yield Checked(given, build_model(cast(InlineModel, given.source), path=()), None)


def exported(document: Any) -> str:
    """As SBML, with a scenario's values and interventions. Its analysis plays no part."""
    from lagwave.model.sbml.writing.document import as_sbml  # its XML library is slow to load, and runs do without it

    with checked(_without_analysis(document)) as (given, model, _):
        model.check({})
        for table in model.system.text.driven:
            message = (
                "SBML export does not support a parameter that follows a table of the scenario. Move this into the "
                "model's own tables."
            )
            raise invalid("unsupported", table.path, message)
        if isinstance(entry := given.source, Entry):
            return as_sbml(model, About(title=entry.title, citation=entry.citation, meanings=entry.meanings, units={}))
        return as_sbml(model, given.about)


def typeset(document: Any) -> str:
    """Its equations as LaTeX."""
    with checked(_without_analysis(document)) as (given, _, scenario):
        return as_latex(with_preset(given.source, scenario.preset if scenario else None))


def _without_analysis(document: Any) -> Any:
    is_a_scenario = isinstance(document, dict) and "model" in document
    return {key: value for key, value in document.items() if key != "analysis"} if is_a_scenario else document
