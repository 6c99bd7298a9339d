"""The times in a table's rows, as plain numbers or as ordinals of the calendar."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from lagwave.data.calendars import Form, Unit, day_of
from lagwave.data.cells import COMPACT_DATE, Cell, bad_cell, is_date, is_gap, is_numeral, moments, number
from lagwave.data.clocks import Clock
from lagwave.data.headers import is_time_heading
from lagwave.data.labels import JOINED, Label, label_of, part_of, past_new_year, week_ordinals
from lagwave.data.reading import Reading
from lagwave.data.rows import Row
from lagwave.model.evaluation import Floats

SERIAL_DATE = re.compile(r"\d{5}([.,]\d+)?")
SERIAL_START = day_of(date(1899, 12, 30))  # from which spreadsheets count days
MIDNIGHT = datetime(1970, 1, 1, tzinfo=UTC)
IN_A_YEAR = {"week": 52, "month": 12}
OWN: dict[str, Literal["weeks", "months"]] = {"week": "weeks", "month": "months"}
STATED = {"weeks": "week", "iso-weeks": "week", "mmwr-weeks": "week", "months": "month"}
SET_CALENDAR = 'set calendar to "weeks" or "months".'


class Stamps(NamedTuple):
    form: Form
    values: Floats  # [row]
    own: Unit | None = None  # of the values, unless they are plain numbers
    has_dates: bool = False
    labels: Sequence[Label] = ()  # [row], of weeks and months
    order: str | None = None  # of the parts of dates
    doubt: str = ""


class Stamping(NamedTuple):
    rows: Sequence[Row]
    clock: Clock
    heading: str
    reading: Reading
    decimal: str
    groups: Sequence[str] | None  # [row]: what tells apart rows of one time
    start: float


def stamps_of(given: Stamping) -> Stamps:
    cells, stated = [row.cell(given.clock.column) for row in given.rows], given.reading.calendar
    if stated != "numbers" and (found := _dates(given, cells) or _labelled(given, cells)):
        if stated and STATED.get(stated, stated) != STATED.get(found.form, found.form):
            raise bad_cell(f"the times are {found.form}, as {cells[0]} shows.", "calendar")
        return found
    if stated not in (None, "numbers"):
        raise bad_cell(f"the times are not {stated}, as {cells[0]} shows.", "calendar")
    values = np.array([number(cell, given.decimal) for cell in cells])
    return Stamps("numbers", values, doubt="" if stated else _doubt(given, cells, values))


def days_of(found: Sequence[datetime]) -> Floats:
    """By the clock of the earliest one's zone. Those at one time of day are whole days apart, even in summer time."""
    zone = None if len({one.time() for one in found}) == 1 else min(found).tzinfo
    return np.array([(one - MIDNIGHT.replace(tzinfo=zone or one.tzinfo)) / timedelta(days=1) for one in found])


def _dates(given: Stamping, cells: list[Cell]) -> Stamps | None:
    clock, order = given.clock, given.reading.date_order or given.clock.order
    is_expected = clock.role == "date" or given.reading.calendar == "dates"
    if clock.role == "day" and clock.year is not None:
        return Stamps("dates", _composed(given, cells), "days", True)
    if is_expected and all(SERIAL_DATE.fullmatch(cell.text) for cell in cells):
        return Stamps("dates", SERIAL_START + np.array([number(cell, given.decimal) for cell in cells]), "days", True)
    if not (is_date(cells[0].text) or (is_expected and all(COMPACT_DATE.fullmatch(cell.text) for cell in cells))):
        return None
    if (hours := clock.time_of_day) is not None:
        cells = [Cell(f"{row.text(clock.column)} {row.text(hours)}".strip(), row.line) for row in given.rows]
    found, order = moments(cells, order)
    return Stamps("dates", days_of(found), "days", True, order=order)


def _parts(given: Stamping, column: int) -> list[int]:
    """An empty cell repeats the one above it, as merged cells do."""
    found: list[int] = []
    for cell in (row.cell(column) for row in given.rows):
        if not (part := found[-1] if found and is_gap(cell.text) else part_of(cell.text)):
            raise bad_cell(f"{cell} is not a year, a month, a week or a day like the others.")
        found.append(part)
    return found


def _composed(given: Stamping, cells: list[Cell]) -> Floats:
    """From a day of the month, or else of the year."""
    clock, days = given.clock, []
    months = [None] * len(cells) if clock.month is None else _parts(given, clock.month)
    parts = zip(cells, _parts(given, clock.year or 0), months, _parts(given, clock.column), strict=True)
    for cell, year, month, day in parts:
        try:
            days.append(day_of(date(year, month, day)) if month else day_of(date(year, 1, 1)) + day - 1)
        except ValueError:
            raise bad_cell(f"{cell} is no day of the month {month} in {year}.") from None
    return np.array(days, dtype=float)


