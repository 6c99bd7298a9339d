"""What the flags of `lagwave run` change in a scenario."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lagwave.analysis.scenario import Scenario
from lagwave.data.decoding import decode_json
from lagwave.data.inputs import with_rows
from lagwave.data.scenarios import yaml_as_json
from lagwave.mistakes import InvalidInput, quoted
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
    place[_key(place, last, name)] = _value(text)


def _key(place: Any, part: str, name: str) -> Any:
    if isinstance(place, dict):
        return part
    if isinstance(place, list) and part.isdecimal() and int(part) < len(place):
        return int(part)
    raise CommandError(f"--set {name}: the scenario has no {quoted(part)} there to set.")


def _value(text: str) -> Any:
    with suppress(InvalidInput):
        return decode_json(text.encode(errors="replace"))
    return decode_json(yaml_as_json(f"the value {quoted(text)}", text).encode())


def add_data(scenario: dict[str, Any], csv: str) -> None:
    """The file takes the place of the scenario's own observations. Its settings for reading CSV stay."""
    analysis = scenario.get("analysis")
    if not isinstance(analysis, dict) or analysis.get("kind") != "fit":
        raise CommandError('--data is for a fit, and this scenario has no "analysis" of the kind "fit".')
    given = analysis.get("data")
    analysis["data"] = {**(given if isinstance(given, dict) and "t" not in given else {}), "csv": csv}


def input_of(flag: str) -> tuple[str, str]:
    """The table's name and the file's."""
    name, _, file = (part.strip() for part in flag.partition("="))
    if not (name and file):
        raise CommandError(f"--input takes a table's name and a file, as in births=births.csv, and not {quoted(flag)}.")
    return name, file


def add_table(scenario: dict[str, Any], flag: str, read: Callable[[str], str], tell: Callable[[str], None]) -> None:
    """The file takes the place of the table's own rows, if it has any."""
    (name, file), model, time = input_of(flag), scenario.get("model"), scenario.get("time")
    tables = model.setdefault("tables", {}) if isinstance(model, dict) else None
    if not (isinstance(tables, dict) and isinstance(tables.setdefault(name, {}), dict)):
        raise CommandError("--input is for a model of your own, whose equations read the table.")
    start, csv = time.get("start") if isinstance(time, dict) else None, read(file)
    try:
        tables[name] = with_rows(tables[name], name, csv, start if isinstance(start, int | float) else 0.0, tell)
    except InvalidInput as error:
        mistake = error.mistakes[0]
        setting = mistake.path[-1] if mistake.path else "csv"
        remedy = "" if setting == "csv" else f" Give it as --set model.tables.{name}.{setting}=…"
        raise CommandError(f"{file}: {mistake.message}{remedy}") from None
