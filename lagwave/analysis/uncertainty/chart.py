"""The picture of a `uncertainty` result: nested bands."""

from lagwave.output.chart import Band, Mark, Panel
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import Sketch, line, outline


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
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
