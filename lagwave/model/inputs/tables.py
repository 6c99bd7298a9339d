"""Tables: inputs that are given as values at times."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.fields import Bound, Request
from lagwave.mistakes import Path, invalid
from lagwave.model.evaluation import Floats
from lagwave.model.graph import Data, Graph, Node
from lagwave.model.inputs.rows import finder

Between = Literal["linear", "constant", "smooth"]
Column = Annotated[list[Bound], Field(min_length=1, max_length=limits.TABLE_ROWS, fail_fast=True)]


class TableText(NamedTuple):
    """With the numbers as bytes, so that equal tables are found to be so at once."""

    name: str
    path: Path
    times: bytes
    values: bytes
    between: Between


class Table(Request):
    """The first value holds before the first time, and the last after the last."""

    t: Column = Field(description="The times, in rising order")
    values: Column
    between: Between = Field(
        default="linear",
        description="constant holds each value until the next. smooth is a cubic that never overshoots",
    )

    def text(self, name: str, path: Path) -> TableText:
        times = np.array(self.t)
        if len(self.values) != len(times):
            message = f"there are {len(self.values):,} values for {len(times):,} times."
            raise invalid("invalid_value", (*path, "values"), message)
        for index in np.flatnonzero(np.diff(times) <= 0)[:1].tolist():
            message = f"times must increase, but {times[index + 1]:.10g} follows {times[index]:.10g}."
            raise invalid("invalid_value", (*path, "t", index + 1), message)
        return TableText(name, path, times.tobytes(), np.array(self.values).tobytes(), self.between)


class Curve:
    """A table as a polynomial on each row, in powers of the time since the row began."""

    def __init__(self, text: TableText) -> None:
        times, values = np.frombuffer(text.times), np.frombuffer(text.values)
        if text.between == "constant":  # no step has to end where nothing changes
            changes = np.diff(values, prepend=np.nan) != 0
            times, values = times[changes], values[changes]
        with np.errstate(all="ignore"):
            powers = _higher_powers(times, values, text.between)
        if not np.isfinite(powers).all():
            raise invalid("invalid_value", text.path, "two times are so close that the slope between them overflows.")
        self._times, self._last, self.is_timed = times, np.frombuffer(text.times)[-1], False
        self._powers = [Data(np.append(values[0], values)), *(Data(np.pad(power, 1)) for power in powers)]
        self._clocks: dict[float, tuple[Data, Data]] = {}

    def ends_before(self, start: float) -> str | None:
        """Its last time, if it has several and is read on the run's clock."""
        return f"{self._last:.10g}" if len(self._times) > 1 and self._last < start and self.is_timed else None

    def rows(self) -> tuple[list[float], list[list[float]]]:
        """The times, and the coefficients before the first of them and from each on."""
        return self._times.tolist(), np.column_stack([power.numbers for power in self._powers]).tolist()

    def at(self, graph: Graph, time: Node, origin: float) -> Node:
        """Its value at origin + time."""
        if origin not in self._clocks:
            times = self._times - origin
            self._clocks[origin] = Data(finder(times)), Data(np.append(times[0], times))
        found_by, begins = self._clocks[origin]
        row = graph.node("row", time, found_by)
        value, *lower = (graph.node("cell", row, power) for power in reversed(self._powers))
        for coefficient in lower:
            since = graph.apply("sub", time, graph.node("cell", row, begins))
            value = graph.apply("add", coefficient, graph.apply("mul", since, value))
        return value


def _higher_powers(times: Floats, values: Floats, between: Between) -> Floats:
    """[power from 1, row]"""
    if between == "constant" or len(times) == 1:
        return np.empty((0, len(times) - 1))
    chords = (np.diff(values) / np.diff(times))[None]
    if between == "linear" or not np.isfinite(chords).all():
        return chords
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(times, values).c[2::-1])
