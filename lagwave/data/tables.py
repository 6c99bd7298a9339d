"""A CSV text as a table with a row for each time, also where it has a column for each."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple

from lagwave import limits
from lagwave.data.cells import DATA, bad_cell, is_numeral
from lagwave.data.headers import Headings, NoHeader, Tops, find_header, header_of_a_list, is_calendar, tops_of
from lagwave.data.labels import label_of
from lagwave.data.measures import Measure
from lagwave.data.reading import Reading
from lagwave.data.rows import BOM, Row, folded, picked, rows_under
from lagwave.mistakes import check_limit, listed, quoted, unknown
from lagwave.model.names import Names

FEWEST_DATES = 3  # among a row's headings
YEAR = re.compile(r"1[5-9]\d\d|2[0-4]\d\d")


class Table(NamedTuple):
    header: Row
    rows: list[Row]  # those that `where` picks
    time: int  # by its heading alone
    measures: dict[int, Measure]  # by column
    delimiter: str
    doubts: list[str]
    is_turned: bool = False  # its times were the headings


def table_of(text: str, reading: Reading, names: Names) -> Table:
    if not text.strip(f"{BOM} \t\r\n"):
        raise bad_cell("this is empty. It needs a header such as t,I and a row for each time.")
    tops = tops_of(text)
    if reading.count is None and (wide := _wide_header(tops)):
        return _turned(text, *wide, reading, names)
    header = find_header(tops, reading, names) if reading.count is None else header_of_a_list(tops, reading)
    doubts: list[str] = []
    rows = picked(rows_under(header.row, text, header.delimiter), header.row.texts, reading.where or {}, doubts)
    return Table(header.row, _limited(rows), header.time, header.measures, header.delimiter, doubts)


def _limited(rows: Iterable[Row]) -> list[Row]:
    if len(kept := list(islice(rows, limits.TABLE_ROWS + 1))) > limits.TABLE_ROWS:
        check_limit(len(kept), limits.TABLE_ROWS, "rows or more", DATA, "Pick some with where.")
    return kept


def _wide_header(tops: Tops) -> tuple[str, Row, list[int]] | None:
    """The delimiter, the first row of its width if that has times as headings, and their columns."""
    for delimiter, rows in tops.items():
        widest = 0
        for row, below in pairwise(rows):
            if (width := sum(map(bool, row.texts))) > widest and (timed := _times_in(row)):
                values = [text for column in timed if (text := below.text(column))]
                if 2 * sum(map(is_numeral, values)) > len(values):
                    return delimiter, row, timed
            widest = max(widest, width)
    return None


def _times_in(row: Row) -> list[int]:
    if is_numeral(row.texts[0]) or len(row.texts) > limits.OBSERVATIONS:
        return []
    timed = [column for column, text in enumerate(row.texts) if is_calendar(text)]
    if not timed:  # years, or weeks as 201743: numbers, which must then all rise
        timed = [column for column, text in enumerate(row.texts) if YEAR.fullmatch(text) or label_of(text, joined=True)]
        texts = [row.texts[column] for column in timed]
        timed *= texts == sorted(set(texts)) and len(timed) == sum(map(is_numeral, row.texts))
    return timed if len(timed) >= FEWEST_DATES else []


def _turned(text: str, delimiter: str, header: Row, timed: list[int], reading: Reading, names: Names) -> Table:
    """Each row that names a series becomes a column. Rows that name the same one stay apart, by their other cells."""
    labelled, doubts = sorted(set(range(len(header.texts))) - set(timed)), list[str]()
    every = _limited(picked(rows_under(header, text, delimiter), header.texts, reading.where or {}, doubts))
    texts = [[text for text in map(row.text, labelled[:100]) if text] for row in every]
    known, chosen = Headings(reading, names), dict[Measure, list[Row]]()
    for row, own in zip(every, texts, strict=True):
        if measure := next(filter(None, [*map(known.mapped, own), *map(known.measure, own)]), None):
            chosen.setdefault(measure, []).append(row)
    words = list(dict.fromkeys(text for own in texts for text in own))
    named = [word for word in words if not is_numeral(word)] or words
    for missing in sorted(heading for heading in reading.columns if folded(heading) not in map(folded, words)):
        raise unknown("row", missing, named[:2000], (*DATA, "columns", missing))
    if not chosen:
        found = f"Its rows are {listed(map(quoted, named))}" if named else "Begin each row with its name"
        message = f"the headings are times, and no row names one of {listed(names.declared)}. {found}."
        raise NoHeader.of(message, named[0] if named else None)
    if len({measure.series for measure in chosen}) < len(chosen):
        raise bad_cell("one row has new cases, and another their total. Use one of them.", "columns")
    layers = list(zip_longest(*chosen.values()))
    check_limit(len(layers) * len(timed), limits.TABLE_ROWS, "values of a series", DATA, "Pick some with where.")
    check_limit(len(chosen) * len(timed), limits.OBSERVATIONS, "observations", DATA)
    labelled, rows = labelled[:100], list[Row]()
    for layer in layers:
        first = next(filter(None, layer))
        labels = [first.text(column) for column in labelled]
        rows += (
            Row([header.texts[column], *(row.text(column) if row else "" for row in layer), *labels], first.line)
            for column in timed
        )
    heading = "year" if YEAR.fullmatch(header.texts[timed[0]]) else "the headings"
    series = (names.declared[measure.series] for measure in chosen)
    headings = Row([heading, *series, *(header.texts[column] for column in labelled)], header.line)
    return Table(headings, rows, 0, dict(enumerate(chosen, start=1)), delimiter, doubts, is_turned=True)
