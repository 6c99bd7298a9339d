"""The picture of a `bifurcation` result: a diagram for each state."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Line, Mark, Panel, Points
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import STABILITY_STYLES, SYMBOLS, Sketch
from lagwave.study.plan import Document

POINTS = {"hopf": "Hopf", "fold": "fold", "transcritical": "transcritical", "pitchfork": "pitchfork"}
MOST_WRITTEN_POINTS = 4


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    (parameter,) = run.request["analysis"]["vary"]
    branches, points, panels = run.result["branches"], run.result["points"], []
    if not branches:
        sketch.notes.append("No equilibrium was found.")
    # A sink has no value to draw.
    drawn = [name for name in run.states if any(np.isfinite(numbers(one["state"][name])).any() for one in branches)]
    places = numbers([[point["at"], *map(point["state"].get, run.states)] for point in points])
    stretches = [stretch for branch in branches for stretch in _stretches(branch, run.states, places)]
    for name in sketch.shown(run.states, drawn or run.states):
        column = 1 + run.states.index(name)
        marks: list[Mark] = [
            Line(x=rows[:, 0], y=rows[:, column], **STABILITY_STYLES[stable]) for stable, rows in stretches
        ]
        for (kind, label), symbol in zip(POINTS.items(), SYMBOLS, strict=False):
            if found := [point for point in points if point["type"] == kind]:
                at, values = [point["at"] for point in found], [point["state"][name] for point in found]
                texts = [f"{x:.5g}" for x in at if len(points) <= MOST_WRITTEN_POINTS]
                marks.append(Points(x=at, y=values, label=label, symbol=symbol, texts=texts))
        panels.append(Panel(x=Axis(label=parameter), y=sketch.values_axis(name), marks=marks))
    return panels


def _stretches(branch: Document, states: list[str], places: Floats) -> Iterator[tuple[bool | None, Floats]]:
    """Rows of the parameter and the states, for each part of a branch that is alike in stability."""
    rows = np.column_stack([numbers(branch["parameter"]), *(numbers(branch["state"][name]) for name in states)])
    first, start = 0, rows[0]
    for stable, alike in groupby(branch["stable"]):
        last = first + len(list(alike))
        end = _change(rows, last, places) if last < len(rows) else rows[-1]
        yield stable, np.vstack([start, rows[first:last], end])
        first, start = last, end


def _change(rows: Floats, after: int, places: Floats) -> Floats:
    """Where stability changes on the step to a row: at the bifurcation there, or else halfway."""
    scale, middle = np.abs(rows).max(axis=0), rows[after - 1 : after + 1].mean(axis=0)

    def distance(place: Floats) -> float:
        return float(np.nansum(((place - middle) / np.where(scale > 0, scale, 1)) ** 2))

    near = (place for place in places if distance(place) <= 4 * distance(rows[after]))
    return np.asarray(min(near, key=distance, default=middle))