def _labelled(given: Stamping, cells: list[Cell]) -> Stamps | None:
    clock = given.clock
    kind = STATED.get(given.reading.calendar or "") or (clock.role if clock.role in IN_A_YEAR else None)
    is_foreign = not (clock.role or is_time_heading(given.heading))
    if clock.year is not None:
        labels = list(map(Label, [kind] * len(cells), _parts(given, clock.year), _parts(given, clock.column)))
        if len({label.year for label in labels}) == 1 and 0 < given.start <= min(label.number for label in labels):
            return None  # time.start is one of these numbers, so they are t itself
    elif label_of(cells[0].text, joined=bool(kind or is_foreign)):
        known = {text: label_of(text, joined=True) for text in {cell.text for cell in cells}}
        labels = [label for cell in cells if (label := known[cell.text])]
        for cell in (cell for cell in cells if not known[cell.text]):
            if is_numeral(cells[0].text):
                return None
            raise bad_cell(f"{cell} is not a week or a month like the others.")
    elif (kind or is_foreign) and all(part_of(cell.text) and is_numeral(cell.text) for cell in cells):
        return _without_years(given, [Label(kind, None, part_of(cell.text) or 0) for cell in cells], kind)
    else:
        return None
    kind = labels[0].kind or kind or _kind_of(labels, is_numeral(cells[0].text))
    if kind is None:
        return None
    for cell, label in zip(cells, labels, strict=True):
        is_odd = label.kind not in (None, kind) or (label.year is None) != (labels[0].year is None)
        if is_odd or (label.year and label.number > IN_A_YEAR[kind] + (kind == "week")):
            if is_numeral(cells[0].text) and clock.year is None:
                return None
            raise bad_cell(f"{cell} is not a {kind} of the calendar like the others.")
    if labels[0].year is None:
        numbers = np.array([float(label.number) for label in labels])
        doubt = _doubt(given, cells, numbers)
        return _without_years(given, labels, kind) or Stamps(OWN[kind], numbers, OWN[kind], False, labels, None, doubt)
    if kind == "month":
        months = np.array([12.0 * ((label.year or 0) - 1970) + label.number - 1 for label in labels])
        return Stamps("months", months, "months", True, labels)
    return _weeks(given, labels, cells)


def _kind_of(labels: Sequence[Label], are_numbers: bool) -> str | None:
    """Of 2020-03, which is a month by ISO 8601 unless a 2020-13 follows; or of 202003, which may be a number."""
    numbers, years = {label.number for label in labels}, {label.year for label in labels}
    if max(numbers) > 12:
        return "week"
    return "month" if not are_numbers or (len(years) > 1 and {1, 12} <= numbers) else None


def _weeks(given: Stamping, labels: list[Label], cells: list[Cell]) -> Stamps:
    """By the system that has all those weeks, and leaves the fewest out between them."""
    systems: list[Form] = ["iso-weeks", "mmwr-weeks"]
    systems.sort(reverse=bool(re.search("(?i)mmwr|epi", given.heading)))
    systems = [system for system in systems if system == given.reading.calendar] or systems
    found = {system: week_ordinals(labels, system) for system in systems}
    is_iso = bool(re.fullmatch(r"\d{4}-W\d\d", cells[0].text))
    best = min(found, key=lambda system: (not found[system][1], 0 if is_iso else round(np.ptp(found[system][0]))))
    ordinals, has_dates = found[best]
    if not has_dates and len(systems) == 1:
        raise bad_cell(f"there is a week 53 in a year that has only 52 {best}.", "calendar")
    doubt = _about_the_years(given, labels, ordinals)
    return Stamps(best if has_dates else "weeks", ordinals, "weeks", has_dates, labels, None, doubt)


def _about_the_years(given: Stamping, labels: list[Label], ordinals: Floats) -> str:
    """The year of a season, or that of a week's first day, is not always the week's own."""
    numbers, steps = np.array([label.number for label in labels]), np.diff(ordinals)
    way, groups = np.sign(np.median(steps)) if len(steps) else 0, np.array(given.groups or [""] * len(labels))
    is_odd = (np.diff(numbers) * way < -50) & (np.abs(steps) > 40) & (groups[1:] == groups[:-1])
    for row in np.flatnonzero(is_odd)[:1] + 1 if given.groups or len(set(ordinals)) > 0.9 * len(ordinals) else ():
        return (
            f"On line {given.rows[row].line} the weeks pass New Year, but the year does not go on by one. The rows "
            "were put in the order of their years. Give each week its own year, or remove the years."
        )
    return ""


def _without_years(given: Stamping, labels: list[Label], kind: str | None) -> Stamps | None:
    """Only the order of each group's rows can show that they pass New Year. Else numbers are t itself."""
    numbers = np.array([float(label.number) for label in labels])
    known = kind or ("week" if numbers.max() > 12 else "month")
    if numbers.max() > IN_A_YEAR[known] + (known == "week") or (not kind and len(set(numbers)) < len(numbers)):
        return None
    counted, groups = numbers.copy(), dict[str, list[int]]()
    for row in range(len(labels)):
        groups.setdefault(given.groups[row] if given.groups else "", []).append(row)
    for rows in groups.values():
        if (own := past_new_year(numbers[rows], IN_A_YEAR[known])) is not None:
            counted[rows] = own
    if (counted == numbers).all() and given.reading.calendar is None:
        return None
    return Stamps(OWN[known], counted, OWN[known], False, labels)


def _doubt(given: Stamping, cells: list[Cell], values: Floats) -> str:
    """About numbers that are taken as they stand."""
    distinct = np.unique(values)
    if len(distinct) < 3 or (distinct != distinct.round()).any():
        return ""
    if all(JOINED.fullmatch(cell.text) for cell in cells) and not given.start:
        return f"{cells[0]} was read as a plain number. For a year with a week or a month, {SET_CALENDAR}"
    gaps = np.diff(distinct)
    length = 12 if given.clock.role == "month" else 52
    if distinct[0] == 1 and distinct[-1] in (length, length + 1) and np.sort(gaps)[-2] <= 2 and gaps.max() > length / 6:
        return (
            f"The times jump from {distinct[gaps.argmax()]:g} to {distinct[gaps.argmax() + 1]:g}, and were read as "
            "they stand. If they pass New Year, add a column for the year; or keep the rows in order of time, and "
            + SET_CALENDAR
        )
    return ""
