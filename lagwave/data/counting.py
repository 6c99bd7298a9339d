"""Counts a list of cases by interval."""

import numpy as np

from lagwave import limits
from lagwave.data.calendars import DAYS, from_days
from lagwave.data.cells import DATA, bad_cell
from lagwave.data.reading import Reading
from lagwave.data.stamps import Stamps
from lagwave.data.timeline import Window, unit_of
from lagwave.mistakes import check_limit
from lagwave.model.evaluation import Floats

SLACK = 1e-7  # of an interval, for rounding


def in_whole_units(stamps: Stamps, window: Window, reading: Reading) -> tuple[Stamps, float, Window]:
    """The cases' times as their days, weeks or months; and the interval and the window in those."""
    if stamps.own is None:
        return stamps, reading.interval or 1.0, window
    unit = unit_of(stamps, reading)
    if stamps.own == "days" and unit in ("months", "years"):
        last_day = np.floor(window[1] if window[1] < np.inf else stamps.values.max())
        first = float(from_days(np.array(window[0]), "months")) if window[0] > -np.inf else -np.inf
        window = first, float(np.floor(from_days(last_day + 1, "months"))) - 1
        stamps = stamps._replace(values=from_days(stamps.values, "months"), own="months")
    own = stamps.own or "days"
    step = (reading.interval or 1.0) * DAYS[unit] / DAYS[own]
    if reading.interval is None and step < 1:
        step = 1.0
    if round(step) < 1 or abs(step - round(step)) > 1e-3 * step:
        raise bad_cell(f"cases are counted in whole {own}, and this is {step:.6g} of them.", "interval")
    return stamps._replace(values=stamps.values if own == "weeks" else np.floor(stamps.values)), round(step), window


def counts(stamps: Stamps, step: float, window: Window, start: float) -> tuple[Stamps, Floats, int]:
    """The last day, week or month of each interval, its cases, and how many lie in one that is not whole.

    The intervals fill the window, or else run from the first case to the last.
    """
    values, (first, last) = stamps.values, window
    first, last = first if first > -np.inf else values.min(), last if last < np.inf else values.max()
    if stamps.own is None:
        before = start + step * (np.ceil((first - start) / step - SLACK) - 1)
    else:
        before = values.min() - np.floor(values.min() - first + SLACK) - 1
        last = before + np.floor(last - before + 1e-9)  # until ends a moment before the next day, week or month
    whole = max(int(min((last - before) / step + SLACK, 1e18)), 0)
    check_limit(whole, limits.OBSERVATIONS, "intervals", DATA, "Raise interval, or set from and until.")
    if not whole:
        raise bad_cell("the cases do not fill one interval. Shorten it, or set until.", "interval")
    places = np.ceil((values - before) / step - SLACK).astype(np.int64) - 1
    found = np.bincount(places[places >= 0], minlength=whole)[:whole].astype(float)
    ends = stamps._replace(values=before + step * np.arange(1, whole + 1), labels=())
    return ends, found, len(places) - int(found.sum())
