"""The picture of a `simulate` result: series over time, or a phase plane."""

from lagwave.output.chart import Panel, Points
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, FEW_TIMES, MOST_LINES, Sketch, WithSums, orbit, phase_plane, summed


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    series, t = WithSums(run.result["series"]), numbers(run.result["t"])
    is_empty = not any(series[name].any() for name in run.states)  # as for SBML that has only rules
    names = sketch.shown(series, run.result["series"] if is_empty else summed(run.states), MOST_LINES)
    if pair := sketch.phase(series):
        x, y = (series[name] for name in pair)
        start = Points(x=x[:1], y=y[:1], label=f"t = {t[0]:g}")
        return [phase_plane(sketch, pair, [orbit(sketch, x, y, colour=COLOURS[0]), start])]
    lines = [sketch.labelled_line(t, series[name], name) for name in names]
    dots = [Points(x=one.x, y=one.y, colour=one.colour) for one in lines if len(t) <= FEW_TIMES]
    return [sketch.over_time(t, names[0] if len(names) == 1 else "", [*lines, *dots])]
