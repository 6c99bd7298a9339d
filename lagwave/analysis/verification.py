"""One solution of a model, with a second one that shows its error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from lagwave.analysis import accuracy, stuck, wavelets
from lagwave.analysis.plan import Document
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.failure import SolveFailed, Status, describe_failure
from lagwave.solvers.methods import RADAU, Solver
from lagwave.solvers.problem import Extreme, Integrator, Outcome, Problem
from lagwave.solvers.tolerance import is_tightest, step_tolerance

REFERENCE_RTOL = 1e-10
OUT_OF_MEANS = (Status.STEP_BUDGET, Status.HISTORY_FULL)


def whole_solution(model: Model, end: float, times: Floats, solver: Solver) -> Problem:
    """Every series at the times, with its peak."""
    series = range(len(model.system.series))
    return Problem(model, end, solver, times, tuple(series), tuple(Extreme(index, 1) for index in series))


def verify(problem: Problem, integrator: Integrator) -> "Verified":
    """Solves a `whole_solution`, and tightens its steps until the error is as small as was asked."""
    found = _solve(problem, integrator, 0)
    raise_failure(problem, found.best)
    if accuracy.has_reference(problem.solver):
        return _beside_reference(found, integrator)
    if found.best.implicit[0]:  # no need to find that out again
        problem = replace(problem, solver=replace(problem.solver, method=RADAU))
    for level in count(1):
        tighter = _solve(problem, integrator, level)
        # A blow-up that only the first check meets means that the first solve stepped over it.
        if tighter.best.status[0] in OUT_OF_MEANS or (tighter.best.status[0] and level > 1):
            break
        raise_failure(problem, tighter.best)
        found = replace(tighter, other=found.best)
        if not any(found.misses()) or is_tightest(problem.solver, level):
            break
    if found.other is None or any(found.misses()):
        return found
    pushed = stuck.pushed_check(integrator, problem, {}, found.best.samples, found.other)
    return replace(found, other=pushed, is_stuck=pushed is not found.other)


def raise_failure(problem: Problem, outcome: Outcome) -> None:
    """If the first point failed."""
    if status := int(outcome.status[0]):
        time, series = float(outcome.failure_time[0]), int(outcome.failure_series[0])
        failure = describe_failure(status, time, series, problem.model.system.culprits)
        if (grid := problem.solver.grid(problem.end)) is not None:
            index = min(int(np.searchsorted(grid, time, side="right")), len(grid) - 1)
            place = f"Interval {index} of {len(grid) - 1}, [{grid[index - 1]:.10g}, {grid[index]:.10g}]"
            failure = replace(failure, detail=f"{place}: {failure.detail}")
        raise SolveFailed(failure)


def _solve(problem: Problem, integrator: Integrator, level: int) -> "Verified":
    before = integrator.busy_seconds
    outcome = integrator.solve(problem, {}, level)
    return Verified(problem, outcome, level, integrator.busy_seconds - before)


def _beside_reference(found: "Verified", integrator: Integrator) -> "Verified":
    problem = found.problem
    try:
        reference = verify(
            replace(problem, solver=problem.solver.reference(REFERENCE_RTOL), detailed=False), integrator
        )
    except SolveFailed as error:
        if Status[error.failure.code.upper()] in OUT_OF_MEANS:
            return found
        raise  # a grid can step over a pole, but past it there is no solution to approximate
    while True:
        found = replace(
            found, other=reference.best, other_errors=np.nan_to_num(reference.errors()), is_stuck=reference.is_stuck
        )
        if problem.solver.is_fixed or not any(found.misses()) or is_tightest(problem.solver, found.level):
            return found
        tighter = _solve(problem, integrator, found.level + 1)
        if tighter.best.status[0]:
            return found
        found = tighter


@dataclass(frozen=True)
class Verified:
    """The solve to return, and the looser solve before it or the reference. Their distance is the error."""

    problem: Problem
    best: Outcome
    level: int
    seconds: float  # that `best` took in compiled code
    other: Outcome | None = None
    other_errors: Floats | float = 0.0
    is_stuck: bool = False

    def series(self) -> dict[str, Floats]:
        return self.by_name(np.ascontiguousarray(self.best.samples[0].T))

    def by_name(self, values: Floats) -> Document:
        """For the first so many series."""
        names = self.problem.model.system.series.declared
        return dict(zip(names, values if values.ndim > 1 else values.tolist(), strict=False))

    def errors(self) -> Floats:
        if self.other is None:
            return np.full(len(self.problem.sampled), np.nan)
        errors: Floats = accuracy.distance(self.best.samples[0], self.other.samples[0]).max(axis=0)
        return errors + self.other_errors

    def misses(self) -> Iterator[str]:
        if self.other is None:
            yield "the tighter solve that measures the error ran out of steps"
            return
        solver, scale = self.problem.solver, self.best.largest[0]
        allowed = accuracy.allowed_error(solver, accuracy.largest_magnitude(self.best.samples)[0], scale)
        allowed_in_peak = accuracy.allowed_error(solver, scale, scale)
        in_peak, in_time = accuracy.distance(self.best.extremes[0], self.other.extremes[0]).T
        errors = self.errors()
        for index, name in enumerate(self.problem.model.system.series.declared):
            if errors[index] > allowed[index]:
                yield f"{name} may be off by {errors[index]:.2g}, where {allowed[index]:.2g} is allowed"
            elif in_peak[index] > allowed_in_peak[index]:
                yield f"the peak of {name} may be off by {in_peak[index]:.2g}"
            elif in_time[index] > accuracy.allowed_time_error(self.problem):
                yield f"the time of the peak of {name} may be off by {in_time[index]:.2g}"

    def warnings(self) -> Iterator[Document]:
        yield from accuracy.method_warnings(self.problem.solver)
        if misses := list(self.misses()):
            detail = f"Accuracy falls short: {listed(misses, 4)}. {self._advice()}"
            yield accuracy.warning("accuracy_not_reached", detail)
        yield from self.negative_states()
        exists = np.isfinite(self.best.samples[0]).all(axis=0) & np.isfinite(self.best.extremes[0, :, 0])
        if not exists.all():
            names = self.problem.model.system.series.declared
            yield accuracy.undefined_value_warning(listed(names[index] for index in np.flatnonzero(~exists)))

    def _advice(self) -> str:
        if self.is_stuck:
            return stuck.ADVICE
        if self.problem.solver.is_fixed and self.other is not None:
            return wavelets.coarse_grid_advice(self.problem, {})
        if is_tightest(self.problem.solver, self.level):
            return (
                "The model amplifies small errors, a peak is flat, or a series is tiny beside the terms that it "
                "is made of. Shorten the run, loosen solver.rtol, or set solver.atol."
            )
        return "Raise solver.max_steps, or loosen solver.rtol."

    def negative_states(self) -> Iterator[Document]:
        model, dips = self.problem.model, self.best.dips
        scale = self.best.largest[:, : dips.shape[1]]
        errors = 10 * step_tolerance(self.problem.solver, self.level) * scale
        if self.other is not None:
            errors += 2 * np.abs(dips - self.other.dips)[:, :, 0]
        for state in np.flatnonzero(accuracy.negative_states(model, {}, dips, errors)):
            name, (value, time) = model.system.states.declared[state], dips[0, state]
            yield accuracy.negative_state_warning(f"{name} goes below 0, down to {value:.6g} at t = {time:.6g}.")
