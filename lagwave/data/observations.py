"""Observations of a model's series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave import limits
from lagwave.data.cells import DATA
from lagwave.data.measures import Measure, measure_of, question
from lagwave.data.rhythm import about_the_rhythm
from lagwave.data.timeline import ALIKE, Pace, commonest_spacing, within
from lagwave.mistakes import InvalidInput, check_limit, invalid, quoted
from lagwave.model.evaluation import Floats
from lagwave.model.system import System
from lagwave.solvers.problem import Ints

SETTINGS = ("interval", "from", "until")  # which a number gives, beside the columns
ROUNDED = 1e-3  # of an interval that is given: how far the rows' times may be off


class Columns(NamedTuple):
    """In the order in which they came. A gap is NaN."""

    times: Floats  # [row]
    measures: Sequence[Measure]
    values: Floats  # [row, measure]
    pace: Pace
    place: Callable[[int], str]  # of a row, for a message
    rows: Ints  # where each was among those given
    given: int  # how many rows were given
    ignored: Sequence[str] = ()  # the parts of a table that were not used
    doubts: Sequence[tuple[str, str]] = ()  # each with the code of its warning
    heading: str = "t"  # of the times


class Observations(NamedTuple):
    """In order of time, however they came. A time may be repeated, and a gap is NaN."""

    times: Floats  # [row]
    series: tuple[int, ...]
    values: Floats  # [row, series]
    since: Floats  # [row, series]: when a count began, or NaN for a value at an instant
    counts: tuple[bool, ...]  # [series]
    order: Ints  # [row]: where each is in the source
    source: Columns
    doubts: Sequence[tuple[str, str]]

    @property
    def ignored(self) -> Sequence[str]:
        return self.source.ignored

    def describe(self, row: int, column: int) -> str:
        """An observation, for a message."""
        is_a_total = sorted(self.source.measures)[column].kind == "total"
        verb = "changes the total by" if is_a_total else "has"
        return f"{self.source.place(int(self.order[row]))} {verb} {self.values[row, column]:.10g}"


def observations(columns: Columns, start: float) -> Observations:
    check_limit(columns.values.size, limits.OBSERVATIONS, "observations", DATA)
    measures = sorted(columns.measures)
    values = columns.values[:, [columns.measures.index(measure) for measure in measures]]
    order = np.lexsort([*values.T, columns.times])
    order = order[~np.isnan(values[order]).all(axis=1)]
    times, values = columns.times[order], values[order]
    since = np.full(values.shape, np.nan)
    for column, measure in enumerate(measures):
        if measure.kind == "new" and len(times):
            since[:, column] = _beginnings(times, columns.pace, start)
        elif measure.kind == "total":
            _take_increases(times, values[:, column], since[:, column], columns)
    if not (kept := ~np.isnan(values).all(axis=1)).any():
        raise invalid("invalid_value", DATA, "there is not one observation here.")
    series, counts = tuple(one.series for one in measures), tuple(one.kind != "value" for one in measures)
    doubts, new = list(columns.doubts), [at for at, one in enumerate(columns.measures) if one.kind == "new"]
    for doubt in dict.fromkeys(about_the_rhythm(columns.times, columns.values[:, new], columns.pace) if new else ()):
        doubts.append(("doubtful_input", doubt))
    return Observations(times[kept], series, values[kept], since[kept], counts, order[kept], columns, doubts)


def _beginnings(times: Floats, pace: Pace, start: float) -> Floats:
    """One that is all but the time of a row, or the start, is that."""
    since = pace.since(times)
    if not (times - since > 0).all():
        raise invalid(
            "missing_field",
            (*DATA, "interval"),
            "the rows do not show the length of the interval that each count covers. Set data.interval.",
        )
    marks = np.union1d(times, start)
    after = np.clip(np.searchsorted(marks, since), 1, max(len(marks) - 1, 1)) % len(marks)
    nearest = np.where(since - marks[after - 1] < marks[after] - since, marks[after - 1], marks[after])
    slack = (ALIKE if pace.interval is None else ROUNDED) * (times - since)
    return np.where(np.abs(nearest - since) <= slack, nearest, since)


def _take_increases(times: Floats, values: Floats, since: Floats, columns: Columns) -> None:
    """Each total holds the errors of all before it, so fitting totals would give intervals that are far too narrow."""
    rows = np.flatnonzero(~np.isnan(values))
    for twice in times[rows][1:][np.diff(times[rows]) == 0][:1]:
        groups = (detail.partition(". ")[2] for code, detail in columns.doubts if code == "pooled_groups")
        message = f"a running total has one row for each time, and t = {twice:.10g} has more. {next(groups, '')}"
        raise invalid("invalid_value", DATA, message.rstrip())
    values[rows], since[rows[1:]] = np.diff(values[rows], prepend=np.nan), times[rows[:-1]]


def too_early(time: float, start: float) -> str:
    return f"time starts at {start:.10g}, so {time:.10g} is too early. time.start moves the start."


def _measure(name: str, system: System) -> Measure:
    try:
        return measure_of(name, system.series, (*DATA, name))
    except InvalidInput as error:
        (mistake,) = error.mistakes
        asked = question(system, 'call the column "{}"')
        raise InvalidInput(replace(mistake, detail=f"{mistake.detail} {asked}")) from None


def from_columns(data: Mapping[str, list[float | None] | float], system: System) -> Columns:
    settings = {name: value for name, value in data.items() if not isinstance(value, list)}
    for name in (name for name in settings if name not in SETTINGS):
        raise invalid("invalid_value", (*DATA, name), "this must be a list.")
    if settings.get("interval", 1) <= 0:
        raise invalid("out_of_range", (*DATA, "interval"), "this must be greater than 0.")
    others = {name: np.array(column, dtype=float) for name, column in data.items() if name not in settings}
    if (times := others.pop("t", None)) is None or not others:
        raise invalid("missing_field", DATA, 'give a column "t" and one for each observed series, or else "csv".')
    measures: dict[int, tuple[str, Measure]] = {}
    for name, column in others.items():
        if len(column) != len(times):
            message = f"this has {len(column)} entries, and t has {len(times)}. Use null for a gap."
            raise invalid("invalid_value", (*DATA, name), message)
        for row in np.flatnonzero(np.isnan(times) & ~np.isnan(column))[:1].tolist():
            raise invalid("invalid_value", (*DATA, "t", row), f"{name} has an observation here, so it needs a time.")
        measure = _measure(name, system)
        if (first := measures.setdefault(measure.series, (name, measure))[0]) != name:
            raise invalid("duplicate_name", (*DATA, name), f"{quoted(name)} and {quoted(first)} are the same series.")
    if np.isnan(times).all():
        raise invalid("invalid_value", DATA, "there is not one observation here.")
    kept = within(times, (settings.get("from", -np.inf), settings.get("until", np.inf)))
    return Columns(
        times=times[kept],
        measures=[measure for _, measure in measures.values()],
        values=np.column_stack(list(others.values()))[kept],
        pace=Pace(None, commonest_spacing(times[kept], np.nan), settings.get("interval")),
        place=lambda row: f"entry {kept[row]} (t = {times[kept[row]]:.10g})",
        rows=kept,
        given=len(times),
    )
