"""Pictures of sensitivities: for each series, its metrics side by side, as the peak against the late phase."""

from collections.abc import Mapping

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Bars, Panel, Rule
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, MOST_BARS, MOST_LINES, MOST_PANELS, Sketch, largest, time_axis
from lagwave.output.table import interval
from lagwave.study.metrics import Reading, reading_of
from lagwave.study.plan import Document

MOST_TIMES_AS_BARS = 4
# The fields that each method shows, and what to call them.
FIELDS: Mapping[str, Mapping[str, str]] = {
    "secant": {"": "normalised secant index"},
    "local": {"": "normalised index"},
    "sobol": {"first": "first-order Sobol index", "total": "total Sobol index"},
    "morris": {"mu_star": "mean absolute effect μ*", "sigma": "spread of the effects σ"},
    "prcc": {"prcc": "partial rank correlation"},
}


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    indices, over_time, fields = run.result["indices"], run.result.get("series"), FIELDS[run.result["method"]]
    readings = [reading_of(text) for text in next(iter(indices.values()))]
    timed = list(next(iter(over_time.values()))) if over_time else []
    by_series = [reading.series for reading in readings]
    usual = run.states if over_time else dict.fromkeys(by_series)
    names = sketch.shown(
        [*timed, *by_series, *(reading.metric for reading in readings)], usual, len(readings) + len(timed)
    )
    groups: dict[str, list[Reading]] = {}
    for reading in readings:
        if reading.metric in names or (reading.series in names and reading.series not in timed):
            groups.setdefault(reading.series, []).append(reading)
    panels = []
    for name in _few(sketch, [name for name in names if name in timed], MOST_PANELS):
        curves = {parameter: numbers(of[name]) for parameter, of in run.result["series"].items()}
        panels.append(_lines(sketch, name, fields[""], numbers(run.result["t"]), curves))
    drawn = [
        (groups[name], field) for name in _few(sketch, list(groups), MOST_PANELS // len(fields)) for field in fields
    ]
    # All bars are in one order, in which each panel counts alike.
    sizes = [np.nan_to_num(np.abs(_table(indices, *one))) for one in drawn if not _are_timed(one[0])]
    shares = np.hstack([one.max(axis=1, keepdims=True) / (one.max() or 1) for one in sizes]) if sizes else None
    rows = [] if shares is None else largest(sketch, shares.mean(axis=1, keepdims=True), MOST_BARS)
    return panels + [_group(sketch, readings, indices, field, fields[field], rows) for readings, field in drawn]


def _few(sketch: Sketch, names: list[str], most: int) -> list[str]:
    if len(names) > most:
        sketch.notes.append(f"The first {most} of {len(names):,} series are shown. Choose others with show.")
    return names[:most]


def _table(indices: Document, readings: list[Reading], key: str) -> Floats:
    """[parameter, metric], and the two ends of an interval"""
    entries = [[of[reading.metric] for reading in readings] for of in indices.values()]
    if key.endswith("_interval"):
        return numbers([[interval(one[key]) for one in row] for row in entries])
    return numbers([[one[key] if key else one for one in row] for row in entries])


def _are_timed(readings: list[Reading]) -> bool:
    return len(readings) > MOST_TIMES_AS_BARS and not np.isnan(numbers([one.time for one in readings])).any()


def _group(
    sketch: Sketch, readings: list[Reading], indices: Document, field: str, label: str, rows: list[int]
) -> Panel:
    values, times, title = _table(indices, readings, field), numbers([one.time for one in readings]), readings[0].series
    if _are_timed(readings):
        order = np.argsort(times)
        return _lines(sketch, title, label, times[order], dict(zip(indices, values[:, order], strict=True)))
    if len(readings) > len(COLOURS):
        sketch.notes.append(f"The first {len(COLOURS)} metrics of {title} are shown. Choose others with show.")
    ends = _table(indices, readings, f"{field}_interval")[rows] if field else np.empty((0, len(readings), 2))
    bars = [
        Bars(x=values[rows, index], low=ends[:, index, 0], high=ends[:, index, 1], **sketch.style(reading.label))
        for index, reading in enumerate(readings[: len(COLOURS)])
    ]
    categories = [list(indices)[row] for row in rows]
    return Panel(title=title, x=Axis(label=label), y=Axis(categories=categories), marks=[*bars, Rule(axis="x")])


def _lines(sketch: Sketch, title: str, label: str, t: Floats, curves: Mapping[str, Floats]) -> Panel:
    names = list(curves)
    rows = sorted(largest(sketch, np.array(list(curves.values())), MOST_LINES))
    lines = [sketch.labelled_line(t, curves[names[row]], names[row]) for row in rows]
    return Panel(title=title, x=time_axis(t), y=Axis(label=label), marks=[Rule(axis="y"), *lines])
