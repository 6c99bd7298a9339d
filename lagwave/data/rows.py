"""The rows of a CSV text, and those of them that are asked for."""

import csv
import io
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from lagwave.data.cells import DATA, Cell, bad_cell
from lagwave.mistakes import invalid, listed, nearest, quoted, unknown
from lagwave.model.names import canonical

BOM = "\ufeff"
DELIMITERS = ",;\t| "
COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#+$)", re.IGNORECASE)  # and no spreadsheet's error, as #DIV/0! is
SUMMARIES = ("total", "totals", "sum", "mean", "average")
MOST_VALUES = 2000  # of a column, among which a misspelt one is looked for


class Row(NamedTuple):
    texts: list[str]
    line: int

    def text(self, column: int) -> str:
        return self.texts[column] if column < len(self.texts) else ""

    def cell(self, column: int) -> Cell:
        return Cell(self.text(column), self.line)


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not empty."""
    reader = csv.reader(io.StringIO(text.lstrip(BOM), newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(texts := [cell.strip() if cell.isascii() else _cleaned(cell) for cell in cells]):
                yield Row(texts, reader.line_num)
    except csv.Error as error:
        raise bad_cell(f"line {reader.line_num} cannot be read: {error}.") from None


def _cleaned(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return (text if text.isprintable() else "".join(c for c in text if unicodedata.category(c) != "Cf")).strip()


def rows_under(header: Row, text: str, delimiter: str) -> Iterator[Row]:
    """Without comments, and without the header where it comes again."""
    rows = (row for row in rows_of(text, delimiter) if row.line > header.line)
    return (row for row in rows if row.texts != header.texts and not COMMENT.match(row.texts[0]))


def folded(text: str) -> str:
    return " ".join(canonical(text).casefold().split())


def column_of(heading: str, headings: Sequence[str], place: Sequence[str]) -> int:
    for column, text in enumerate(headings):
        if folded(text.lstrip("# ")) == folded(heading.lstrip("# ")):
            return column
    raise unknown("column", heading, filter(None, headings), (*DATA, *place))


def as_written(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _comparable(text: str) -> str:
    """A code is the same with zeros before it, or as the 7.0 that a data frame makes of it."""
    return found[1] if (found := re.fullmatch(r"0*(\d{1,30})(?:\.0+)?", text)) else folded(text)


def is_a_summary(text: str) -> bool:
    return folded(text).rstrip(":") in SUMMARIES


def picked(rows: Iterable[Row], headings: Sequence[str], where: Mapping[str, Any], doubts: list[str]) -> Iterator[Row]:
    """Those that have one of the values of `where` under each of its headings. Each value must be somewhere."""
    wanted, seen, counts = {}, dict[int, dict[str, str]](), defaultdict[int, Counter[str]](Counter)
    for heading, values in where.items():
        column = column_of(heading, headings, ("where", heading))
        written = map(as_written, values if isinstance(values, list) else [values])
        wanted[column], seen[column] = (heading, {_comparable(text): text for text in written}), {}
    is_found = not where
    for row in rows:
        matches = True
        for column, (_, values) in wanted.items():
            if (plain := seen[column].get(text := row.text(column))) is None:
                plain = seen[column][text] = _comparable(text)
            matches &= plain in values
            counts[column][plain] += 1
        if matches:
            is_found = True
            yield row
    for column, (heading, values) in wanted.items() if counts else ():
        doubts += _misspellings(values, seen[column], counts[column])
        for missing in sorted(values.keys() - set(seen[column].values())):
            known = list(seen[column])
            message = f"no row has {quoted(values[missing])} there. Its values are {listed(map(quoted, known))}."
            close = nearest(values[missing], known[:MOST_VALUES])
            raise invalid("unknown_name", (*DATA, "where", heading), message, close)
    if counts and not is_found:
        raise bad_cell("no row has all of these values at once.", "where")


def _misspellings(wanted: Mapping[str, str], seen: Mapping[str, str], counts: Counter[str]) -> Iterator[str]:
    """A value that is much like a wanted one, and rare beside it. Another group would have about as many rows.

    `seen` has each text's comparable form, by which the rows are counted.
    """
    others = {text: plain for text, plain in list(seen.items())[:MOST_VALUES] if plain not in wanted}
    for value, written in list(wanted.items())[:20]:
        letters = re.sub(r"\W", "", value)
        rare = {text: re.sub(r"\W", "", plain) for text, plain in others.items() if 3 * counts[plain] <= counts[value]}
        alike = [
            text for text, bare in rare.items() if letters in bare or get_close_matches(letters, [bare[:100]], 1, 0.8)
        ]
        if alike and not value.isdecimal():
            left = f"A few rows have {listed(map(quoted, alike), 5)}, and were left out."
            yield f"{left} If that is {quoted(written)}, list it in data.where too."
