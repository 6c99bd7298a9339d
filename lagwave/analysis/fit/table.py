"""The tables of a `fit` result. A run of an earlier release has only the first three, and no dates."""

from collections.abc import Iterator, Sequence

import numpy as np

from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.table import Block, Table, Tables, cells, curves, headings
from lagwave.study.plan import Document

DERIVED = ("value", "value_interval")
GOODNESS = ("rss", "loss", "log_likelihood", "aic")
BAND = ("value", "low", "high", "prediction_low", "prediction_high")


def tables(run: OpenedRun) -> Tables:
    result = run.result
    found = {
        "estimates": _named("parameter", result["estimates"], (*DERIVED, "standard_error", "on_bound")),
        "series": _dated(curves(result), result.get("dates")),
        "residuals": _residuals(result),
    }
    for name, heading in (("metrics", "metric"), ("dispersion", "series")):
        if name in result:
            found[name] = _named(heading, result[name], DERIVED)
    if "aic" in result:
        found["goodness"] = Table(GOODNESS, [[result[field] for field in GOODNESS]])
    if bands := result.get("bands"):
        found["bands"] = _bands(result, {name: {"value": result["series"][name], **bands[name]} for name in bands})
    if forecast := result.get("forecast"):
        found["forecast"] = _bands(forecast, forecast["series"])
    return found


def _named(heading: str, entries: Document, fields: Sequence[str]) -> Table:
    rows = ([name, *cells(entry, fields)] for name, entry in entries.items())
    return Table([heading, *(one for field in fields for one in headings(field))], rows)


def _dated(table: Table, dates: list[str] | None) -> Table:
    return Table([*table.header, "date"], ([*block, dates] for block in table.blocks)) if dates else table


def _residuals(result: Document) -> Table:
    dates = result.get("data_dates")

    def blocks() -> Iterator[Block]:
        for name in (name for name in result["data"] if name != "t"):
            t, seen, gaps = map(numbers, (result["data"]["t"], result["data"][name], result["residuals"][name]))
            rows = np.flatnonzero(~np.isnan(seen))
            own = [[dates[row] for row in rows]] if dates else []
            yield [name, *(column[rows] for column in (t, seen, seen - gaps, gaps)), *own]

    return Table(["series", "t", "observed", "fitted", "residual", *["date"] * bool(dates)], blocks())


def _bands(timed: Document, bands: Document) -> Table:
    def blocks() -> Iterator[Block]:
        t = numbers(timed["t"])
        for name, band in bands.items():
            yield [name, t, *(numbers(band[field]) if field in band else np.nan * t for field in BAND)]

    return _dated(Table(["series", "t", *BAND], blocks()), timed.get("dates"))
