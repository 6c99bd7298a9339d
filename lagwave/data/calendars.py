"""Between the calendar and the model's time.

An ordinal counts days, weeks or months from the start of 1970.
"""

from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats

Unit = Literal["hours", "days", "weeks", "months", "years"]
Form = Literal["numbers", "dates", "weeks", "iso-weeks", "mmwr-weeks", "months"]

DAYS: dict[str, float] = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
EPOCH = date(1970, 1, 1)
EARLIEST, LATEST = (date.min - EPOCH).days, (date.max - EPOCH).days
MINUTES = 1440  # of a day
DIGITS = 10  # of a time: past these, the difference of two ordinals holds only rounding


def day_of(moment: date) -> int:
    return (moment - EPOCH).days


def _first_day(months: Floats) -> Floats:
    return np.asarray(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)


def to_days(ordinals: Floats, own: Unit) -> Floats:
    if own != "months":
        return ordinals * DAYS[own]
    whole = np.floor(np.clip(ordinals, EARLIEST, LATEST))
    return np.asarray(_first_day(whole) + (ordinals - whole) * (_first_day(whole + 1) - _first_day(whole)))


def from_days(days: Floats, own: Unit) -> Floats:
    if own != "months":
        return days / DAYS[own]
    whole = np.floor(np.clip(days, EARLIEST, LATEST)).astype(np.int64).astype("datetime64[D]")
    months = whole.astype("datetime64[M]").astype(float)
    return np.asarray(months + (days - _first_day(months)) / (_first_day(months + 1) - _first_day(months)))


class Calendar(NamedTuple):
    form: Form
    own: Unit  # of the ordinals
    unit: Unit  # of t
    origin: float  # the ordinal of the start
    start: float  # and its t
    has_dates: bool  # which weeks and months lack without a year
    lead: float = 0.0  # from a row's ordinal to its time, where that is the end of its week or month

    def times(self, ordinals: Floats) -> Floats:
        if self._by_days:
            since = (to_days(ordinals, self.own) - to_days(np.array(self.origin), self.own)) / DAYS[self.unit]
        else:
            since = (ordinals - self.origin) * DAYS[self.own] / DAYS[self.unit]
        return np.asarray(self.start + since.round(DIGITS))

    def ordinals(self, times: Floats) -> Floats:
        days = (times - self.start) * DAYS[self.unit]
        if self._by_days:
            return from_days(to_days(np.array(self.origin), self.own) + days, self.own)
        return self.origin + days / DAYS[self.own]

    def dates(self, times: Floats, of_rows: bool = False) -> list[str] | None:
        """In ISO 8601, with the time of day unless all are whole days. A week or a month has its first day."""
        days = to_days(self.ordinals(times) - self.lead * of_rows, self.own)
        if not (self.has_dates and ((days >= EARLIEST) & (days <= LATEST)).all()):
            return None
        minutes = (days * MINUTES).round().astype(np.int64)
        written = np.datetime_as_string(minutes.astype("datetime64[m]"), "m" if (minutes % MINUTES).any() else "D")
        return list(written.tolist())

    @property
    def _by_days(self) -> bool:
        """Months are of unequal length, unless t counts them too."""
        return self.own == "months" and self.unit not in ("months", "years")
