"""The picture of a `compare` result: each solver's series and its error."""

import numpy as np

from lagwave.output.chart import Axis, Panel
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import MOST_PANELS, Sketch, line, time_axis


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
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
