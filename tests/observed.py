"""Observations as a fit reads them, and workbooks that hold some."""

import base64
import io

from openpyxl import Workbook

from lagwave.analysis.scenario import Scenario
from tests.outbreaks import SIR, fit_of


def read(**data):
    scenario = Scenario.model_validate({"model": SIR, "analysis": fit_of([], data=data)})
    with scenario.source() as source:
        return scenario.analysis.observations(scenario.model_of(source))


def rows(**data):
    found = read(**data)
    return [[time, *values] for time, values in zip(found.times.tolist(), found.values.tolist(), strict=True)]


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
