"""The tables of a `fit` result."""

from collections.abc import Iterator

import numpy as np

from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.table import Block, Table, Tables, cells, curves, headings


def tables(run: OpenedRun) -> Tables:
    result, fields = run.result, ("value", "value_interval", "standard_error", "on_bound")

    def residuals() -> Iterator[Block]:
        for name in (name for name in result["data"] if name != "t"):
            t, seen, gaps = map(numbers, (result["data"]["t"], result["data"][name], result["residuals"][name]))
            yield [name, *(column[~np.isnan(seen)] for column in (t, seen, seen - gaps, gaps))]

    estimates = ([name, *cells(estimate, fields)] for name, estimate in result["estimates"].items())
    return {
        "estimates": Table(["parameter", *(heading for field in fields for heading in headings(field))], estimates),
        "series": curves(result),
        "residuals": Table(["series", "t", "observed", "fitted", "residual"], residuals()),
    }
