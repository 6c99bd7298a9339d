"""Observations as a fit reads them, and workbooks that hold some."""

import base64
import io
from datetime import date, timedelta

from openpyxl import Workbook

from lagwave.analysis.scenario import Scenario
from tests.outbreaks import SIR, fit_of, true_cases


def read(**data):
    scenario = Scenario.model_validate({"model": SIR, "analysis": fit_of([], data=data)})
    with scenario.given() as (source, *_):
        return scenario.analysis.observations(scenario.model_of(source))


def rows(**data):
    found = read(**data)
    return [[time, *values] for time, values in zip(found.times.tolist(), found.values.tolist(), strict=True)]


def weekly_rows():
    """Ten weeks from 7 December 2020, of two regions. North has the outbreak's exact cases."""
    weeks = ["{}-W{:02}".format(*(date(2020, 12, 7) + timedelta(weeks=week)).isocalendar()) for week in range(10)]
    counts = true_cases().reshape(10, 7).sum(axis=1).tolist()
    regions = (
        [week, *own] for week, count in zip(weeks, counts, strict=True) for own in (("North", count), ("South", 5))
    )
    return [["week", "region", "cases"], *regions]


def workbook(**sheets):
    """The bytes of a file with these rows in each sheet."""
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(file)
    return file.getvalue()


def encoded(data):
    return base64.b64encode(data).decode()
