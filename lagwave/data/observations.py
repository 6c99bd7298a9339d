"""Observations of a model's series."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagwave import limits
from lagwave.data.cells import DATA
from lagwave.mistakes import check_limit, invalid
from lagwave.model.evaluation import Floats
from lagwave.model.names import Names


class Observations(NamedTuple):
    """In order of time, however they came. A time may be repeated, and a gap is NaN."""

    times: Floats  # [row]
    series: tuple[int, ...]
    values: Floats  # [row, series]
    rows: Sequence[int]  # where each row was among those given
    given: int  # how many rows were given
    ignored: Sequence[str] = ()  # the parts of a table that were not used


def observations(times: Floats, columns: Mapping[int, Floats], ignored: Sequence[str] = ()) -> Observations:
    series = tuple(sorted(columns))
    values = np.column_stack([columns[index] for index in series])
    check_limit(values.size, limits.OBSERVATIONS, "observations", DATA)
    order = np.lexsort([*values.T, times])
    order = order[~np.isnan(values[order]).all(axis=1)]
    if not len(order):
        raise invalid("invalid_value", DATA, "there is not one observation here.")
    return Observations(times[order], series, values[order], order.tolist(), len(times), ignored)


def too_early(time: float, start: float) -> str:
    return f"time starts at {start:.10g}, so {time:.10g} is too early. time.start moves the start."


def from_columns(data: dict[str, list[float | None]], names: Names) -> Observations:
    others = {name: np.array(column, dtype=float) for name, column in data.items()}
    if (times := others.pop("t", None)) is None or not others:
        raise invalid("missing_field", DATA, 'give a column "t" and one for each observed series, or else "csv".')
    for name, column in others.items():
        if len(column) != len(times):
            raise invalid(
                "invalid_value",
                (*DATA, name),
                f"this has {len(column)} entries, and t has {len(times)}. Use null for a gap.",
            )
        if len(untimed := np.flatnonzero(np.isnan(times) & ~np.isnan(column))):
            raise invalid(
                "invalid_value", (*DATA, "t", int(untimed[0])), f"{name} has an observation here, so it needs a time."
            )
    return observations(times, dict(zip(names.indices(others, DATA), others.values(), strict=True)))
