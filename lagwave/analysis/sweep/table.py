"""The tables of a `sweep` result."""

from collections.abc import Iterator

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.output.opened import OpenedRun, chunks, failure_codes, numbers
from lagwave.output.table import Block, Table, Tables
from lagwave.study.plan import Document


def tables(run: OpenedRun) -> Tables:
    result, tables = run.result, {}

    def pieces(columns: Document) -> Iterator[tuple[list[Floats], list[Floats], list[str]]]:
        """The axes, the columns and the codes of failures, for some points at a time."""
        axes, failures = result["parameters"], failure_codes(result["failures"])
        start, failed = 0, next(failures, None)
        for piece in zip(*map(chunks, [*axes.values(), *columns.values()]), strict=True):
            codes = [""] * len(piece[0])
            while failed and failed[0] < start + len(codes):
                codes[failed[0] - start], failed = failed[1], next(failures, None)
            start += len(codes)
            yield list(piece[: len(axes)]), list(piece[len(axes) :]), codes

    def trajectories() -> Iterator[Block]:
        t = numbers(result["t"])
        for place, series, codes in pieces(result["series"]):
            repeated = [code for code in codes for _ in range(len(t))]
            yield [
                *(values.repeat(len(t)) for values in place),
                np.tile(t, len(codes)),
                *map(np.ravel, series),
                repeated,
            ]

    if "series" in result:
        tables["series"] = Table([*result["parameters"], "t", *result["series"], "failure"], trajectories())
    metrics: Iterator[Block] = ([*place, *values, codes] for place, values, codes in pieces(result["metrics"]))
    tables["metrics"] = Table([*result["parameters"], *result["metrics"], "failure"], metrics)
    if "extrema" in result:
        found = ([text, e["type"], e["at"], e["value"]] for text, all_ in result["extrema"].items() for e in all_)
        tables["extrema"] = Table(["metric", "type", *result["parameters"], "value"], found)
    return tables
