"""A time axis that is marked with round dates."""

import numpy as np

from lagwave.data.calendars import EARLIEST, LATEST, MINUTES, Calendar, from_days, to_days
from lagwave.output.chart import Axis, Tick, TimeAxis

MOST_TICKS = 4  # whole dates that fit under half a page's width
STEPS = {"h": (1, 2, 3, 6, 12), "D": (1, 2, 4, 7, 14, 21), "M": (1, 2, 3, 6), "Y": (1, 2, 3, 5, 10, 20, 50, 100, 200)}


def date_axis(calendar: Calendar, first: float, last: float) -> Axis | None:
    """From one t to another. The marks stay in t."""
    days = to_days(calendar.ordinals(np.array([first, last])), calendar.own)
    if not EARLIEST <= days[0] < days[1] <= LATEST:
        return None
    ends = (days * MINUTES).round().astype(np.int64).astype("datetime64[m]")
    for unit, steps in STEPS.items():
        low, high = ends.astype(f"datetime64[{unit}]").astype(np.int64).tolist()
        for step in (step for step in steps if high - low <= step * (MOST_TICKS + 1)):
            moments = np.arange(low + -low % step, high + 1, step).astype(f"datetime64[{unit}]")
            if 2 <= len(moments := moments[moments >= ends[0]]) <= MOST_TICKS:
                minutes = moments.astype("datetime64[m]")
                times = calendar.times(from_days(minutes.astype(float) / MINUTES, calendar.own))
                texts = np.datetime_as_string(minutes if unit == "h" else moments).tolist()
                labels = (text[5:].replace("T", " ") if unit == "h" else text for text in texts)
                return TimeAxis(
                    label="date", ticks=[Tick(at=at, label=text) for at, text in zip(times, labels, strict=True)]
                )
    return None
