"""A checked model, and the catalogue's entries, on the wire."""

from dataclasses import asdict
from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.model.catalogue import Entry
from lagwave.model.forms import Given
from lagwave.model.model import Model
from lagwave.model.notation.writing import as_text
from lagwave.model.text import About, InlineModel, Parameters
from lagwave.study.checks.accuracy import ResultWarning
from lagwave.study.doubted import model_warnings


class Values(Reply):
    """For each member of each group, and for all else."""

    parameters: dict[str, float]
    initial: dict[str, float | str]


class ValidModel(Reply):
    valid: Literal[True] = True
    states: list[str]
    definitions: list[str]
    parameters: list[str]
    lags: list[str] = Field(description="A delayed term for each lag, as written")
    warnings: list[ResultWarning] = Field(description="About text that may not mean what it was read as")
    values: Values
    model: InlineModel = Field(description="As equations, with the scenario's values. Can be posted as it is")
    text: str = Field(description="The same in the notation. A text that needs no change comes back as it was")
    places: dict[str, list[int]] = Field(
        description="In a posted text: the characters, from 0, at which a value such as parameters/tau starts and stops"
    )
    about: About | None = Field(default=None, description="For SBML: its title, its citation, its names and units")

    @classmethod
    def of(cls, model: Model, written: InlineModel, given: Given) -> "ValidModel":
        system, notation = model.system, given.notation
        return cls(
            states=list(system.own_names),
            definitions=list(system.series.declared[len(system.states) :]),
            parameters=list(system.parameters.declared),
            lags=[lag.term for lag in system.written_lags if not lag.node.equals(0)],
            warnings=[ResultWarning(**warning) for warning in model_warnings([*given.doubts, *system.doubts])],
            values=Values.model_validate(model.numbers()),
            model=written,
            text=notation.text if notation else as_text(written),
            places={"/".join(map(str, path)): list(span) for path, span in notation.places.items()} if notation else {},
            about=given.about,
        )


class Preset(Reply):
    description: str
    parameters: Parameters


class AllowedRange(Reply):
    minimum: float | None = None
    exclusive_minimum: float | None = None
    maximum: float | None = None


class DefaultTime(Reply):
    end: float


class DefaultStudy(Reply):
    ranges: dict[str, list[float]]
    metrics: list[str]


class CatalogueEntry(Reply):
    id: str
    title: str
    citation: str
    notes: str = Field(description="Which values are the paper's, and which are lagwave's")
    model: InlineModel = Field(description="Can be posted inline as it is")
    time: DefaultTime
    default_preset: str
    presets: dict[str, Preset]
    meanings: dict[str, str] = Field(description="What each state, definition and parameter stands for")
    ranges: dict[str, AllowedRange] = Field(description="The values that a parameter or initial state may take")
    sensitivity: DefaultStudy = Field(description="The paper's defaults for a sensitivity analysis, if any")

    @classmethod
    def of(cls, entry: Entry) -> "CatalogueEntry":
        fields = asdict(entry)
        return cls(time=DefaultTime(end=fields.pop("end")), **fields)


class Catalogue(Reply):
    models: list[CatalogueEntry]
