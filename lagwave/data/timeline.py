"""The time column of a table, as the model's time."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np

from lagwave.data.cells import Cell, bad_cell, is_date, moments, number
from lagwave.model.evaluation import Floats

DATE_HEADINGS = ("date", "dates", "datetime")
YEAR_HEADINGS = ("year", "years")
COMPACT_DATE = re.compile(r"([12]\d{3})(\d\d)(\d\d)")
SERIAL_DATE = re.compile(r"\d{5}([.,]\d+)?")
SERIAL_START = datetime(1899, 12, 30, tzinfo=UTC)  # from which spreadsheets count days


def times_of(
    cells: Sequence[Cell], heading: str, decimal: str, order: str | None, start: date | None, clock: float
) -> Floats:
    """`start` is the date of the run's start, and `clock` its time."""
    if found := _moments(cells, heading, decimal, order):
        origin = datetime.combine(start, datetime.min.time(), UTC) if start else min(found)
        return np.array([clock + (moment - origin) / timedelta(days=1) for moment in found])
    times = np.array([number(cell, decimal) for cell in cells])
    if heading in YEAR_HEADINGS and ((times >= 1500) & (times < 2500)).all() and (start or not clock):
        if start is None:
            example = f"{times.min():.0f}-01-01"
            message = (
                f'{cells[0]} is a calendar year, and time starts at 0. Set time.start, or start_date as "{example}".'
            )
            raise bad_cell(message, "start_date")
        first, following = (date(year, 1, 1) for year in (start.year, min(start.year + 1, date.max.year)))
        times -= start.year + (start - first).days / max((following - first).days, 365) - clock
    elif start:
        raise bad_cell(f"the times are not dates, as {cells[0]} shows.", "start_date")
    return times


def first_date(cells: Sequence[Cell], heading: str, decimal: str, order: str | None) -> date | None:
    return min(found).date() if (found := _moments(cells, heading, decimal, order)) else None


def _moments(cells: Sequence[Cell], heading: str, decimal: str, order: str | None) -> list[datetime] | None:
    if is_date(cells[0].text):
        return moments(cells, order)
    if heading in DATE_HEADINGS and all(COMPACT_DATE.fullmatch(cell.text) for cell in cells):
        return moments([cell._replace(text=COMPACT_DATE.sub(r"\1-\2-\3", cell.text)) for cell in cells], "ymd")
    if heading in DATE_HEADINGS and all(SERIAL_DATE.fullmatch(cell.text) for cell in cells):
        return [SERIAL_START + timedelta(days=min(number(cell, decimal), 1e6)) for cell in cells]
    return None
