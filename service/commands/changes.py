"""What the flags of `lagwave run` change in a scenario."""

import re
from contextlib import suppress
from typing import Any

from lagwave.analysis.scenario import Scenario
from lagwave.data.decoding import decode_json
from lagwave.data.observations import SETTINGS
from lagwave.data.scenarios import yaml_as_json
from lagwave.mistakes import InvalidInput, quoted
from lagwave.model.language.numbers import number_in
from lagwave.model.names import outside_brackets
from service.commands import CommandError

# Within an analysis, initial.S is one name.
DOT = re.compile(r"(?<!\.initial)\.(?![^\[]*\])")


def set_value(scenario: dict[str, Any], setting: str) -> None:
    """From NAME=VALUE. A name that is no field of a scenario is a parameter's."""
    name, _, text = (part.strip() for part in setting.partition("="))
    if not (name and text):
        raise CommandError(f"--set takes a name and a value, as in tau=2 or time.end=50, and not {quoted(setting)}.")
    *path, last = DOT.split(name) if name.startswith("analysis.") else outside_brackets(name, ".")
    if not path and last not in Scenario.model_fields:
        path = ["parameters"]
    place: Any = scenario
    for part in path:
        key = _key(place, part, name)
        place = place[key] if isinstance(place, list) else place.setdefault(key, {})
    place[_key(place, last, name)] = _value(text, path == ["parameters"])


def _key(place: Any, part: str, name: str) -> Any:
    if isinstance(place, dict):
        return part
    if isinstance(place, list) and part.isdecimal() and int(part) < len(place):
        return int(part)
    raise CommandError(f"--set {name}: the scenario has no {quoted(part)} there to set.")


def _value(text: str, is_a_parameter: bool) -> Any:
    with suppress(InvalidInput):
        return decode_json(text.encode(errors="replace"))
    if is_a_parameter and (number := number_in(text)) is not None:
        return number
    return decode_json(yaml_as_json(f"the value {quoted(text)}", text).encode())


def add_data(scenario: dict[str, Any], file: dict[str, str]) -> None:
    """The file takes the place of the scenario's own observations. Its settings for reading them stay."""
    analysis = scenario.get("analysis")
    if not isinstance(analysis, dict) or analysis.get("kind") != "fit":
        raise CommandError('--data is for a fit, and this scenario has no "analysis" of the kind "fit".')
    given = analysis.get("data")
    settings = given if isinstance(given, dict) else {}
    unused = {"csv", "workbook", *["sheet"] * ("csv" in file)}
    if "t" in settings:
        unused = settings.keys() - set(SETTINGS)
    analysis["data"] = {name: value for name, value in settings.items() if name not in unused} | file
