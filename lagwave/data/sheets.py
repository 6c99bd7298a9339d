"""Observations from CSV as spreadsheets save it. Where a file could mean two things, it asks."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from lagwave.data.cells import DASHES, DATA, bad_cell, decimal_mark, number
from lagwave.data.clocks import clock_of, is_a_time
from lagwave.data.counting import counts, in_whole_units
from lagwave.data.headers import is_calendar
from lagwave.data.measures import measure_of
from lagwave.data.observations import Columns
from lagwave.data.pooling import about_groups, grouping, sums
from lagwave.data.reading import Reading
from lagwave.data.rows import Row, folded, is_a_summary
from lagwave.data.stamps import Stamping, Stamps, stamps_of
from lagwave.data.tables import Table, table_of
from lagwave.data.timeline import (
    Pace,
    are_beginnings,
    as_days,
    as_months,
    calendar_of,
    commonest_spacing,
    plain_times,
    windows,
    within,
)
from lagwave.mistakes import quoted
from lagwave.model.evaluation import Floats
from lagwave.model.names import Names
from lagwave.solvers.problem import Ints


def read_columns(text: str, reading: Reading, names: Names, start: float) -> Columns:
    sheet = _Sheet(table_of(text, reading, names), reading, names, start)
    return sheet.as_given() if reading.count is None else sheet.counted()


class _Sheet:
    def __init__(self, table: Table, reading: Reading, names: Names, start: float) -> None:
        self._table, self._reading, self._start, self._headings = table, reading, start, table.header.texts
        self._ignored: list[str] = []
        self._doubts = [("doubtful_input", doubt) for doubt in table.doubts]
        self._measures = list(table.measures.values())
        if reading.count is not None:
            self._measures = [measure_of(reading.count, names, (*DATA, "count"))]
            if self._measures[0].kind != "new" or reading.columns or reading.sum:
                raise bad_cell(
                    "with count, each row is one new case. Write count as new(rate), as in new(beta*S*I), and leave "
                    "out columns and sum.",
                    "count",
                )
        self._check_some(table.rows)
        self._clock = clock = clock_of(table, reading, start)
        self._heading = self._headings[clock.column]
        self._others = [at for at in range(len(self._headings)) if at not in table.measures and at not in clock.used]
        if not (table.is_turned or reading.count):
            read = {"", *map(folded, reading.where or ())}
            others = (at for at in self._others if not reading.sum or is_calendar(table.rows[0].text(at)))
            unused = (self._headings[at] for at in others if folded(self._headings[at]) not in read)
            self._ignored += (f"the column {quoted(heading)}" for heading in unused)
        self._rows = list(self._timed_rows())
        self._check_some(self._rows)

    def as_given(self) -> Columns:
        rows, reading, clock = self._rows, self._reading, self._clock
        parts = [at for at in (clock.year, clock.month, clock.column, clock.time_of_day) if at is not None]
        written = [" ".join(map(row.text, parts)) for row in rows]
        grouped = grouping(rows, written, self._others)
        stamps, decimal = self._stamps(["\t".join(map(row.text, grouped)) for row in rows] if grouped else None)
        ends, times_between = windows(stamps, reading)
        kept = within(stamps.values, ends)
        if self._kinds != {"value"}:
            stamps = as_months(as_days(stamps), reading.dated)
        elif reading.unit in ("months", "years"):
            stamps = as_months(stamps, reading.dated)
        times, pace = self._timed(stamps._replace(values=stamps.values[kept]), None)
        kept, times = kept[inside := within(times, times_between)], times[inside]
        values = np.array([[number(rows[row].cell(at), decimal) for at in self._table.measures] for row in kept])
        given = kept, len(rows)
        self._doubts += (("doubtful_input", doubt) for doubt in self._about_dashes(kept))
        if reading.sum:
            labels = {self._headings[at]: [rows[row].text(at) for row in kept] for at in grouped}
            firsts, values, doubts = sums(times, values, labels)
            self._doubts += (("doubtful_input", doubt) for doubt in doubts)
            kept, times, given = kept[firsts], times[firsts], (np.arange(len(firsts)), len(firsts))
        elif grouped and any(len(np.unique(own := times[~np.isnan(column)])) < len(own) for column in values.T):
            about = about_groups(self._headings[grouped[0]], (rows[row].text(grouped[0]) for row in kept))
            self._doubts.append(("pooled_groups", f"Several groups were fitted as one. {about}"))

        def place(row: int) -> str:
            when = quoted(written[kept[row]])
            return f"the sum for {when}" if reading.sum else f"line {rows[kept[row]].line} ({when})"

        return self._columns(times, values, pace, place, *given)

    def counted(self) -> Columns:
        stamps, _ = self._stamps(None)
        ends, times_between = windows(stamps, self._reading)
        kept = within(stamps.values, ends)
        stamps, step, ends = in_whole_units(stamps._replace(values=stamps.values[kept]), ends, self._reading)
        stamps, cases, left = counts(stamps, step, ends, self._start)
        if left:
            self._ignored.append(f"{left:,} of the cases, whose interval is cut short by the list's end, from or until")
        times, pace = self._timed(stamps, step)
        times, cases = times[inside := within(times, times_between)], cases[inside]
        place = lambda row: f"the interval up to t = {times[row]:.10g}"  # noqa: E731
        return self._columns(times, cases[:, None], pace, place, np.arange(len(times)), len(times))

    @property
    def _kinds(self) -> set[str]:
        return {measure.kind for measure in self._measures}

    def _columns(
        self, times: Floats, values: Floats, pace: Pace, place: Callable[[int], str], rows: Ints, given: int
    ) -> Columns:
        notes = self._ignored, self._doubts
        return Columns(times, self._measures, values, pace, place, rows, given, *notes, self._heading)

    def _about_dashes(self, kept: Ints) -> Iterator[str]:
        counted = [at for at, measure in self._table.measures.items() if measure.kind == "new"]
        if dashes := [cell for row in kept for at in counted if (cell := self._rows[row].cell(at)).text in DASHES]:
            more = f", and {len(dashes) - 1:,} more," * (len(dashes) > 1)
            yield f"{dashes[0]}{more} was read as a gap. Where a dash means no cases, write 0; else empty the cell."

    def _check_some(self, rows: list[Row]) -> None:
        if not rows:
            raise bad_cell(f"there is no observation under the header on line {self._table.header.line}.")

    def _timed_rows(self) -> Iterator[Row]:
        is_timed, untimed = dict[str, bool](), 0
        for row in self._table.rows:
            if (time := row.text(self._clock.column)) not in is_timed:
                is_timed[time] = is_a_time(time)
            if is_timed[time] and any(row.texts[len(self._headings) :]):
                raise bad_cell(
                    f"line {row.line} has more cells than the header. Put a number with a comma in it in quotes."
                )
            if is_timed[time] and not (self._clock.year == 0 and is_a_summary(row.texts[0])):
                yield row
            elif summary := next((text for text in (time, row.texts[0]) if is_a_summary(text)), None):
                self._ignored.append(f"line {row.line}, {quoted(summary)}")
            elif any(re.fullmatch(r"[-+\d.,\s]*\d", row.text(at)) for at in self._table.measures):
                raise bad_cell(f"line {row.line} has an observation, but its time is {quoted(time)}.")
            else:
                untimed += 1
        if untimed and self._reading.count is not None:
            self._ignored.append(f"{untimed:,} of the rows, which have no time under {quoted(self._heading)}")

    def _stamps(self, groups: list[str] | None) -> tuple[Stamps, str]:
        """With the decimal mark."""
        rows, column = self._rows, self._clock.column
        numeric = [*self._table.measures, *[column] * (not is_calendar(rows[0].text(column)))]
        cells = (row.cell(at) for at in numeric for row in rows)
        decimal = self._reading.decimal or decimal_mark(cells, self._table.delimiter)
        stamps = stamps_of(Stamping(rows, self._clock, self._heading, self._reading, decimal, groups, self._start))
        self._doubts += [("doubtful_input", stamps.doubt)] * bool(stamps.doubt)
        return stamps, decimal

    def _timed(self, stamps: Stamps, step: float | None) -> tuple[Floats, Pace]:
        """`step` is that of intervals which were made here."""
        reading, first = self._reading, self._rows[0].cell(self._clock.column)
        interval = reading.interval if step is None else None
        begins = step is None and self._kinds != {"value"} and are_beginnings(stamps, reading, self._heading)
        if stamps.own is not None:
            pace = Pace(None, step or commonest_spacing(stamps.values, 1.0), interval)
            calendar = calendar_of(stamps, reading, self._start, pace, self._kinds, begins)
            return calendar.times(stamps.values + calendar.lead), pace._replace(calendar=calendar)
        times = plain_times(stamps, self._clock.role, self._heading, first, reading, self._start)
        pace = Pace(None, commonest_spacing(times, step or np.nan), interval)
        return times + (interval or np.nan_to_num(pace.step)) if begins else times, pace
