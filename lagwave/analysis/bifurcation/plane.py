"""A stability chart. Bifurcation diagrams along some lines find places on its curves, and later chunks follow those."""

from collections.abc import Iterator, Sequence

import numpy as np

from lagwave.analysis.bifurcation.bifurcation import Axis, Bifurcation
from lagwave.analysis.bifurcation.regions import regions
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.output.opened import numbers
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.collection import Equilibrium
from lagwave.solvers.steady.conditions import OMEGA, Conditions
from lagwave.solvers.steady.criterion import has_criterion, modes_of
from lagwave.solvers.steady.curves import Curve, CurveTracer
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.scales import NOISE
from lagwave.study.checks import accuracy
from lagwave.study.plan import Chunk, ColumnReader, Document

Places = Sequence[Sequence[float]]
TYPES = (("hopf",), ("fold",), ("transcritical", "pitchfork"))  # a chunk for each
LINE_POINTS, ON_THE_EDGE = 12, 1e-7
MOST_CURVES, MOST_IDLE = 40, 16  # of a type; with so many, only those that change stability are still followed


class Plane:
    def __init__(self, model: Model, axes: tuple[Axis, Axis]) -> None:
        self._model, self._axes = model, axes
        self._lines = [(along, value) for along in (0, 1) for value in axes[1 - along].span.lines().tolist()]
        self.barrier, self.points = len(self._lines), len(self._lines) + len(TYPES)
        self._decidable = has_criterion(model, {axis.key: np.array(axis.span[:2]) for axis in axes})

    def plan(self, integrator: Integrator) -> list[int]:
        return list(range(self.points + 1))

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk({"lines": [self._line(integrator, *line) for line in self._lines[start:stop]]})

    @np.errstate(all="ignore")
    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        seeds = [seed for summary in earlier for line in summary["lines"] for seed in line["seeds"]]
        seeds.sort(key=lambda seed: (not seed["changes_stability"], seed["omega"] or 0))
        found: Document = {"curves": [], "lost": [], "left": []}
        for types in TYPES[start - self.barrier : stop - self.barrier]:
            self._follow(integrator, [seed for seed in seeds if seed["type"] in types], found)
        return Chunk(found)

    @np.errstate(all="ignore")
    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        keys = ("lines", "curves", "lost", "left")
        found = {key: [one for summary in summaries for one in summary.get(key, ())] for key in keys}
        lines, curves = found["lines"], found["curves"]
        shaded = regions(self._equations(integrator), self._axes, curves) if self._decidable else []
        return {
            "kind": "bifurcation",
            "branches": [],
            "points": [],
            "curves": curves,
            "regions": shaded,
            "search": lines[0]["search"],
            "warnings": list(self._warnings(shaded, **found)),
        }

    def _equations(self, integrator: Integrator) -> Equations:
        first, second = (axis.span.lines() for axis in self._axes)
        samples = first.repeat(len(second)), np.tile(second, len(first))
        varied = {axis.key: values for axis, values in zip(self._axes, samples, strict=True)}
        return Equations(self._model, varied, integrator.checkpoint)

    def _line(self, integrator: Integrator, along: int, value: float) -> Document:
        axis, other = self._axes[along], self._axes[1 - along]
        diagram = Bifurcation(self._model.with_values({other.key: value}), axis._replace(points=LINE_POINTS))
        result = diagram.result(integrator)
        seeds = [
            {
                **point,
                "at": [point["at"], value][:: 1 - 2 * along],
                "isolated": result["branches"][point["branch"]]["isolated"],
            }
            for point in result["points"]
            # An edge may be degenerate all along, as where a rate is 0. A true curve crosses the line beside it.
            if min(abs(point["at"] - end) for end in axis.span[:2]) > ON_THE_EDGE * axis.span.unit(point["at"])
        ]
        warnings = [{**one, "detail": f"Along {other.where([value])}: {one['detail']}"} for one in result["warnings"]]
        return {"seeds": seeds, "search": result["search"], "warnings": warnings}

    def _follow(self, integrator: Integrator, seeds: list[Document], found: Document) -> None:
        equations, spans = self._equations(integrator), {axis.key: axis.span for axis in self._axes}
        known: list[tuple[CurveTracer, Curve]] = []
        for seed in seeds:
            x = numbers([seed["state"][name] for name in self._model.system.states.declared])[equations.live]
            crosses = seed["type"] in TYPES[-1]
            place = np.append(
                np.where(np.abs(x) < NOISE * crosses * equations.sizes, 0, x), [seed["omega"] or 0, *seed["at"]]
            )
            if any(tracer.passes(curve.places, place) for tracer, curve in known):
                continue
            conditions = Conditions(equations, spans, place, crosses, seed["isolated"])
            tracer = CurveTracer(conditions, (self._axes[0].points, self._axes[1].points))
            if len(known) >= (MOST_CURVES if seed["changes_stability"] else MOST_IDLE):
                found["left"].append(seed["at"])
            elif not (start := tracer.correct(place)):
                found["lost"].append(seed["at"])
            elif not any(other.passes(curve.places, start[0]) for other, curve in known):
                known.append((tracer, tracer.curve(*start)))
                found["curves"].append(self._curve(seed["type"], conditions, known[-1][1]))

    def _curve(self, kind: str, conditions: Conditions, curve: Curve) -> Document:
        places, names = curve.places, self._model.system.states.declared
        states = conditions.equations.with_sinks(conditions.varied(places), places[:, :OMEGA])
        return {
            "type": kind,
            "parameters": {axis.name: values for axis, values in zip(self._axes, places.T[-2:].tolist(), strict=True)},
            "state": dict(zip(names, states.T.tolist(), strict=True)),
            "omega": places[:, OMEGA].tolist() if kind == "hopf" else None,
            "changes_stability": [self._changes_stability(conditions, place) for place in places],
            "ends": list(curve.ends),
        }

    def _changes_stability(self, conditions: Conditions, place: Floats) -> bool | None:
        """Whether no root but the one on the border is unstable."""
        if not self._decidable:
            return None
        at = Equilibrium(place[:OMEGA], conditions.freedom)
        modes = modes_of(conditions.equations, conditions.varied(place[None]), at, 1)
        if (modes.growth[np.argsort(np.abs(modes.growth))[1:]] > 1e4 * modes.rounding).any():
            return False
        return True if modes.complete else None

    def _warnings(
        self, shaded: list[Document], lines: list[Document], curves: list[Document], lost: Places, left: Places
    ) -> Iterator[Document]:
        def where(places: Places) -> str:
            first = ", ".join(axis.where([value]) for axis, value in zip(self._axes, places[0], strict=True))
            return first + f", and at {len(places) - 1} more places" * (len(places) > 1)

        yield from {one["code"]: one for line in lines[::-1] for one in line["warnings"]}.values()
        if lost:
            yield accuracy.warning(
                "not_converged", f"No curve could be followed from the bifurcation at {where(lost)}."
            )
        if left:
            detail = f"There are too many curves. Those through {where(left)} are left out. Narrow the ranges."
            yield accuracy.warning("too_many_equilibria", detail)
        stuck = [
            [values[-side] for values in curve["parameters"].values()]
            for curve in curves
            for side, end in enumerate(curve["ends"])
            if end == "stuck"
        ]
        if stuck:
            yield accuracy.warning("not_converged", f"A curve could not be followed past {where(stuck)}.")
        if mixed := [list(one["parameters"].values()) for one in shaded if one["stable"] is None]:
            cause = "It differs from place to place there, so a curve may be missing, or a root lies on its border."
            yield accuracy.warning("undecided_stability", f"What is stable is null around {where(mixed)}. {cause}")
