"""A fit's `data` in any of its forms, and the step from it to columns of observations."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from lagwave import limits
from lagwave.data.cells import DATA
from lagwave.data.headers import NoHeader, counts_in, tops_of
from lagwave.data.measures import expressions, question
from lagwave.data.observations import Columns, from_columns
from lagwave.data.reading import CsvData, Reading, WorkbookData
from lagwave.data.sheets import read_columns
from lagwave.data.workbooks import read_the_sheet, sheets_of
from lagwave.fields import Number
from lagwave.mistakes import InvalidInput, Mistake, Path, Source, invalid
from lagwave.model.model import Model
from lagwave.model.system import System


def _form(value: Any) -> str:
    if isinstance(value, Reading):
        return "<csv>" if isinstance(value, CsvData) else "<workbook>"
    is_a_file = isinstance(value, dict) and "t" not in value
    return next((f"<{form}>" for form in ("csv", "workbook") if is_a_file and form in value), "<columns>")


Column = Annotated[list[Number | None], Field(min_length=1, max_length=limits.OBSERVATIONS, fail_fast=True)]
ColumnOrSetting = Annotated[
    Annotated[Column, Tag("<list>")] | Annotated[Number, Tag("<number>")],
    Discriminator(lambda value: "<number>" if isinstance(value, int | float) else "<list>"),
]
# Generated clients name the forms by their places, so a new one goes last.
Data = Annotated[
    Annotated[CsvData, Tag("<csv>")]
    | Annotated[dict[str, ColumnOrSetting], Tag("<columns>")]
    | Annotated[WorkbookData, Tag("<workbook>")],
    Discriminator(_form),
]


def _in_the_workbook(mistake: Mistake) -> Mistake:
    if mistake.path != (*DATA, "csv"):
        return mistake
    return replace(mistake, path=(*DATA, "workbook"), detail=mistake.detail.replace("data.csv", "data.workbook", 1))


class DataSource:
    """The model needs a series for each expression that is observed, and only then can the data be read."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._heading_error: InvalidInput | None = None

    def model(self, build: Callable[[Sequence[Source]], Model]) -> Model:
        """A heading that only looks like new(…) is passed over."""
        given = list(self._given())
        headed = [
            (text, (*DATA, text))
            for sheet in self._sheets.values()
            for text in counts_in(tops_of(sheet))
            if not self._is_mapped(text)
        ]
        try:
            return build(expressions(given + headed[: limits.STATES]))
        except InvalidInput as error:
            if not headed:
                raise
            self._heading_error = error
        return build(expressions(given))

    def columns(self, system: System) -> Columns:
        data = self._data
        if isinstance(data, dict):
            return from_columns(data, system)

        def read(text: str) -> Columns:
            return read_columns(text, data, system.series, system.start)

        try:
            return read_the_sheet(self._sheets, read)
        except NoHeader as error:
            form = f'"columns": {{"{re.sub(r"[{}]", "", error.heading[:100])}": "{{}}"}}'
            message = f"{error.cause} {question(system, form)}"
            raise self._heading_error or invalid("invalid_value", (*DATA, "columns"), message) from None
        except InvalidInput as error:
            raise error if isinstance(data, CsvData) else InvalidInput(*map(_in_the_workbook, error.mistakes)) from None

    def _given(self) -> Iterator[tuple[str, Path]]:
        data = self._data
        if isinstance(data, dict):
            yield from ((name, (*DATA, name)) for name, column in data.items() if isinstance(column, list))
        else:
            yield from ((text, (*DATA, "columns", heading)) for heading, text in data.columns.items())
            yield from [(data.count, (*DATA, "count"))] if data.count else ()

    def _is_mapped(self, heading: str) -> bool:
        return isinstance(self._data, Reading) and heading in self._data.columns

    @cached_property
    def _sheets(self) -> dict[str, str]:
        data = self._data
        return (
            sheets_of(data) if isinstance(data, WorkbookData) else {"": data.csv} if isinstance(data, CsvData) else {}
        )
