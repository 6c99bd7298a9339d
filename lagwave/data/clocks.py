"""Chooses the columns of a table that tell the time."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from lagwave.data.cells import COMPACT_DATE, bad_cell, is_date, is_gap, is_numeral, moment
from lagwave.data.headers import NoHeader, bare, is_calendar, is_time_heading
from lagwave.data.labels import Role, label_of, part_of, role_of
from lagwave.data.reading import Reading
from lagwave.data.rows import is_a_summary
from lagwave.data.tables import Table
from lagwave.mistakes import listed, quoted

TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?(\s*[ap]m)?", re.IGNORECASE)
SAMPLE = 400  # rows by which a column is judged
MOST_COLUMNS = 200  # that are looked at
PARTS: dict[Role, tuple[int, int]] = {"day": (1, 366), "week": (1, 53), "month": (1, 12), "year": (1500, 2499)}


class Clock(NamedTuple):
    column: int
    role: Role | None  # as its heading has it
    year: int | None = None  # the columns that go with it
    month: int | None = None
    time_of_day: int | None = None
    order: str | None = None  # of a date's parts, where another column shows it
    used: tuple[int, ...] = ()  # those columns, and any that only repeat what they say


def clock_of(table: Table, reading: Reading, start: float) -> Clock:
    return _Columns(table, reading, start).clock()


def is_a_time(text: str) -> bool:
    return bool(re.match(r"[-+−.,]?\d", text)) or is_calendar(text)


class _Columns:
    def __init__(self, table: Table, reading: Reading, start: float) -> None:
        self._table, self._reading, self._start, self._rows = table, reading, start, table.rows
        if len(table.rows) > SAMPLE:  # neighbours show that one column is coarser than another
            self._rows = table.rows[: SAMPLE // 2] + table.rows[SAMPLE // 2 :: 2 * len(table.rows) // SAMPLE]
        self._headings = table.header.texts
        free = [column for column in range(len(self._headings)) if column not in table.measures][:MOST_COLUMNS]
        self._free = sorted({table.time, *([] if table.is_turned else free)})
        self._roles = {at: role_of(self._headings[at]) for at in self._free}
        self._texts = {at: [text for row in self._rows if not is_gap(text := row.text(at))] for at in self._free}
        self._dates = [at for at in self._free if self._holds_dates(at)]

    def clock(self) -> Clock:
        column = self._table.time
        is_named = is_time_heading(self._headings[column])
        if self._reading.count is not None and self._dates:  # a case's days in hospital are no time
            is_named = bare(self._headings[column]) in ("t", "time", "date")
        if not (self._reading.time_column or self._table.is_turned or is_named):
            column = self._unnamed()
        clock = self._dated(column) if column in self._dates else self._with_parts(column)
        if not (self._reading.time_column or column in self._dates or self._reading.calendar == "numbers"):
            clock = next(filter(None, (self._instead(clock, dates) for dates in self._dates)), clock)
        used = [at for at in (clock.column, clock.year, clock.month, clock.time_of_day) if at is not None]
        if clock.column in self._dates or clock.year is not None or self._holds_labels(clock.column):
            used += (at for at in self._free if self._roles[at] in PARTS and self._mostly(at, is_a_time))
        return clock._replace(used=tuple(used))

    def _mostly(self, column: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(text)) for text in self._texts[column]) > len(self._texts[column])

    def _holds_dates(self, column: int) -> bool:
        may_be_compact = self._roles[column] == "date" or not is_time_heading(self._headings[column])
        return self._mostly(column, is_date) or (may_be_compact and self._mostly(column, COMPACT_DATE.fullmatch))

    def _holds_labels(self, column: int) -> bool:
        return self._mostly(column, lambda text: label_of(text, joined=self._roles[column] in ("week", "month")))

    def _unnamed(self) -> int:
        """Where no heading is one of the usual ones."""
        named = [at for at in self._free if self._headings[at]]
        numbered = [at for at in self._free if self._roles[at] and self._mostly(at, is_numeral)]
        timed = list(dict.fromkeys([*self._dates, *filter(self._holds_labels, self._free), *numbered]))
        timed = [at for at in timed if len(set(self._texts[at])) > 1] or timed
        if len(dates := [at for at in timed if at in self._dates]) > 1 and not self._in_step(dates):
            named = dates
        elif not dates and len(alike := [at for at in timed if self._roles[at] == self._roles[timed[0]]]) > 1:
            named = alike
        elif timed or len(named) == 1:
            return (timed or named)[0]
        if not named:
            raise NoHeader.of("no column has the heading t, and none holds dates.")
        choices = listed(quoted(self._headings[at]) for at in named)
        raise bad_cell(f"any of {choices} could be the time. Name it in time_column.", "time_column")

    def _in_step(self, columns: Sequence[int]) -> bool:
        """As the first and the last day of a week are."""
        for order in ("dmy", "mdy"):
            rows = [[found for at in columns if (found := moment(row.text(at), order))] for row in self._rows]
            whole = [row for row in rows if len(row) == len(columns)]
            if 2 * len(whole) > len(rows) and len({tuple(found - row[0] for found in row) for row in whole}) == 1:
                return True
        return False

    def _dated(self, column: int) -> Clock:
        """With a column for the time of day, where a date has several rows."""
        texts, hours = self._texts[column], [at for at in self._free if self._mostly(at, TIME_OF_DAY.fullmatch)]
        is_needed = len(set(texts)) < len(texts) and self._reading.count is None and ":" not in texts[0]
        return Clock(column, "date", time_of_day=hours[0] if len(hours) == 1 and is_needed else None)

    def _part(self, role: Role) -> int | None:
        """The column that holds the calendar's number for that."""
        for column in (at for at in self._free if self._roles[at] == role):
            rows = [row for row in self._rows if not is_a_summary(row.texts[0])] or self._rows
            numbers = [part_of(text) or 0 for row in rows if is_a_time(text := row.text(column))]
            if numbers and PARTS[role][0] <= min(numbers) and max(numbers) <= PARTS[role][1]:
                return column
        return None

    def _with_parts(self, column: int) -> Clock:
        """A year goes with a day, a week or a month; of several, with the finest."""
        alone, parts = Clock(column, self._roles[column]), [self._part(role) for role in PARTS]
        day, week, month, year = parts
        if column not in parts or year is None or self._reading.calendar == "numbers":
            return alone
        if day is not None and month is not None and len(set(self._texts[day])) > 1:
            return Clock(day, "day") if self._counts_on(year, month, day) else Clock(day, "day", year, month)
        for finer in (at for at in (week, month, day) if at is not None):
            is_plain = self._counts_on(year, finer) or (finer == day and len(set(self._texts[year])) == 1)
            return Clock(finer, self._roles[finer], None if is_plain else year)
        return next((Clock(at, self._roles[at]) for at in self._free if self._holds_labels(at)), alone)

    def _counts_on(self, *columns: int) -> bool:
        """Whether the last of them goes on rising where the others change, as the weeks of a study do."""
        rows = {tuple(part_of(row.text(at)) or 0 for at in columns) for row in self._rows}
        ordered = sorted(row for row in rows if all(row))
        return len({row[:-1] for row in ordered}) > 1 and all(one[-1] < other[-1] for one, other in pairwise(ordered))

    def _instead(self, clock: Clock, dates: int) -> Clock | None:
        """Dates win over a column that is no time, and over one that holds only a part of them."""
        if not self._mostly(clock.column, is_a_time) or self._mostly(clock.column, TIME_OF_DAY.fullmatch):
            return self._dated(dates)
        rows = [row for row in self._rows if is_a_time(row.text(clock.column)) and is_a_time(row.text(dates))]
        orders = [
            order
            for order in ("dmy", "mdy")
            if rows and all(_agrees(row.text(clock.column), clock.role, moment(row.text(dates), order)) for row in rows)
        ]
        own = {(row.text(clock.column), row.text(clock.column if clock.year is None else clock.year)) for row in rows}
        gives_way = len(own) < len({row.text(dates) for row in rows})
        if orders and clock.role == "day":  # unless it is 1, 2, 3 in one month, which may count the days of the run
            days = {part_of(text) or 0 for text, _ in own}
            months = {found.month for row in rows if (found := moment(row.text(dates), orders[0]))}
            gives_way |= min(days) > 1 or len(months) > 1 or self._part("month") is not None
        gives_way |= clock.role == "year" and not (self._start or self._reading.start_date)
        if not (orders and gives_way):
            return None
        return self._dated(dates)._replace(order=orders[0] if len(orders) == 1 else None)


def _agrees(text: str, role: Role | None, when: datetime | None) -> bool:
    label = label_of(text, joined=True)
    number, kind = (label.number, label.kind or role) if label else (part_of(text) or 0, role)
    if when is None:
        return False
    if kind in ("day", "month"):
        return bool(number == getattr(when, kind))
    if kind == "week" or label:  # the systems of weeks differ by one, and by another after a week 53
        return (number - when.isocalendar().week + 2) % 53 <= 4 or (kind is None and number == when.month)
    return kind == "year" and abs(number - when.year) <= 1
