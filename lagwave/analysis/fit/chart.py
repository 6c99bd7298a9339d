"""The picture of a `fit` result: curves, data and residuals."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Panel, Points, Rule
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, MOST_PANELS, Sketch, line, outline, time_axis


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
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
