"""The picture of a `bifurcation` result: a diagram for each state, with the envelopes of its orbits."""

from collections.abc import Iterator
from itertools import groupby, product
from typing import Any

import numpy as np

from lagwave.analysis.bifurcation.shading import POINTS, stability_chart
from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Line, Mark, Panel, Points
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, STABILITY_STYLES, SYMBOLS, Sketch
from lagwave.study.plan import Document

ENVELOPE = ("min", "max")
ORBIT_STYLES = {
    True: {"label": "stable orbit", "colour": COLOURS[2], "dash": "solid"},
    False: {"label": "unstable orbit", "colour": COLOURS[3], "dash": "dash"},
    None: {"label": "undecided orbit", "colour": "#888888", "dash": "dot"},
}
ORBIT_POINTS: dict[str, tuple[str, Any]] = {
    "period-doubling": ("period doubling", "triangle-down"),
    "fold": ("fold of orbits", "x"),
    "torus": ("torus", "triangle-up"),
    "branch-point": ("branch point of orbits", "square"),
}
MOST_WRITTEN_POINTS = 4


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    if "curves" in run.result:
        return stability_chart(run, sketch)
    (parameter,) = run.request["analysis"]["vary"]
    branches, points, panels = run.result["branches"], run.result["points"], []
    if not branches:
        sketch.notes.append("No equilibrium was found.")
    # A sink has no value to draw.
    drawn = [name for name in run.states if any(np.isfinite(numbers(one["state"][name])).any() for one in branches)]
    places = numbers([[point["at"], *map(point["state"].get, run.states)] for point in points])
    stretches = [
        (STABILITY_STYLES[stable], rows)
        for branch in branches
        for stable, rows in _stretches(branch, "state", run.states, places)
    ]
    orbits = run.result.get("orbits", [])
    if "orbits" in run.result and not orbits:
        sketch.notes.append("No branch of orbits starts in this range.")
    for branch, end in product(orbits, ENVELOPE):
        own = numbers([[point["at"], *map(point[end].get, run.states)] for point in branch["points"]])
        stretches += [(ORBIT_STYLES[stable], rows) for stable, rows in _stretches(branch, end, run.states, own)]
    stretches.sort(key=lambda stretch: stretch[0]["dash"] == "solid")  # where they overlap, what is stable shows
    of_orbits = [point for branch in orbits for point in branch["points"]]
    more = ["period"] * (bool(orbits) and "period" not in run.states)
    shown = sketch.shown([*run.states, *more], [*(drawn or run.states), *more])
    for name in (name for name in shown if name not in more):
        column = 1 + run.states.index(name)
        marks: list[Mark] = [Line(x=rows[:, 0], y=rows[:, column], opaque=True, **style) for style, rows in stretches]
        for (kind, label), symbol in zip(POINTS.items(), SYMBOLS, strict=False):
            if found := [point for point in points if point["type"] == kind]:
                at, values = [point["at"] for point in found], [point["state"][name] for point in found]
                texts = [f"{x:.5g}" for x in at if len(points) <= MOST_WRITTEN_POINTS]
                marks.append(Points(x=at, y=values, label=label, symbol=symbol, texts=texts))
        marks += _orbit_points([(point, point[end][name]) for point in of_orbits for end in ENVELOPE])
        panels.append(Panel(x=Axis(label=parameter), y=sketch.values_axis(name), marks=marks))
    return [*panels, _periods(parameter, orbits, sketch)] if set(more) & set(shown) else panels


def _orbit_points(points: list[tuple[Document, float]]) -> Iterator[Points]:
    for kind, (label, symbol) in ORBIT_POINTS.items():
        if found := [(point["at"], value) for point, value in points if point["type"] == kind]:
            x, y = numbers(found).T
            yield Points(x=x, y=y, label=label, symbol=symbol, colour=COLOURS[4])


def _periods(parameter: str, orbits: list[Document], sketch: Sketch) -> Panel:
    marks: list[Mark] = []
    for branch in orbits:
        own = numbers([[point["at"], point["period"]] for point in branch["points"]])
        stretches = _stretches({**branch, "own": {"period": branch["period"]}}, "own", ["period"], own)
        marks += [Line(x=rows[:, 0], y=rows[:, 1], **ORBIT_STYLES[stable]) for stable, rows in stretches]
        marks += _orbit_points([(point, point["period"]) for point in branch["points"]])
    periods = np.concatenate([numbers(branch["period"]) for branch in orbits])
    axis = Axis(label="period", log=sketch.view.log or bool(periods.max() > 30 * periods.min()))
    return Panel(x=Axis(label=parameter), y=axis, marks=marks)


def _stretches(branch: Document, field: str, states: list[str], places: Floats) -> Iterator[tuple[bool | None, Floats]]:
    """Rows of the parameter and the states, for each part of a branch that is alike in stability."""
    rows = np.column_stack([numbers(branch["parameter"]), *(numbers(branch[field][name]) for name in states)])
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
