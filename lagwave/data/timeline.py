"""From the times in a table to the model's time: the window, the start, and the interval of each count."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from lagwave.data.calendars import DAYS, Calendar, Unit, day_of, from_days, to_days
from lagwave.data.cells import COMPACT_DATE, Cell, bad_cell, is_date, is_numeral, moment
from lagwave.data.headers import bare
from lagwave.data.labels import Label, Role, label_of, part_of, role_of, week_ordinals
from lagwave.data.reading import Reading
from lagwave.data.rows import as_written
from lagwave.data.stamps import Stamps, days_of
from lagwave.mistakes import quoted
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints

ALIKE = 0.02  # spacings this close are one, as those of rounded decimal years are
UNITS: dict[Role | None, Unit] = {"hour": "hours", "day": "days", "week": "weeks", "month": "months", "year": "years"}
BEGINS = re.compile(r"start|begin|commenc|week.?of$|w/c|anfang|début|(?<![a-z])ini", re.IGNORECASE)
MONDAY = 4  # 5 January 1970 was one

Window = tuple[float, float]


class Pace(NamedTuple):
    """How the rows follow each other."""

    calendar: Calendar | None
    step: float  # the commonest spacing, or NaN; in the calendar's own unit
    interval: float | None  # of a count, where that is not the step; in t

    @property
    def spacing(self) -> float:
        return self.step * (DAYS[self.calendar.own] / DAYS[self.calendar.unit] if self.calendar else 1)

    def later(self, times: Floats, steps: Floats | float) -> Floats:
        if self.calendar is None:
            return times + steps * self.step
        return self.calendar.times(self.calendar.ordinals(times) + steps * self.step)

    def since(self, times: Floats) -> Floats:
        """When the counts began that end at these times."""
        return self.later(times, -1.0) if self.interval is None else times - self.interval


def commonest_spacing(values: Floats, otherwise: float) -> float:
    """The shortest of those that are equally common."""
    if not len(steps := np.sort(np.diff(np.unique(values)))):
        return otherwise
    ends = np.searchsorted(steps, steps * (1 + ALIKE), side="right")
    first = int((ends - np.arange(len(steps))).argmax())
    return float(f"{steps[first : ends[first]].mean():.11g}")


def as_days(stamps: Stamps) -> Stamps:
    """Reports that come once a day, at about one hour, stand for their days."""
    if stamps.own != "days" or np.ptp(stamps.values % 1) > 0.25:
        return stamps
    days = np.floor(stamps.values)
    return stamps._replace(values=days) if len(np.unique(days)) == len(np.unique(stamps.values)) else stamps


def as_months(stamps: Stamps, dated: str | None) -> Stamps:
    """Dates that are each the first of a month, or each its last, stand for those months."""
    for shift in (0, 1) if stamps.own == "days" and len(np.unique(stamps.values)) > 2 else ():
        months = from_days(stamps.values + shift, "months")
        if (months == months.round()).all() and commonest_spacing(months, 0) == 1:
            return stamps._replace(values=months - (shift or dated == "end"), own="months")
    return stamps


def windows(stamps: Stamps, reading: Reading) -> tuple[Window, Window]:
    """What `from` and `until` leave: of the stamps' values, and of t. Both ends belong to it."""
    ends, times = [-np.inf, np.inf], [-np.inf, np.inf]
    for side, (field, given) in enumerate((("from", reading.since), ("until", reading.until))):
        if given is None:
            continue
        if (found := _end(stamps, text := as_written(given).strip(), side)) is not None:
            ends[side] = found
        elif is_numeral(text) and "," not in text and " " not in text:
            (ends if stamps.own is None else times)[side] = float(text.replace("−", "-"))
        else:
            like = "a date, as 2020-03-31, or a time like the rows'" if stamps.has_dates else "a time like the rows'"
            raise bad_cell(f"{quoted(text)} is not {like}.", field)
    return (ends[0], ends[1]), (times[0], times[1])


def within(values: Floats, window: Window) -> Ints:
    if not len(kept := np.flatnonzero((values >= window[0]) & (values <= window[1]))):
        raise bad_cell("no row lies between from and until.", "from" if np.nanmax(values) < window[0] else "until")
    return kept


