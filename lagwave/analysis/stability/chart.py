"""The picture of a `stability` result: the roots, and the indices of R0."""

import numpy as np

from lagwave.output.chart import Axis, Bars, Panel, Points, Rule
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import MOST_BARS, STABILITY_STYLES, SYMBOLS, Sketch, largest
from lagwave.study.plan import Document


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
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
    style = sketch.style(f"{index}: {kind}, {STABILITY_STYLES[equilibrium['stable']]['label']}")
    x, y = np.array(roots, dtype=float).reshape(-1, 2).T
    return Points(x=x, y=y, symbol=SYMBOLS[index % len(SYMBOLS)], **style)
