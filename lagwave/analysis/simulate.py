"""One solution of a model, tightened until two solves agree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from lagwave.analysis import accuracy
from lagwave.analysis.plan import Chunk, Document
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.failure import SolveFailed, Status, describe_failure
from lagwave.solvers.problem import Extreme, Integrator, Outcome, Problem, Solver
from lagwave.solvers.tolerance import is_tightest, step_tolerance


class Simulation:
    points = 1

    def __init__(self, model: Model, end: float, times: Floats, solver: Solver) -> None:
        series = range(len(model.system.series))
        self.problem = Problem(model, end, solver, times, tuple(series), tuple(Extreme(i, 1) for i in series))

    def plan(self, integrator: Integrator) -> list[int]:
        return [0, 1]

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk(self._result(self._refine(integrator)))

    def combine(self, summaries: Sequence[Document]) -> Document:
        return summaries[0]

    def _refine(self, integrator: Integrator) -> "_Checked":
        problem = self.problem
        checked = _Checked(problem, self._solved(integrator.solve(problem, {})), None, 0)
        for level in count(1):
            tighter = integrator.solve(problem, {}, level)
            # A blow-up that only the first check meets means that the first solve stepped over it.
            if tighter.status[0] in (Status.STEP_BUDGET, Status.HISTORY_FULL) or (tighter.status[0] and level > 1):
                break
            checked = _Checked(problem, self._solved(tighter), checked.best, level)
            if not any(checked.misses()) or is_tightest(problem.solver, level):
                break
        return checked

    def _solved(self, outcome: Outcome) -> Outcome:
        if status := int(outcome.status[0]):
            time, series = float(outcome.failure_time[0]), int(outcome.failure_series[0])
            raise SolveFailed(describe_failure(status, time, series, self.problem.model.system.series.declared))
        return outcome

    def _result(self, checked: "_Checked") -> Document:
        best, names = checked.best, self.problem.model.system.series.declared
        peaks = ({"value": value, "time": time} for value, time in best.extremes[0].tolist())
        return {
            "kind": "simulate",
            "t": self.problem.times,
            "series": dict(zip(names, np.ascontiguousarray(best.samples[0].T), strict=True)),
            "peaks": dict(zip(names, peaks, strict=True)),
            "accuracy": {"estimated_error": dict(zip(names, checked.errors().tolist(), strict=True))},
            "solver": {
                "method": accuracy.METHOD,
                "steps": int(best.steps[0]),
                "step_tolerance": step_tolerance(self.problem.solver, checked.level),
            },
            "warnings": list(checked.warnings()),
        }


@dataclass(frozen=True)
class _Checked:
    """The best solve, and the looser one before it. Their distance is the looser one's error."""

    problem: Problem
    best: Outcome
    looser: Outcome | None
    level: int

    def errors(self) -> Floats:
        if self.looser is None:
            return np.full(len(self.problem.sampled), np.nan)
        errors: Floats = accuracy.distance(self.best.samples[0], self.looser.samples[0]).max(axis=0)
        return errors

    def misses(self) -> Iterator[str]:
        if self.looser is None:
            yield "the tighter solve that measures the error ran out of steps"
            return
        solver, scale = self.problem.solver, self.best.largest[0]
        allowed = accuracy.allowed_error(solver, accuracy.largest_magnitude(self.best.samples)[0], scale)
        allowed_in_peak = accuracy.allowed_error(solver, scale, scale)
        in_peak, in_time = accuracy.distance(self.best.extremes[0], self.looser.extremes[0]).T
        errors = self.errors()
        for index, name in enumerate(self.problem.model.system.series.declared):
            if errors[index] > allowed[index]:
                yield f"{name} may be off by {errors[index]:.2g}, where {allowed[index]:.2g} is allowed"
            elif in_peak[index] > allowed_in_peak[index]:
                yield f"the peak of {name} may be off by {in_peak[index]:.2g}"
            elif in_time[index] > accuracy.allowed_time_error(self.problem):
                yield f"the peak of {name} is so flat that its time may be off by {in_time[index]:.2g}"

    def warnings(self) -> Iterator[Document]:
        if misses := list(self.misses()):
            advice = (
                "The model amplifies small errors, or a series is tiny beside the terms that it is made of. "
                "Shorten the run, loosen solver.rtol, or set solver.atol."
                if is_tightest(self.problem.solver, self.level)
                else "Raise solver.max_steps, or loosen solver.rtol."
            )
            yield accuracy.warning("accuracy_not_reached", f"Accuracy falls short: {listed(misses, 4)}. {advice}")
        yield from self._negative_states()
        exists = np.isfinite(self.best.samples[0]).all(axis=0) & np.isfinite(self.best.extremes[0, :, 0])
        if not exists.all():
            names = self.problem.model.system.series.declared
            yield accuracy.undefined_value_warning(listed(names[index] for index in np.flatnonzero(~exists)))

    def _negative_states(self) -> Iterator[Document]:
        model, dips = self.problem.model, self.best.dips
        scale = self.best.largest[:, : dips.shape[1]]
        errors = 10 * step_tolerance(self.problem.solver, self.level) * scale
        if self.looser is not None:
            errors += 2 * np.abs(dips - self.looser.dips)[:, :, 0]
        for state in np.flatnonzero(accuracy.negative_states(model, {}, dips, errors)):
            name, (value, time) = model.system.states.declared[state], dips[0, state]
            yield accuracy.negative_state_warning(f"{name} goes below 0, down to {value:.6g} at t = {time:.6g}.")
