"""The fields that say how a table of observations is read."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from lagwave import limits
from lagwave.data.calendars import DAYS, Form, Unit
from lagwave.fields import Flag, Number, Request, or_list


def _plural(unit: Any) -> Any:
    return f"{unit}s" if isinstance(unit, str) and f"{unit}s" in DAYS else unit


Label = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Field(max_length=limits.CELL_LENGTH), Tag("<text>")],
    Discriminator(lambda value: "<number>" if isinstance(value, int | float) else "<text>"),
]
Labels: Any = or_list(Label, Label)
Interval = Annotated[Number, Field(gt=0, le=1e30)]


class Reading(Request):
    time_column: str | None = Field(
        default=None, description="Default: the one called t, time, date, week or the like, or the one that holds dates"
    )
    columns: dict[str, str] = Field(
        default={},
        max_length=limits.STATES,
        description="From a heading to what it holds: a series or an expression; new(rate) for new cases in each "
        "interval; total(rate) for a running total",
    )
    where: dict[str, Labels] | None = Field(
        default=None, max_length=limits.STATES, description="The rows to use: for a heading, its value or several"
    )
    since: Label | None = Field(default=None, alias="from", description="The first date, week, month or t to use")
    until: Label | None = Field(default=None, description="The last date, week, month or t to use")
    sum: Flag | None = Field(default=None, description="Adds up the rows of each time, such as those of all regions")
    count: str | None = Field(
        default=None,
        description="For a list with a row for each case: what their number in each interval is, as new(rate)",
    )
    interval: Interval | None = Field(
        default=None, description="Before each row's time, over which new(…) counts. Default: the commonest spacing"
    )
    dated: Literal["start", "end"] | None = Field(
        default=None,
        description="Which end of its interval a count's time is. Default: the end, unless the heading says",
    )
    unit: Annotated[Unit, BeforeValidator(_plural)] | None = Field(
        default=None, description="Of the model's time. Default: days for dates, weeks for weeks, months for months"
    )
    calendar: Form | None = Field(
        default=None, description="What the times are. Needed only where they could be either"
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="Needed only where 1,234 could be either")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Needed only where 03/04/2020 could be either"
    )
    start_date: date | None = Field(
        default=None,
        description="The date of the start. Default: the first row's, or one interval before it for new(…)",
    )


class CsvData(Reading):
    csv: str = Field(max_length=limits.CSV_LENGTH, description="The file's text")


class WorkbookData(Reading):
    workbook: str = Field(description="An .xlsx, .xls, .xlsb or .ods file, in base64")
    sheet: Label | None = Field(
        default=None, description="Its name, or its number from 1. Default: the one that has the observations"
    )
