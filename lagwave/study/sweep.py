"""A model solved at many points, each reduced to metrics, with a sample of them checked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model, Varied
from lagwave.solvers.methods import RADAU, RUNGE_KUTTA, TAYLOR_SERIES, Solver
from lagwave.solvers.problem import Integrator, Ints, Outcome, Problem
from lagwave.study.checks import accuracy
from lagwave.study.checks.hidden import hidden_growth
from lagwave.study.checks.spot_check import check_size, compare, findings
from lagwave.study.checks.stuck import pushed_check
from lagwave.study.chunking import chunk_size, pilot_size
from lagwave.study.grid import Points
from lagwave.study.metrics import R0, Metric, with_metrics
from lagwave.study.plan import FAILURES, Chunk, Document, failure_rows


class Sweep:
    def __init__(
        self,
        model: Model,
        end: float,
        times: Floats | None,
        solver: Solver,
        grid: Points,
        metrics: Sequence[Metric],
    ) -> None:
        """With `times`, each point's trajectories are kept too."""
        self.grid = grid
        self.points = grid.size
        self.metrics = metrics
        self.times = times
        self.kept = model.system.series.declared if times is not None else ()
        plain = Problem(model, end, solver, np.empty(0) if times is None else times, tuple(range(len(self.kept))))
        self.problem = with_metrics(plain, metrics)
        self.outputs = [*(metric.text for metric in metrics), *self.kept]

    def plan(self, integrator: Integrator) -> list[int]:
        pilot = self.grid.at(self.grid.spread(pilot_size(self.points) - 1))
        return [*range(0, self.points, chunk_size(integrator, self.problem, self.points, pilot)), self.points]

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        varied = self.grid.at(np.arange(start, stop))
        outcome = integrator.solve(self.problem, varied)
        outputs = self._outputs(outcome)
        solved = outcome.status == 0
        some = slice(None) if solved.all() else solved
        columns = {f"output{index}": values for index, values in enumerate(outputs)}
        summary = {
            "steps": int(outcome.steps.sum()),
            "implicit": outcome.points_of(RADAU),
            "taylor": outcome.points_of(TAYLOR_SERIES),
            "failed": int((~solved).sum()),
            "undefined": [index for index, values in enumerate(outputs) if not np.isfinite(values[some]).all()],
            "negative": self._negative_states(varied, outcome, start),
            "doubtful": (start + np.flatnonzero(outcome.doubtful)[:1]).tolist(),
            "check": self._check(integrator, outcome, outputs, start),
        }
        return Chunk(summary, {**columns, FAILURES: failure_rows(outcome, start)})

    def findings(self, summaries: Sequence[Document]) -> Document:
        """A result's `accuracy`, `solver` and `warnings`."""
        checks = [summary["check"] for summary in summaries if summary["check"]]
        estimate, warnings = findings(checks, self.outputs, self.grid, self.problem)
        warnings = [*accuracy.method_warnings(self.problem.solver), *warnings, *self._warnings(summaries)]
        return {"accuracy": estimate, "solver": self._solver_report(summaries), "warnings": warnings}

    def _solver_report(self, summaries: Sequence[Document]) -> Document:
        steps, implicit, taylor = (
            sum(summary.get(key, 0) for summary in summaries) for key in ("steps", "implicit", "taylor")
        )
        other = RUNGE_KUTTA if self.problem.method == TAYLOR_SERIES else self.problem.method
        counts = {other if self.problem.integrates else "next-generation": self.points - implicit - taylor}
        counts |= {RADAU: implicit, TAYLOR_SERIES: taylor}
        points = {method: count for method, count in counts.items() if count}
        return {"method": max(points, key=points.__getitem__), "steps": steps, "points": points}

    def _outputs(self, outcome: Outcome) -> list[Floats]:
        """The values of each metric, then the trajectories of each kept series."""
        values = [metric.read(self.problem, outcome) for metric in self.metrics]
        return values + list(np.ascontiguousarray(self._trajectories(outcome).transpose(2, 0, 1)))

    def _trajectories(self, outcome: Outcome) -> Floats:
        if self.times is None:
            return outcome.samples[:, :0, :0]
        if len(self.times) == len(self.problem.times):
            return outcome.samples
        return outcome.samples[:, np.searchsorted(self.problem.times, self.times)]

    @cached_property
    def _checked(self) -> Ints:
        return self.grid.spread(check_size(self.points))

    def _check(self, integrator: Integrator, outcome: Outcome, outputs: list[Floats], start: int) -> Document | None:
        """Solves the chunk's share of the checked points again, more tightly."""
        first, last = np.searchsorted(self._checked, [start, start + len(outcome.status)])
        indices = self._checked[first:last]
        indices = indices[outcome.status[indices - start] == 0]
        if not len(indices):
            return None
        varied = self.grid.at(indices)
        tight = accuracy.solve_check(integrator, self.problem, varied)
        tight = pushed_check(integrator, self.problem, varied, outcome.samples[indices - start], tight)
        alike = {(metric.kind, metric.series): metric for metric in self.metrics}
        errors = {key: metric.allowed_error(self.problem, tight) for key, metric in alike.items()}
        allowed = [errors[metric.kind, metric.series] for metric in self.metrics]
        returned = accuracy.largest_magnitude(self._trajectories(tight))
        allowed += list(accuracy.allowed_error(self.problem.solver, returned, tight.largest[:, : len(self.kept)]).T)
        values = [column[indices - start] for column in outputs]
        extremes = outcome.extremes[indices - start]
        flat = [self._has_its_height(metric, extremes, tight) for metric in self.metrics]
        flat += [np.zeros(len(indices), dtype=bool)] * len(self.kept)
        hidden = indices[list(hidden_growth(integrator, self.problem, varied, tight))]
        found = compare(indices, values, self._outputs(tight), allowed, tight.status == 0, flat)
        return {**found, "hidden_points": hidden.tolist()}

    def _has_its_height(self, metric: Metric, extremes: Floats, tight: Outcome) -> NDArray[np.bool_]:
        """For the time of a peak."""
        if metric.kind != "peak_time":
            return np.zeros(len(extremes), dtype=bool)
        peak = replace(metric, kind="peak")
        heights = (peak.read(self.problem, outcome) for outcome in (tight._replace(extremes=extremes), tight))
        return accuracy.distance(*heights) <= peak.allowed_error(self.problem, tight)

    def _negative_states(self, varied: Varied, outcome: Outcome, start: int) -> list[list[float]]:
        """For each state that goes negative: the state, at how many points, the first of them, and when."""
        if not (outcome.dips[:, :, 0] < 0).any():
            return []
        scale = outcome.largest[:, : outcome.dips.shape[1]]
        errors = accuracy.allowed_error(self.problem.solver, scale, scale)
        below = accuracy.negative_states(self.problem.model, varied, outcome.dips, errors)
        firsts = {int(state): int(below[:, state].argmax()) for state in np.flatnonzero(below.any(axis=0))}
        return [[s, int(below[:, s].sum()), start + at, float(outcome.dips[at, s, 2])] for s, at in firsts.items()]

    def _warnings(self, summaries: Sequence[Document]) -> Iterator[Document]:
        negative: dict[int, tuple[int, str]] = {}
        for summary in summaries:
            for state, count, first, *when in summary["negative"]:  # a chunk of an earlier release has no time
                place = ", from ".join([self.grid.describe(first), *(f"t = {time:.6g}" for time in when)])
                total, place = negative.get(state, (0, place))
                negative[state] = (total + count, place)
        for state, (total, place) in sorted(negative.items()):
            name = self.problem.model.system.states.declared[state]
            finding = f"{name} goes below 0 at {total:,} of {self.points:,} points, first at {place}."
            yield accuracy.negative_state_warning(finding)
        undefined = sorted({index for summary in summaries for index in summary["undefined"]})
        thresholds = [index for index, metric in enumerate(self.metrics) if metric.kind == R0]
        if others := [self.outputs[index] for index in undefined if index not in thresholds]:
            yield accuracy.undefined_value_warning(listed(others))
        if len(others) < len(undefined):
            yield accuracy.warning("no_r0", "R0 is null where it does not exist. A stability analysis there says why.")
        if doubtful := [point for summary in summaries for point in summary.get("doubtful", ())]:
            detail = (
                f"R0 may be misleading, first at {self.grid.describe(doubtful[0])}: new_infections does not match the "
                "equations, or the disease-free equilibrium has no susceptibles left. Run a stability analysis at "
                "that point to see which."
            )
            yield accuracy.warning("doubtful_r0", detail)
