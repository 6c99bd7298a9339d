"""Chooses the picture for each kind of result."""

from collections.abc import Callable, Mapping

from lagwave.analysis.sensitivity import chart as indices
from lagwave.analysis.sweep import chart as sweeps
from lagwave.mistakes import invalid
from lagwave.output.accuracy import accuracy_sentence
from lagwave.output.chart import Chart, Panel, View
from lagwave.output.sketch import Sketch
from service.exports.charts import curves, steady
from workers.opened import OpenedRun

PANELS: Mapping[str, Callable[[OpenedRun, Sketch], list[Panel]]] = {
    "simulate": curves.simulation,
    "compare": curves.comparison,
    "uncertainty": curves.bands,
    "fit": curves.fit,
    "sweep": sweeps.sweep,
    "sensitivity": indices.sensitivity,
    "stability": steady.stability,
    "bifurcation": steady.bifurcation,
}


def chart_of(run: OpenedRun, view: View) -> Chart:
    sketch = Sketch(view)
    panels = PANELS[run.result["kind"]](run, sketch)
    if view.phase and not sketch.phase_choices:
        raise invalid(
            "invalid_value", ("phase",), "only a simulation, or a sweep with trajectories, has a phase plane."
        )
    if view.log and any(panel.y.log for panel in panels):
        sketch.notes.append("A logarithmic scale leaves out values of 0 or less.")
    return Chart(
        panels=panels,
        choices=sketch.choices,
        phase_choices=sketch.phase_choices,
        notes=list(dict.fromkeys(sketch.notes)),
        accuracy=accuracy_sentence(run.result),
        warnings=run.warnings,
    )
