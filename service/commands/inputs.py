"""`lagwave run --input`: a model's tables from CSV files."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from lagwave.analysis.fit.request import FitRequest
from lagwave.analysis.scenario import Scenario
from lagwave.data.calendars import Calendar
from lagwave.data.inputs import read_table, with_rows
from lagwave.fields import validated
from lagwave.mistakes import InvalidInput, quoted
from service.commands import CommandError


def files_of(flags: list[str] | None) -> dict[str, str]:
    """By the table's name."""
    files: dict[str, str] = {}
    for flag in flags or ():
        name, _, file = (part.strip() for part in flag.partition("="))
        if not (name and file) or name in files:
            raise CommandError(f"--input takes each table once, as in births=births.csv, and not {quoted(flag)}.")
        files[name] = file
    return files


def add_tables(
    scenario: dict[str, Any], files: Mapping[str, str], read: Callable[[str], str], tell: Callable[[str], None]
) -> None:
    """Each file takes the place of its table's own rows. All dates, a fit's too, count from one day."""
    model, time = scenario.get("model"), scenario.get("time")
    tables = model.setdefault("tables", {}) if isinstance(model, dict) else None
    if not (isinstance(tables, dict) and all(isinstance(tables.setdefault(name, {}), dict) for name in files)):
        raise CommandError("--input is for a model of your own, whose equations read the table.")
    start = time["start"] if isinstance(time, dict) and isinstance(time.get("start"), int | float) else 0.0
    settings, texts = {name: tables[name] for name in files}, {name: read(file) for name, file in files.items()}

    def fill(name: str, tell: Callable[[str], None]) -> Calendar | None:
        with _about(name, files[name]):
            columns = read_table(settings[name], name, texts[name], start)
            tables[name] = with_rows(settings[name], name, columns, tell)
            return columns.pace.calendar

    dated = [(settings[name], found) for name in files if (found := fill(name, tell)) and found.has_dates]
    if dated and (found := _of_the_observations(scenario)) and found.has_dates:
        dated.append((scenario["analysis"]["data"], found))
    if len(dated) > 1 or (dated and start):
        given = [str(own["start_date"]) for own, _ in dated if own.get("start_date")]
        origin = min(given or [day[:10] for _, found in dated for day in found.dates(np.array([start])) or ()])
        unit = next((found.unit for own, found in dated if own.get("unit")), dated[-1][1].unit)
        tell(f"dates count in {unit}, and {origin} is t = {start:.10g}.")
        for own, found in dated:
            own["start_date"] = own.get("start_date") or origin
            own |= {"unit": unit} if found.unit != unit and not own.get("unit") else {}
        for name in files:
            fill(name, lambda _: None)


def _of_the_observations(document: dict[str, Any]) -> Calendar | None:
    scenario = validated(Scenario, document)
    if not isinstance(scenario.analysis, FitRequest):
        return None
    with scenario.given() as given:
        return scenario.analysis.observations(scenario.model_of(given.source)).source.pace.calendar


@contextmanager
def _about(name: str, file: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        mistake = error.mistakes[0]
        setting = mistake.path[-1] if mistake.path else "csv"
        remedy = "" if setting == "csv" else f" Give it as --set model.tables.{name}.{setting}=…"
        raise CommandError(f"{file}: {mistake.message}{remedy}") from None