def _end(stamps: Stamps, text: str, side: int) -> float | None:
    """A week or a month that lies partly within the window counts."""
    if stamps.own is None:
        return None
    label = label_of(text, joined=True) or (Label(None, None, number) if (number := part_of(text)) else None)
    is_a_number = is_numeral(text) and stamps.has_dates
    if label and label.year is None and stamps.labels and not is_a_number:
        found = [value for own, value in zip(stamps.labels, stamps.values, strict=True) if own.number == label.number]
        return float((min, max)[side](found)) if found else None
    if not stamps.has_dates or (days := _days(stamps, text, label)) is None:
        return None
    if stamps.own == "days":
        return days[side]
    ordinal = float(from_days(np.array(days[side]), stamps.own))
    return ordinal if side else ordinal - 1 + 1e-6


def _days(stamps: Stamps, text: str, label: Label | None) -> Window | None:
    """The first and the last instant that a text stands for."""
    if is_date(text) or COMPACT_DATE.fullmatch(text):
        found = {moment(text, order) for order in ([stamps.order] if stamps.order else ("dmy", "mdy"))} - {None}
        if len(found) != 1:
            return None
        first, length = float(days_of([one for one in found if one])[0]), 2e-6 if ":" in text else 1.0
    elif label and label.year and (label.kind == "week" or (label.kind is None and stamps.own == "weeks")):
        first, length = 7 * float(week_ordinals([label], stamps.form)[0][0]), 7.0
    elif label and label.year and label.number <= 12:
        first, last = to_days(12.0 * (label.year - 1970) + label.number - np.array([1, 0]), "months")
        length = last - first
    else:
        return None
    return first - 1e-9, first + length - 1e-6


def plain_times(stamps: Stamps, role: Role | None, heading: str, first: Cell, reading: Reading, start: float) -> Floats:
    """They are t itself, unless their heading and `unit` name two units, or they are years of the calendar."""
    times, start_date = stamps.values, reading.start_date
    factor = DAYS[UNITS[role]] / DAYS[reading.unit] if reading.unit and role in UNITS else 1.0
    if role == "year" and ((times >= 1500) & (times < 2500)).all():
        if start_date:
            new_year, following = (date(year, 1, 1) for year in (start_date.year, min(start_date.year + 1, 9999)))
            origin = start_date.year + (start_date - new_year).days / max((following - new_year).days, 365)
            return start + (times - origin) * factor
        if bare(heading) in ("year", "years") and not start:
            remedy = f'Set time.start, or start_date as "{times.min():.0f}-01-01".'
            raise bad_cell(f"{first} is a calendar year, and time starts at 0. {remedy}", "start_date")
        if factor != 1:
            raise bad_cell(f"{first} is a calendar year. To count in {reading.unit}, set start_date too.", "start_date")
    elif start_date:
        raise bad_cell(f"the times are not dates, as {first} shows.", "start_date")
    return times * factor


def are_beginnings(stamps: Stamps, reading: Reading, heading: str) -> bool:
    """Whether the rows' times begin the intervals of their counts. Mondays under the heading week do."""
    if reading.dated or stamps.own != "days" or commonest_spacing(stamps.values, 1.0) <= 1:
        return reading.dated == "start"
    return bool(BEGINS.search(heading) or (role_of(heading) == "week" and (stamps.values % 7 == MONDAY).all()))


def calendar_of(stamps: Stamps, reading: Reading, start: float, pace: Pace, kinds: set[str], begins: bool) -> Calendar:
    """`kinds` are those of the columns' measures. A count belongs to the end of its week or month."""
    own, unit = stamps.own or "days", unit_of(stamps, reading)
    lead = float(own != "days" and kinds != {"value"})
    if own == "days" and begins:
        lead = pace.step if pace.interval is None else pace.interval * DAYS[unit]
    calendar = Calendar(stamps.form, own, unit, stamps.values.min() + lead, start, stamps.has_dates, lead)
    if reading.start_date and not stamps.has_dates:
        raise bad_cell(f"the {own} have no dates to go with this. Add a column for the year.", "start_date")
    if reading.start_date:
        return calendar._replace(origin=float(from_days(np.array(float(day_of(reading.start_date))), own)))
    if "new" in kinds:
        return calendar._replace(
            origin=float(calendar.ordinals(pace._replace(calendar=calendar).since(np.array(start))))
        )
    return calendar


def unit_of(stamps: Stamps, reading: Reading) -> Unit:
    return reading.unit or ("days" if stamps.form == "dates" else stamps.own or "days")
