"""Pictures of equilibria: characteristic roots, the indices of R0, and bifurcation diagrams."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from lagwave.analysis.sensitivity.chart import MOST_BARS, largest
from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Bars, Line, Mark, Panel, Points, Rule
from lagwave.output.sketch import COLOURS, Sketch
from lagwave.study.plan import Document
from workers.opened import OpenedRun, numbers

SYMBOLS = ("circle", "x", "square", "diamond", "triangle-up")
POINTS = {"hopf": "Hopf", "fold": "fold", "transcritical": "transcritical", "pitchfork": "pitchfork"}
STYLES = {
    True: {"label": "stable", "colour": COLOURS[0], "dash": "solid"},
    False: {"label": "unstable", "colour": COLOURS[1], "dash": "dash"},
    None: {"label": "undecided", "colour": "#888888", "dash": "dot"},
}
MOST_WRITTEN_POINTS = 4


def stability(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    result, indices = run.result, run.result["r0_indices"]
    shown, panels = sketch.shown(usual := ["roots", "R0"] if indices else ["roots"], usual), []
    if "roots" in shown:
        marks = [Rule(axis="x"), *(_roots(sketch, *pair) for pair in enumerate(result["equilibria"]))]
        title = "Rightmost roots" if result["equilibria"] else "No equilibrium was found"
        panels.append(Panel(title=title, x=Axis(label="real part"), y=Axis(label="imaginary part"), marks=marks))
    if "R0" in shown:
        values = numbers(list(indices.values()))
        rows = largest(sketch, values[:, None], MOST_BARS)
        names, bars = Axis(categories=[list(indices)[row] for row in rows]), Bars(x=values[rows], colour="#888888")
        title, across = f"R0 = {result['r0']:.6g}", Axis(label="normalised index of R0")
        panels.append(Panel(title=title, x=across, y=names, marks=[bars, Rule(axis="x")]))
    return panels


def _roots(sketch: Sketch, index: int, equilibrium: Document) -> Points:
    roots = [
        (root["re"], sign * root["im"]) for root in equilibrium["roots"] for sign in (1, -1)[: 1 + bool(root["im"])]
    ]
    kind = {True: "free", False: "endemic", None: "equilibrium"}[equilibrium["free"]]
    style = sketch.style(f"{index}: {kind}, {STYLES[equilibrium['stable']]['label']}")
    x, y = np.array(roots, dtype=float).reshape(-1, 2).T
    return Points(x=x, y=y, symbol=SYMBOLS[index % len(SYMBOLS)], **style)


def bifurcation(run: OpenedRun, sketch: Sketch) -> list[Panel]:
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
        marks: list[Mark] = [Line(x=rows[:, 0], y=rows[:, column], **STYLES[stable]) for stable, rows in stretches]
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
