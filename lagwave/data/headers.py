"""Finds the header of a table, and what each of its columns holds."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from lagwave.data.cells import DATA, bad_cell, is_date, is_numeral
from lagwave.data.labels import label_of, role_of
from lagwave.data.measures import Measure, counted, is_a_count, measure_of
from lagwave.data.reading import Reading
from lagwave.data.rows import DELIMITERS, Row, column_of, folded, rows_of
from lagwave.mistakes import InvalidInput, listed, quoted
from lagwave.model.names import Names

UNITS = ("day", "days", "week", "weeks", "month", "months", "hour", "hours", "year", "years")
TIME_NAMES = ("t", "time", "times", *UNITS, "date", "dates", "datetime")
HEADER_WITHIN = 50  # rows
UNIT = re.compile(r"\s*[(\[].*[)\]]$")
ROUND_UNIT = re.compile(r"\s*\([^\[\]]*\)$")  # after a member, as in I[old] (cases)

Tops = Mapping[str, list[Row]]  # the first rows, as each delimiter parts them


class NoHeader(InvalidInput):
    """No row names a time and a series. `heading` is one that may well hold the observations."""

    cause, heading = "", "cases"

    @classmethod
    def of(cls, message: str, heading: str | None = None) -> "NoHeader":
        error = cls(*bad_cell(f'{message} Say in "columns" what it holds.', "columns").mistakes)
        error.cause, error.heading = message, heading or cls.heading
        return error


class Header(NamedTuple):
    delimiter: str
    row: Row
    time: int  # by its heading alone
    measures: dict[int, Measure]  # by column


def tops_of(text: str) -> Tops:
    return {delimiter: list(islice(rows_of(text, delimiter), HEADER_WITHIN)) for delimiter in DELIMITERS}


def counts_in(tops: Tops) -> Iterator[str]:
    """The headings such as new(beta*S*I), by the delimiter that gives the shortest."""
    found = ([text for row in rows for text in row.texts if is_a_count(text)] for rows in tops.values())
    return iter(min(filter(None, found), key=lambda texts: max(map(len, texts)), default=[]))


def bare(heading: str) -> str:
    return folded(UNIT.sub("", heading.lstrip("# ")))


def is_time_heading(heading: str) -> bool:
    return bare(heading) in TIME_NAMES


def is_calendar(text: str) -> bool:
    return is_date(text) or label_of(text) is not None


class Headings:
    """Tells from a text what is observed under it."""

    def __init__(self, reading: Reading, names: Names) -> None:
        self._names = names
        self._mapped = {
            folded(heading): measure_of(text, names, (*DATA, "columns", heading))
            for heading, text in reading.columns.items()
        }
        self._alike: dict[str, list[int]] = {}
        for index, name in enumerate(names.declared):
            self._alike.setdefault(folded(name), []).append(index)

    def mapped(self, heading: str) -> Measure | None:
        return self._mapped.get(folded(heading))

    def measure(self, heading: str) -> Measure | None:
        if found := self.mapped(heading) or counted(heading, self._names):
            return found
        for member in (heading, ROUND_UNIT.sub("", heading)) if "[" in heading else ():
            if (series := self._names.find(member)) is not None:
                return Measure(series)
        alike = self._alike.get(folded(name := UNIT.sub("", heading)), [])
        series = alike[0] if len(alike) == 1 else self._names.find(name)
        return None if series is None else Measure(series)


def find_header(tops: Tops, reading: Reading, names: Names) -> Header:
    """The last row with a series' name in it before the numbers begin."""
    headings = Headings(reading, names)
    for delimiter, rows in tops.items():
        header = None
        for row in rows:
            found = _as_header(row, delimiter, reading, headings)
            if header and _is_data(row, header, found is not None):
                break
            header = found or header
        if header:
            _check_header(header, reading, names)
            return header
    widest = _widest(tops)
    shown = f" The widest of the first rows has {listed(map(quoted, widest))}." if widest else ""
    for heading in reading.columns if any(map(str.isalpha, "".join(widest))) else ():
        column_of(heading, widest, ("columns", heading))
    others = [text for text in widest if text and not (role_of(text) or is_time_heading(text) or is_numeral(text))]
    message = f"no row names a time and one of {listed(names.declared)}.{shown}"
    raise NoHeader.of(message, others[-1] if others else None)


def header_of_a_list(tops: Tops, reading: Reading) -> Header:
    """Of a list of cases: the row above the first that has a time."""
    for delimiter in sorted(DELIMITERS[:-1], key=lambda mark: -max(len(row.texts) for row in tops[mark][:5])):
        for above, row in zip(tops[delimiter], tops[delimiter][1:], strict=False):
            timed = [column for column, text in enumerate(row.texts) if is_calendar(text) or is_numeral(text)]
            if (
                timed
                and all(above.text(column) or not column for column in timed)
                and len(above.texts) >= len(row.texts)
            ):
                if any(is_calendar(text) or is_numeral(text) for text in above.texts):
                    continue
                if reading.time_column:
                    return Header(delimiter, above, column_of(reading.time_column, above.texts, ("time_column",)), {})
                named = [column for column, text in enumerate(above.texts) if is_time_heading(text)]
                return Header(delimiter, above, (named or timed)[0], {})
    raise bad_cell("a list of cases needs a header, and under it a row with a date or a time for each case.")


def _widest(tops: Tops) -> list[str]:
    return max((row.texts for delimiter in DELIMITERS[:-1] for row in tops[delimiter][:5]), key=len, default=[])


def _is_data(row: Row, header: Header, could_be_a_header: bool) -> bool:
    """Which it can seem to be for a region that is called S."""
    time = row.text(header.time)
    if is_numeral(time) or is_calendar(time) or all(is_numeral(row.text(column)) for column in header.measures):
        return True
    return not could_be_a_header and bool(re.search(r"\d", time))


def _as_header(row: Row, delimiter: str, reading: Reading, known: Headings) -> Header | None:
    headings = [text.lstrip("# ") for text in row.texts]
    measures = {column: found for column, text in enumerate(headings) if text and (found := known.measure(text))}
    if not measures:
        return None
    wanted = {folded(reading.time_column)} if reading.time_column else {*TIME_NAMES}
    timed = [column for column, text in enumerate(headings) if {folded(text), bare(text)} & wanted]
    # T is a state in many models. It is the time only if nothing else is.
    timed.sort(key=lambda column: (headings[column] != "t", column in measures))
    others = [column for column, text in enumerate(headings) if text and column not in measures]
    if timed and timed[0] in measures and headings[timed[0]] != "t" and not reading.time_column:
        timed = [column for column in others if role_of(headings[column])] or timed
    if not (choices := timed or others or [0] * (not headings[0])):
        return None
    measures.pop(choices[0], None)
    return Header(delimiter, row, choices[0], measures) if measures else None


def _check_header(header: Header, reading: Reading, names: Names) -> None:
    for heading in reading.columns:
        column_of(heading, header.row.texts, ("columns", heading))
    if reading.time_column:
        column_of(reading.time_column, header.row.texts, ("time_column",))
    series = [measure.series for measure in header.measures.values()]
    if len(set(series)) < len(series):
        twice = names.declared[max(series, key=series.count)]
        raise bad_cell(f"two columns are {twice}. Give repeated observations a row each.")
