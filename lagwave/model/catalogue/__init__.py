"""Published models. Each is a TOML file in this folder, in the form that a user would post."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from lagwave.mistakes import Path, invalid
from lagwave.model.evaluation import Value
from lagwave.model.names import split
from lagwave.model.text import InlineModel


@dataclass(frozen=True)
class Range:
    """The values that keep a name's meaning."""

    minimum: float | None = None
    exclusive_minimum: float | None = None
    maximum: float | None = None

    def check(self, name: str, values: Value, path: Path) -> None:
        lowest, highest = np.min(values), np.max(values)
        if self.minimum is not None and lowest < self.minimum:
            rule, found = f"at least {self.minimum:g}", lowest
        elif self.exclusive_minimum is not None and lowest <= self.exclusive_minimum:
            rule, found = f"more than {self.exclusive_minimum:g}", lowest
        elif self.maximum is not None and highest > self.maximum:
            rule, found = f"at most {self.maximum:g}", highest
        else:
            return
        raise invalid("out_of_range", path, f"{name} must be {rule} in this model, not {found:g}.")


@dataclass(frozen=True)
class Preset:
    description: str
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    """The paper's own sensitivity study, where it has one."""

    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    metrics: Sequence[str] = ()


@dataclass(frozen=True)
class Entry:
    id: str
    title: str
    citation: str
    notes: str
    model: InlineModel
    end: float
    default_preset: str
    presets: Mapping[str, Preset]
    meanings: Mapping[str, str]
    ranges: Mapping[str, Range]
    sensitivity: Study

    def range_of(self, name: str) -> Range | None:
        """A member has that of its group."""
        return self.ranges.get(split(name)[0])


@cache
def catalogue() -> Mapping[str, Entry]:
    sources = {file.name.removesuffix(".toml"): file for file in files(__name__).iterdir() if file.is_file()}
    return {
        id: _entry(id, tomllib.loads(file.read_text(encoding="utf-8")))
        for id, file in sorted(sources.items())
        if file.name.endswith(".toml")
    }


def _entry(id: str, data: dict[str, Any]) -> Entry:
    model = InlineModel.model_validate(data.pop("model"))
    presets = {
        name: Preset(preset["description"], {**model.parameters, **preset.get("parameters", {})})
        for name, preset in data.pop("presets").items()
    }
    names = data.pop("names")
    meanings = {name: about.pop("meaning") for name, about in names.items()}
    ranges = {name: Range(**bounds) for name, bounds in names.items() if bounds}
    study = Study(**data.pop("sensitivity", {}))
    return Entry(id=id, model=model, presets=presets, meanings=meanings, ranges=ranges, sensitivity=study, **data)
