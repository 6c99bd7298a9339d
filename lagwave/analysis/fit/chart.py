"""The picture of a `fit` result: curves with their bands, data and residuals."""

from collections.abc import Iterator

import numpy as np

from lagwave.data.calendars import MINUTES, Calendar, Unit, from_days
from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Band, Mark, Panel, Points, Rule
from lagwave.output.dates import date_axis
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, MOST_PANELS, Sketch, line, outline, time_axis
from lagwave.study.plan import Document

BANDS = (("prediction_", "95% of new observations", COLOURS[5]), ("", "95% band of the fit", COLOURS[0]))


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    result, panels = run.result, []
    t, times = numbers(result["t"]), numbers(result["data"]["t"])
    calendar = _calendar(run)
    x = (calendar and date_axis(calendar, min(t[0], times[0]), max(t[-1], times[-1]))) or time_axis(t)

    def observations(values: Floats) -> Points:
        present = np.flatnonzero(~np.isnan(values))
        if len(kept := present[outline(values[present])]) < len(present):
            sketch.notes.append("Of so many observations, the highest and lowest in each stretch of time are drawn.")
        return Points(x=times[kept], y=values[kept], label="data", colour=COLOURS[1])

    observed = [name for name in result["data"] if name != "t"]
    for name in sketch.shown(result["series"], observed, MOST_PANELS // 2):
        marks: list[Mark] = [
            line(t, numbers(result["series"][name]), label="fit" if result["estimates"] else "model", colour=COLOURS[0])
        ]
        marks += [observations(numbers(result["data"][name]))] if name in observed else []
        marks += _bands(t, result.get("bands", {}).get(name, {}))
        panels.append(Panel(x=x, y=sketch.values_axis(name), marks=marks))
        if name in observed:
            gaps = [Rule(axis="y"), observations(numbers(result["residuals"][name]))]
            panels.append(Panel(x=x, y=Axis(label=f"{name}, observed minus model"), marks=gaps))
    return panels


def _bands(t: Floats, band: Document) -> Iterator[Band]:
    for prefix, label, colour in (style for style in BANDS if f"{style[0]}low" in band):
        low, high = numbers(band[f"{prefix}low"]), numbers(band[f"{prefix}high"])
        if len(present := np.flatnonzero(np.isfinite(low + high))):
            kept = present[outline(low[present], high[present])]
            yield Band(x=t[kept], low=low[kept], high=high[kept], label=label, colour=colour)


def _calendar(run: OpenedRun) -> Calendar | None:
    """Rows that all begin a month were counted in months, which are of unequal length."""
    read, dates = run.result.get("calendar", {}), run.result.get("data_dates")
    if not (dates and "start_date" in read):
        return None
    own: Unit = "months" if all(text.endswith("-01") for text in dates) else "days"
    origin = float(from_days(np.array(read["start_date"], "datetime64[m]").astype(float) / MINUTES, own))
    return Calendar(read["form"], own, read["unit"], origin, run.request["time"].get("start", 0.0), True)
