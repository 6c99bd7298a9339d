"""The picture of a stability chart: its curves, over regions that are shaded by what is stable there."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

from lagwave.output.chart import Area, Axis, Line, Mark, Panel
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, Sketch
from lagwave.study.plan import Document

POINTS = {"hopf": "Hopf", "fold": "fold", "transcritical": "transcritical", "pitchfork": "pitchfork"}
CURVE_COLOURS = dict(zip(POINTS, (COLOURS[1], COLOURS[6], COLOURS[0], COLOURS[2]), strict=True))
SHADES = ("#d3e6f3", "#d0ecdf", "#ead9ee", "#f7f1c1", "#c5dfe0", "#e3dccb")
NONE, UNDECIDED = "no stable equilibrium", "undecided"
MOST_ZEROS = 3  # that a label names
MOST_IDLE = 6  # curves that change no stability. More would bury those that do


def stability_chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    across, up = names = list(run.request["analysis"]["vary"])
    sketch.shown([], [])
    marks, shades = list[Mark](), {NONE: "#fbe3d0", UNDECIDED: "#e4e4e4"}
    for region in run.result["regions"]:
        label = what_is_stable(region)
        shade = shades.setdefault(label, SHADES[(len(shades) - 2) % len(SHADES)])
        marks.append(Area(x=region["outline"][across], y=region["outline"][up], label=label, colour=shade))
    curves = run.result["curves"]
    telling = [curve for curve in curves if set(curve["changes_stability"]) != {False}]
    if (idle := len(curves) - len(telling)) > MOST_IDLE:
        curves = telling
        sketch.notes.append(f"{idle} curves on equilibria that are already unstable are not drawn.")
    lines = [line for curve in curves for line in _lines(curve, names)]
    if not run.result["curves"]:
        sketch.notes.append("No bifurcation was found in these ranges.")
    marks += sorted(lines, key=lambda line: line.dash == "solid")
    return [Panel(x=Axis(label=across), y=Axis(label=up), marks=marks)]


def what_is_stable(region: Document) -> str:
    if not region["stable"]:
        return UNDECIDED if region["stable"] is None else NONE
    kinds = sorted(Counter(map(_kind, region["stable"])).items())
    return "stable: " + " and ".join(kind if count == 1 else f"{kind} ({count} of them)" for kind, count in kinds)


def _kind(equilibrium: Document) -> str:
    zeros = [name for name, value in equilibrium["state"].items() if value == 0]
    if equilibrium["free"]:
        return "free state"
    kind = "equilibrium" if equilibrium["free"] is None else "endemic state"
    return f"{kind} with {' = '.join([*zeros[:MOST_ZEROS], *'…' * (len(zeros) > MOST_ZEROS)])} = 0" if zeros else kind


def _lines(curve: Document, names: list[str]) -> Iterator[Line]:
    """Dotted where the equilibrium is unstable on both sides."""
    (x, y), first, kind = (numbers(curve["parameters"][name]) for name in names), 0, curve["type"]
    for matters, steps in groupby(ends != (False, False) for ends in pairwise(curve["changes_stability"])):
        part = slice(first, (first := first + len(list(steps))) + 1)
        label = POINTS[kind] + ", already unstable" * (not matters)
        yield Line(x=x[part], y=y[part], label=label, colour=CURVE_COLOURS[kind], dash="solid" if matters else "dot")
