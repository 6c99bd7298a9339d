"""A model's table from a CSV text. It is read as observations are, so dates and decimal commas work alike."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from lagwave.data.cells import bad_cell, is_numeral
from lagwave.data.headers import HEADER_WITHIN, NoHeader, is_calendar, is_time_heading
from lagwave.data.observations import Columns
from lagwave.data.reading import CsvData
from lagwave.data.rows import BOM, rows_of
from lagwave.data.sheets import read_columns
from lagwave.fields import validated
from lagwave.mistakes import listed, quoted
from lagwave.model.names import Names

SETTINGS = ("time_column", "decimal", "date_order", "start_date", "unit", "calendar", "where")


def read_table(table: Mapping[str, Any], name: str, csv: str, start: float) -> Columns:
    """The values are in the table's `column`, or in the one of its name, or in the only one beside the time."""
    sheet = validated(CsvData, {"csv": "", **{key: table[key] for key in SETTINGS if key in table}})
    sheet.csv, names = csv, Names("table", [name])
    try:
        return read_columns(csv, _mapped(sheet, name, table.get("column")), names, start)
    except NoHeader:
        if "column" in table:
            raise bad_cell(f"no row has a time and the heading {quoted(str(table['column']))}.") from None
        sheet = _of_two_columns(sheet, name)
        return read_columns(sheet.csv, sheet, names, start)


def with_rows(table: Mapping[str, Any], name: str, read: Columns, tell: Callable[[str], None]) -> dict[str, Any]:
    """The table's fields, with `t` and `values` in the place of those that say how to read the text."""
    times, columns = read.times, read.values.T
    present = np.flatnonzero(~np.isnan(columns[0]))
    order = present[times[present].argsort(kind="stable")]
    if not len(order):
        raise bad_cell("there is not one value here.")
    for twice in times[order][1:][np.diff(times[order]) == 0][:1]:
        raise bad_cell(f"two rows are for t = {twice:.10g}. A table has one value at each time.")
    for _, doubt in read.doubts:
        tell(f"{name}: {doubt}")
    if gaps := len(times) - len(order):
        tell(f"{name} has no value in {gaps:,} of {len(times):,} rows, which are left out.")
    others = {key: value for key, value in table.items() if key not in (*SETTINGS, "column")}
    return {**others, "t": times[order].tolist(), "values": columns[0][order].tolist()}


def _mapped(sheet: CsvData, name: str, column: object) -> CsvData:
    return sheet if column is None else sheet.model_copy(update={"columns": {str(column): name}})


def _of_two_columns(sheet: CsvData, name: str) -> CsvData:
    """Whatever their headings, and also with none."""
    headings: list[str] = []
    for delimiter in ";\t|, ":  # a comma may be a decimal one
        above: list[str] = []
        for row in islice(rows_of(sheet.csv, delimiter), HEADER_WITHIN):
            cells = list(filter(None, row.texts))
            if len(cells) > 1 and all(is_calendar(cell) or is_numeral(cell) for cell in cells[:2]):
                if len(above) == 2 and (len(cells) == 2 or any(map(is_time_heading, above))):
                    return _mapped(sheet, name, above[not is_time_heading(above[1])])
                if len(cells) == 2 and (not above or above[0].startswith("#")):
                    return sheet.model_copy(update={"csv": f't{delimiter}"{name}"\n{sheet.csv.lstrip(BOM)}'})
                headings = headings or above
                break
            above = cells
    message = f"this needs two columns, of times and of values, or one that is headed {name}."
    if headings:
        raise bad_cell(f"{message} Or name one of {listed(map(quoted, headings))} as the column.", "column")
    raise bad_cell(message)
