"""Pictures of sweeps: curves with their extrema, heat maps, and families of trajectories."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from lagwave.analysis.sweep.request import AxisRequest, axis_values
from lagwave.model.evaluation import Floats
from lagwave.output.chart import Axis, Heat, Mark, Panel, Points, Rule
from lagwave.output.opened import OpenedRun, numbers, rows
from lagwave.output.sketch import COLOURS, DASHES, FEW_TIMES, MOST_PANELS, Sketch, evenly, line, orbit, phase_plane
from lagwave.solvers.problem import Ints
from lagwave.study.grid import Spaced
from lagwave.study.metrics import is_r0, reading_of

MOST_CELLS = 300  # along one side of a heat map
MOST_TRAJECTORIES = 60
MOST_DOTS = 2_000
NAMED_TRAJECTORIES = 6
MOST_EXTREMA, MOST_WRITTEN_EXTREMA = 200, 4
# Evenly spaced on the viridis scale of van der Walt and Smith, short of its yellow end.
RAMP = np.array([(68, 1, 84), (65, 68, 135), (42, 120, 142), (34, 168, 132), (122, 209, 81)])
AXIS: TypeAdapter[Any] = TypeAdapter(AxisRequest)


class Varied(NamedTuple):
    axis: Axis
    values: Floats  # rising, and each once
    order: Ints  # their places in the request


def chart(run: OpenedRun, sketch: Sketch) -> list[Panel]:
    metrics, series = run.result["metrics"], run.result.get("series", {})
    by_series = {text: reading_of(text).series for text in metrics}
    asked = sketch.shown([*series, *by_series.values(), *metrics], run.states if series else metrics)
    names = [
        found
        for name in asked
        for found in ([name] if name in series or name in metrics else [t for t in metrics if by_series[t] == name])
    ][:MOST_PANELS]
    given = [
        axis_values(AXIS.validate_python(run.request["analysis"]["vary"][name])) for name in run.result["parameters"]
    ]
    shape, varied = tuple(map(len, given)), list(map(_varied, run.result["parameters"], given))
    pair, by_rows = sketch.phase(series), len(given) > 1 and not run.request["analysis"].get("grid", True)
    family: dict[int, dict[str, Any]] = {}
    if pair or series.keys() & names:
        family = _rows_family(sketch, shape[0]) if by_rows else _family(sketch, varied, shape)
    if pair:
        xs, ys = (rows(series[name], list(family)) for name in pair)
        orbits = zip(xs, ys, family.values(), strict=True)
        return [phase_plane(sketch, pair, [orbit(sketch, x, y, **style) for x, y, style in orbits])]
    panels = []
    for name in names:
        if name in series:
            t, styled = numbers(run.result["t"]), zip(rows(series[name], list(family)), family.values(), strict=True)
            panels.append(sketch.over_time(t, name, [line(t, row, **style) for row, style in styled]))
            continue
        column = numbers(metrics[name])
        _note_late_peaks(sketch, name, column, run.request["time"]["end"])
        if by_rows:
            panels += _scatters(sketch, name, column, varied, given, MOST_PANELS // len(names))
            continue
        drawn, values = _slice(sketch, varied, column.reshape(shape))
        if len(drawn) == 2:
            panels.append(_heat_map(sketch, name, drawn[0], drawn[1], values))
        else:
            panels.append(_curve(sketch, name, drawn[0], values, run.result.get("extrema", {}).get(name, [])))
    return panels


def _note_late_peaks(sketch: Sketch, metric: str, values: Floats, end: float) -> None:
    if reading_of(metric).label == "peak_time" and (late := int((values == end).sum())):
        sketch.notes.append(f"At {late:,} of {values.size:,} points, {metric} is the end: the peak may come later.")


def _varied(name: str, given: Spaced | Floats) -> Varied:
    values, order = np.unique(given[np.arange(len(given))], return_index=True)
    return Varied(Axis(label=name, log=isinstance(given, Spaced) and given.log and given.start > 0), values, order)


def _slice(sketch: Sketch, varied: list[Varied], values: Floats) -> tuple[list[Varied], Floats]:
    """Along the one or two longest axes, with each other one held at its middle value."""
    longest = sorted(range(len(varied)), key=lambda index: -len(varied[index].values))
    drawn = sorted(longest[:1] + [index for index in longest[1:2] if len(varied[index].values) > 1])
    middles = {index: len(one.values) // 2 for index, one in enumerate(varied) if index not in drawn}
    if middles:
        held = (f"{varied[index].axis.label} = {varied[index].values[middle]:g}" for index, middle in middles.items())
        sketch.notes.append(f"At {', '.join(held)}.")
    place = tuple(one.order[middles[index]] if index in middles else slice(None) for index, one in enumerate(varied))
    return [varied[index] for index in drawn], values[place]


def _curve(sketch: Sketch, metric: str, along: Varied, values: Floats, extrema: list[dict[str, Any]]) -> Panel:
    values = values[along.order]
    marks: list[Mark] = [Rule(axis="y", at=1)] if is_r0(metric) else []
    marks.append(line(along.values, values, colour=COLOURS[0]))
    if np.isfinite(values).sum() <= FEW_TIMES:
        marks.append(Points(x=along.values[np.isfinite(values)], y=values[np.isfinite(values)], colour=COLOURS[0]))
    for kind, symbol, colour in (("max", "triangle-up", COLOURS[1]), ("min", "triangle-down", COLOURS[2])):
        if found := [extremum for extremum in extrema[:MOST_EXTREMA] if extremum["type"] == kind]:
            at, heights = ([extremum[field] for extremum in found] for field in ("at", "value"))
            texts = [f"{along.axis.label} = {x:.4g}" for x in at if len(extrema) <= MOST_WRITTEN_EXTREMA]
            marks.append(Points(x=at, y=heights, label=f"{kind}imum", colour=colour, symbol=symbol, texts=texts))
    return Panel(x=along.axis, y=sketch.values_axis(metric), marks=marks)


def _heat_map(sketch: Sketch, metric: str, across: Varied, up: Varied, values: Floats) -> Panel:
    columns, lines = (evenly(len(one.values), MOST_CELLS) for one in (across, up))
    if (drawn := len(columns) * len(lines)) < len(across.values) * len(up.values):
        sketch.notes.append(f"{drawn:,} evenly spaced points of {values.size:,} are drawn.")
    z = values[np.ix_(across.order[columns], up.order[lines])].T
    level = 1.0 if is_r0(metric) and (z < 1).any() and (z > 1).any() else None
    if level:
        sketch.notes.append("On the line, R0 is 1.")
    heat = Heat(x=across.values[columns], y=up.values[lines], z=list(z), log=sketch.view.log, level=level)
    return Panel(title=metric, x=across.axis, y=up.axis, marks=[heat])


def _thinned(sketch: Sketch, count: int, most: int, things: str) -> Ints:
    """The indices of those that are drawn, with a note if that is not all."""
    if len(chosen := evenly(count, most)) < count:
        sketch.notes.append(f"{len(chosen):,} evenly spaced {things} of {count:,} are drawn.")
    return chosen


def _scatters(
    sketch: Sketch, metric: str, values: Floats, varied: list[Varied], given: list[Spaced | Floats], most: int
) -> list[Panel]:
    """Rows have no curve. The metric is drawn against each axis, or against those that it follows most closely."""
    chosen = _thinned(sketch, len(values), MOST_DOTS, "rows")
    chosen = chosen[np.isfinite(values[chosen])]
    shown = list(range(len(given)))
    if len(given) > most:
        ranks = values[chosen].argsort().argsort() - (len(chosen) - 1) / 2
        shown = sorted(sorted(shown, key=lambda axis: -abs(ranks @ given[axis][chosen].argsort().argsort()))[:most])
        sketch.notes.append("Each metric is drawn against the axes with which its rank goes most.")
    dots = (Points(x=given[axis][chosen], y=values[chosen], colour=COLOURS[0]) for axis in shown)
    return [
        Panel(x=varied[axis].axis, y=sketch.values_axis(metric), marks=[marks])
        for axis, marks in zip(shown, dots, strict=True)
    ]


def _rows_family(sketch: Sketch, count: int) -> dict[int, dict[str, Any]]:
    chosen = _thinned(sketch, count, MOST_TRAJECTORIES, "trajectories").tolist()
    return {
        row: sketch.style(f"row {row}") if count <= NAMED_TRAJECTORIES else {"colour": _shade(0.5)} for row in chosen
    }


def _family(sketch: Sketch, varied: list[Varied], shape: tuple[int, ...]) -> dict[int, dict[str, Any]]:
    """The points whose trajectories are drawn, in rising order, with a style for each."""
    lengths = [len(one.values) for one in varied]
    chosen = _thinned(sketch, math.prod(lengths), MOST_TRAJECTORIES, "trajectories")
    named, family = evenly(len(chosen), NAMED_TRAJECTORIES), {}
    for rank, places in enumerate(zip(*np.unravel_index(chosen, lengths), strict=True)):
        pairs = list(zip(varied, places, strict=True))
        label = ", ".join(f"{one.axis.label} = {one.values[place]:.6g}" for one, place in pairs)
        if len(chosen) <= NAMED_TRAJECTORIES:
            style: dict[str, Any] = {**sketch.style(label), "dash": DASHES[rank % len(DASHES)]}
        else:
            style = {"label": label if rank in named else None, "colour": _shade(rank / (len(chosen) - 1))}
        family[int(np.ravel_multi_index([one.order[place] for one, place in pairs], shape))] = style
    return family


def _shade(share: float) -> str:
    anchors = np.linspace(0, 1, len(RAMP))
    return "#" + "".join(f"{round(float(np.interp(share, anchors, channel))):02x}" for channel in RAMP.T)
