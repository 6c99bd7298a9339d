"""The picture of a `scenarios` result: a panel for each series, with a curve for each case."""

from lagwave.output.chart import Panel
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.sketch import COLOURS, MOST_LINES, Sketch, WithSums, orbit, phase_plane, summed
from lagwave.study.metrics import reading_of


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    t, cases = numbers(run.result["t"]), [(case, WithSums(own)) for case, own in run.result["series"].items()]
    sketch.verbatim |= set(run.result["series"])
    known = list(cases[0][1])
    measured = [reading_of(metric).series for metric in run.request["analysis"]["metrics"]]
    names = sketch.shown(known, [name for name in known if name in measured] or summed(run.states))
    if len(cases) > (most := len(COLOURS) if sketch.view.phase else MOST_LINES):
        sketch.notes.append(f"The first {most} of {len(cases)} cases are drawn.")
    if pair := sketch.phase(known):
        curves = [(case, [series[name] for name in pair]) for case, series in cases[:most]]
        return [phase_plane(sketch, pair, [orbit(sketch, x, y, **sketch.style(case)) for case, (x, y) in curves])]
    return [
        sketch.over_time(t, name, [sketch.labelled_line(t, own[name], case) for case, own in cases[:most]])
        for name in names
    ]
