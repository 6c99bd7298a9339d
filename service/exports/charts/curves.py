"""Pictures of series over time: simulations, comparisons, bands and fits."""

from typing import Any

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Band, Line, Mark, Panel, Points, Rule
from lagwave.output.sketch import COLOURS, MOST_LINES, MOST_PANELS, Sketch, evenly, line, outline, time_axis
from workers.opened import OpenedRun, numbers

MOST_ORBIT_POINTS = 20_000
FEW_TIMES = 12  # a line through so few needs its points shown


def simulation(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    series, t = run.result["series"], numbers(run.result["t"])
    names = sketch.shown(series, run.states, MOST_LINES)
    if pair := sketch.phase(series):
        x, y = (numbers(series[name]) for name in pair)
        start = Points(x=x[:1], y=y[:1], label=f"t = {t[0]:g}")
        return [phase_plane(sketch, pair, [orbit(sketch, x, y, colour=COLOURS[0]), start])]
    lines = [sketch.labelled_line(t, numbers(series[name]), name) for name in names]
    dots = [Points(x=one.x, y=one.y, colour=one.colour) for one in lines if len(t) <= FEW_TIMES]
    return [sketch.over_time(t, names[0] if len(names) == 1 else "", [*lines, *dots])]


def orbit(sketch: Sketch, x: Floats, y: Floats, **style: Any) -> Line:
    if len(kept := evenly(len(x), MOST_ORBIT_POINTS)) < len(x):
        sketch.notes.append(f"{len(kept):,} of {len(x):,} times are drawn.")
    return Line(x=x[kept], y=y[kept], **style)


def phase_plane(sketch: Sketch, pair: list[str], marks: list[Mark]) -> Panel:
    return Panel(x=sketch.values_axis(pair[0]), y=sketch.values_axis(pair[1]), marks=marks)


def comparison(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    t, references, panels = numbers(run.result["t"]), run.result["reference"]["series"], []
    solved = [pair for pair in zip(run.solver_names, run.result["solvers"], strict=True) if pair[1]["series"]]
    for name in sketch.shown(references, run.states, MOST_PANELS // 2):
        reference = numbers(references[name])
        values, errors = [line(t, reference, label="reference", colour="#888888")], []
        for label, solver in solved:
            found = numbers(solver["series"][name])
            values.append(sketch.labelled_line(t, found, label))
            errors.append(sketch.labelled_line(t, np.abs(found - reference), label))
        panels.append(sketch.over_time(t, name, values))
        panels.append(Panel(x=time_axis(t), y=Axis(label=f"error in {name}", log=True), marks=errors))
    return panels


def bands(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    """The lowest quantile pairs with the highest, and so on inward. One that is left over is a line."""
    t, panels = numbers(run.result["t"]), []
    for name in sketch.shown(run.result["quantiles"], run.states):
        levels = [(f"{100 * float(level):g}%", numbers(of)) for level, of in run.result["quantiles"][name].items()]
        marks: list[Mark] = []
        while len(levels) > 1:
            (lower, low), *levels, (upper, high) = levels
            kept = outline(low, high)
            marks.append(Band(x=t[kept], low=low[kept], high=high[kept], **sketch.style(f"{lower} to {upper}")))
        marks += [line(t, values, label="median" if level == "50%" else level) for level, values in levels]
        panels.append(sketch.over_time(t, name, marks))
    return panels


def fit(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    result, panels = run.result, []
    t, times = numbers(result["t"]), numbers(result["data"]["t"])

    def observations(values: Floats) -> Points:
        present = np.flatnonzero(~np.isnan(values))
        if len(kept := present[outline(values[present])]) < len(present):
            sketch.notes.append("Of so many observations, the highest and lowest in each stretch of time are drawn.")
        return Points(x=times[kept], y=values[kept], label="data", colour=COLOURS[1])

    observed = [name for name in result["data"] if name != "t"]
    for name in sketch.shown(result["series"], observed, MOST_PANELS // 2):
        curve = line(t, numbers(result["series"][name]), label="fit", colour=COLOURS[0])
        if name not in observed:
            panels.append(sketch.over_time(t, name, [curve]))
            continue
        panels.append(sketch.over_time(t, name, [curve, observations(numbers(result["data"][name]))]))
        gaps = [Rule(axis="y"), observations(numbers(result["residuals"][name]))]
        panels.append(Panel(x=time_axis(t), y=Axis(label=f"{name}, observed less fitted"), marks=gaps))
    return panels
