"""Finds the header, the time and the series in a CSV text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.data.cells import DATA, Cell, bad_cell, decimal_mark, is_date, number
from lagwave.data.observations import Observations, observations
from lagwave.data.timeline import DATE_HEADINGS, YEAR_HEADINGS, first_date, times_of
from lagwave.fields import Request
from lagwave.mistakes import InvalidInput, listed, quoted, unknown
from lagwave.model.evaluation import Floats
from lagwave.model.names import Names, canonical

DELIMITERS = ",;\t| "
UNITS = ("day", "days", "week", "weeks", "month", "months", "hour", "hours")
TIME_NAMES = ("t", "time", "times", *UNITS, *DATE_HEADINGS, *YEAR_HEADINGS)
COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#+$)", re.IGNORECASE)  # and no spreadsheet's error, as #DIV/0! is
SUMMARIES = ("total", "totals", "sum", "mean", "average")
HEADER_WITHIN = 50  # rows
UNIT = re.compile(r"\s*[(\[].*[)\]]$")
ROUND_UNIT = re.compile(r"\s*\([^\[\]]*\)$")  # after a member, as in I[old] (cases)

Row = list[Cell]


class CsvData(Request):
    csv: str = Field(max_length=limits.CSV_LENGTH, description="The file's text")
    time_column: str | None = Field(default=None, description="Default: the one called t, time, date, day or the like")
    columns: dict[str, str] = Field(default={}, max_length=limits.STATES, description="From a heading to a series")
    decimal: Literal[".", ","] | None = Field(default=None, description="Needed only where 1,234 could be either")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Needed only where 03/04/2020 could be either"
    )
    start_date: date | None = Field(
        default=None, description="The date of the start. Default: the earliest. Dates become days"
    )


class NoHeader(InvalidInput):
    """No row names a time and a series."""


class Header(NamedTuple):
    delimiter: str
    row: Row
    time: int
    series: dict[int, int]  # by column


class Columns(NamedTuple):
    times: Floats
    values: dict[int, Floats]  # by series
    ignored: list[str]
    first_date: Callable[[], date | None]


def read_sheet(sheet: CsvData, names: Names, start: float = 0.0) -> Observations:
    return observations(*read_columns(sheet, names, start)[:3])


def read_columns(sheet: CsvData, names: Names, start: float) -> Columns:
    if not sheet.csv.strip("\ufeff \t\r\n"):
        raise bad_cell("this is empty. It needs a header such as t,I and a row for each time.")
    header = _find_header(sheet, names)
    ignored = [
        f"the column {quoted(cell.text)}"
        for column, cell in enumerate(header.row)
        if cell.text and column != header.time and column not in header.series
    ]
    rows = list(_data_rows(sheet, header, ignored))
    if not rows:
        raise bad_cell(f"there is no observation under the header on line {header.row[0].line}.")
    times = [row[header.time] for row in rows]
    dated = is_date(times[0].text)
    numeric = [row[column] for column in header.series for row in rows] + ([] if dated else times)
    decimal = sheet.decimal or decimal_mark(numeric, header.delimiter)
    columns = {
        series: np.array([number(row[column], decimal) for row in rows]) for column, series in header.series.items()
    }
    heading = _bare(header.row[header.time].text)
    reading = (times, heading, decimal, sheet.date_order)
    return Columns(times_of(*reading, sheet.start_date, start), columns, ignored, lambda: first_date(*reading))


def is_time_heading(heading: str) -> bool:
    return _bare(heading) in TIME_NAMES


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not empty."""
    reader = csv.reader(io.StringIO(text.lstrip("\ufeff"), newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(row := [_trimmed(cell) for cell in cells]):
                yield [Cell(cell, reader.line_num) for cell in row]
    except csv.Error as error:
        raise bad_cell(f"line {reader.line_num} cannot be read: {error}.") from None


def _trimmed(text: str) -> str:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return text.strip()


def _find_header(sheet: CsvData, names: Names) -> Header:
    """The last row with a series' name in it before the numbers begin."""
    mapped = {
        _folded(heading): names.index(name, (*DATA, "columns", heading)) for heading, name in sheet.columns.items()
    }
    tables = {delimiter: list(islice(rows_of(sheet.csv, delimiter), HEADER_WITHIN)) for delimiter in DELIMITERS}
    for delimiter, rows in tables.items():
        header = None
        for row in rows:
            if (
                header
                and header.time < len(row)
                and re.search(r"\d", row[header.time].text)
                and not _as_header(row, delimiter, sheet, names, mapped)
            ):
                break
            header = _as_header(row, delimiter, sheet, names, mapped) or header
        if header:
            _check_header(header, sheet, names)
            return header
    widest = max((row for rows in list(tables.values())[:-1] for row in rows[:5]), key=len, default=[])
    found = f" The widest of the first rows has {listed(quoted(cell.text) for cell in widest)}." if widest else ""
    remedy = 'Rename a column, or map it with "columns": {"cases": "I"}.'
    message = f"no row names a time and one of {listed(names.declared)}.{found} {remedy}"
    raise NoHeader(*bad_cell(message, "columns").mistakes)


def _folded(text: str) -> str:
    return canonical(text).casefold().strip()


def _bare(heading: str) -> str:
    return _folded(UNIT.sub("", heading.lstrip("# ")))


def _as_header(row: Row, delimiter: str, sheet: CsvData, names: Names, mapped: Mapping[str, int]) -> Header | None:
    headings = [cell.text.lstrip("# ") for cell in row]
    series = {
        column: found for column, text in enumerate(headings) if (found := _series(text, names, mapped)) is not None
    }
    wanted = [_folded(sheet.time_column)] if sheet.time_column else TIME_NAMES
    timed = [column for column, text in enumerate(headings) if {_folded(text), _folded(UNIT.sub("", text))} & {*wanted}]
    # T is a state in many models. It is the time only if nothing else is.
    timed.sort(key=lambda column: (headings[column] != "t", column in series))
    others = [column for column, text in enumerate(headings) if text and column not in series]
    if not (timed or others):
        return None
    time = (timed or others)[0]
    series.pop(time, None)
    return Header(delimiter, row, time, series) if series else None


def _series(heading: str, names: Names, mapped: Mapping[str, int]) -> int | None:
    if _folded(heading) in mapped:
        return mapped[_folded(heading)]
    bare = UNIT.sub("", heading)
    for member in (heading, ROUND_UNIT.sub("", heading)) if "[" in heading else ():
        if (found := names.find(member)) is not None:
            return found
    alike = [index for index, name in enumerate(names.declared) if _folded(name) == _folded(bare)]
    return alike[0] if len(alike) == 1 else names.find(bare)


def _check_header(header: Header, sheet: CsvData, names: Names) -> None:
    headings = [cell.text for cell in header.row]
    given = {("columns", heading): heading for heading in sheet.columns} | {("time_column",): sheet.time_column}
    for place, heading in given.items():
        if heading and _folded(heading) not in map(_folded, headings):
            raise unknown("column", heading, headings, (*DATA, *place))
    unnamed = [text for column, text in enumerate(headings) if text and column not in header.series]
    if len(unnamed) > 1 and not sheet.time_column and _bare(headings[header.time]) not in TIME_NAMES:
        raise bad_cell(
            f"any of {listed(map(quoted, unnamed))} could be the time. Name it in time_column.", "time_column"
        )
    if len(set(header.series.values())) < len(header.series):
        twice = max(header.series.values(), key=list(header.series.values()).count)
        raise bad_cell(f"two columns are {names.declared[twice]}. Give repeated observations a row each.")


def _data_rows(sheet: CsvData, header: Header, ignored: list[str]) -> Iterator[Row]:
    width, titles = len(header.row), [cell.text for cell in header.row]
    for row in rows_of(sheet.csv, header.delimiter):
        line, texts = row[0].line, [cell.text for cell in row]
        if line <= header.row[0].line or texts == titles or COMMENT.match(texts[0]):
            continue
        row += [Cell("", line)] * (width - len(row))
        time, observed = row[header.time], [row[column].text for column in header.series]
        if not re.match(r"[-+−.,]?\d", time.text) and not is_date(time.text):
            if time.text.casefold().rstrip(":") in SUMMARIES:
                ignored.append(f"line {line}, {quoted(time.text)}")
            elif any(re.fullmatch(r"[-+\d.,\s]*\d", text) for text in observed):
                raise bad_cell(f"line {line} has an observation, but its time is {quoted(time.text)}.")
        elif any(texts[width:]):
            raise bad_cell(f"line {line} has more cells than the header. Put a number with a comma in it in quotes.")
        else:
            yield row
