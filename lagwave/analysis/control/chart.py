"""The picture of a `control` result: each control, and each series beside the baseline."""

from collections.abc import Iterator, Sequence

import numpy as np

from lagwave.analysis.control.constraints import ALONG, limits_in
from lagwave.mistakes import Source
from lagwave.model.inputs.interventions import CHANGES
from lagwave.model.language.numbers import number_in
from lagwave.output.chart import Line, Panel, Rule
from lagwave.output.happenings import constants
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, Sketch, line
from lagwave.study.plan import Document

BASELINE = {"label": "baseline", "colour": "#888888", "dash": "dash"}


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    result, t, panels = run.result, numbers(run.result["t"]), []
    for name in sketch.shown([*result["controls"], *result["series"]], [*result["controls"], *run.states]):
        if name in result["controls"]:
            marks = [line(t[[0, -1]], np.full(2, run.request["parameters"][name]), **BASELINE)]
            marks.append(sketch.labelled_line(*_course(run, name, result["tables"][name]), "controlled"))
        else:
            marks = [line(t, numbers(result["baseline"][name]), **BASELINE)] if result["baseline"] else []
            marks.append(sketch.labelled_line(t, numbers(result["series"][name]), "controlled"))
        panels.append(sketch.over_time(t, name, [*marks, *_limits(run, name, marks)]))
    return panels


def _limits(run: OpenedRun, name: str, curves: Sequence[Line]) -> Iterator[Rule]:
    """The constraints that hold this one series to a constant, unless so far off that they would flatten its curves."""
    heights = np.concatenate([numbers(curve.y) for curve in curves])
    low, high = np.nanmin(heights), np.nanmax(heights)
    changed = {key for given in run.request.get("interventions", ()) for kind in CHANGES for key in given.get(kind, ())}
    changed |= {*run.result["controls"], *run.request.get("tables", ())}
    fixed = constants({key: value for key, value in run.request["parameters"].items() if key not in changed})
    for text in run.request["analysis"].get("constraints", ()):
        for limit in limits_in(Source((), text)) if name in text else ():
            for side, other in ((limit.value, limit.bound), (limit.bound, limit.value)) * (limit.kind == ALONG):
                at = number_in(other.text.strip(), fixed) if side.text.strip() == name else None
                if at is not None and 2 * low - high <= at <= 2 * high - low:
                    yield Rule(axis="y", at=at, label="constraint", colour=COLOURS[1])


def _course(run: OpenedRun, name: str, table: Document) -> tuple[np.ndarray, np.ndarray]:
    """From its table, which has the jumps upright, unless a period changes it further."""
    t, values = numbers(run.result["t"]), numbers(run.result["controls"][name])
    times, levels = numbers(table["t"]), numbers(table["values"])
    if table["between"] == "constant":
        times, levels = np.append(np.repeat(np.nextafter(times, -np.inf), 2)[1:], np.inf), np.repeat(levels, 2)
        times[-1] = max(t[-1], times[-2])
    if not np.allclose(np.interp(t, times, levels), values, rtol=1e-6, atol=1e-6 * np.abs(values).max()):
        return t, values
    inside = (times > t[0]) & (times < t[-1])
    return np.concatenate([t[:1], times[inside], t[-1:]]), np.concatenate([values[:1], levels[inside], values[-1:]])
