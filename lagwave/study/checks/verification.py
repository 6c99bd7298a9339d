"""One solution of a model, with a second one that shows its error."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from lagwave import limits
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.failure import SolveFailed, Status, describe_failure
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.methods import METHODS, RADAU, WAVELETS, Solver
from lagwave.solvers.problem import Extreme, Integrator, Outcome, Problem
from lagwave.solvers.tolerance import is_tightest, step_tolerance
from lagwave.study.checks import accuracy, stuck, wavelets
from lagwave.study.checks.hidden import hidden_growth
from lagwave.study.plan import Document

REFERENCE_RTOL = 1e-10
SAME_TIME = 1e-3
ROUNDED = 4 * EPSILON  # of a rounding bound: what two solves differ by, however tight they are
OUT_OF_MEANS = {
    Status.STEP_BUDGET: "ran out of steps. Raise solver.max_steps, or loosen solver.rtol.",
    Status.HISTORY_FULL: "has more steps in one lag than fit in memory. Loosen solver.rtol.",
    Status.STALLED: "asks for more than rounding allows. Loosen solver.rtol.",
}
HIDDEN_ADVICE = "Raise solver.max_steps, or shorten the run."


def whole_solution(model: Model, end: float, times: Floats, solver: Solver) -> Problem:
    """Every series at the times, with its peak."""
    series = range(len(model.system.series))
    peaks = tuple(Extreme(index, 1) for index in series)
    return Problem(model, end, solver, times, tuple(series), peaks, lists_events=True)


def verify(problem: Problem, integrator: Integrator) -> "Verified":
    """Solves a `whole_solution`, and tightens its steps until the error is as small as was asked."""
    found = _first_solve(problem, integrator)
    if accuracy.has_reference(problem.solver):
        return _beside_reference(found, integrator)
    found = _tightened(found, integrator)
    if found.other is None or found.has_misses(among=len(problem.model.system.states)):
        return found
    if hidden := hidden_growth(integrator, found.problem, {}, found.best).get(0):
        is_new = not problem.fine.until or (not hidden.certain and hidden.fine.step < problem.fine.step / 2)
        if is_new and hidden.fine.until / hidden.fine.step < problem.solver.max_steps:
            with suppress(SolveFailed):
                return verify(replace(found.problem, fine=hidden.fine), integrator)
        return replace(found, other=None, cause=f"{hidden}. {HIDDEN_ADVICE}")
    pushed = stuck.pushed_check(integrator, found.problem, {}, found.other.samples, found.best)
    return found if pushed is found.best else replace(found, other=pushed, cause=stuck.ADVICE)


def _first_solve(problem: Problem, integrator: Integrator) -> "Verified":
    """A blow-up counts if other steps meet it at the same time."""
    found = _solve(problem, integrator, 0)
    if found.best.status[0] == Status.BLOW_UP and not problem.solver.is_fixed:
        again = _solve(problem, integrator, 1)
        if not again.best.status[0]:
            return again
        if _blows_up_elsewhere(problem, again.best, found.best):
            found.best.status[0] = Status.AMPLIFIED_ERROR
    raise_failure(problem, found.best)
    return found


def _tightened(found: "Verified", integrator: Integrator) -> "Verified":
    problem, first = found.problem, found.level + 1
    if found.best.points_of(RADAU):  # no need to find that out again
        problem = replace(problem, solver=replace(problem.solver, method=RADAU))
    for level in count(first):
        tighter = _solve(replace(problem, seeds=found.best.seeds), integrator, level)
        if (status := tighter.best.status[0]) and level > first:
            break
        if status in OUT_OF_MEANS:
            return replace(found, cause=f"the tighter solve that measures the error {OUT_OF_MEANS[status]}")
        # A blow-up that only the checks meet means that the first solve stepped over it.
        if status == Status.BLOW_UP and _blows_up_elsewhere(
            problem, _solve(problem, integrator, level + 1).best, tighter.best
        ):
            return replace(found, cause=f"other steps make it grow without bound. {stuck.ADVICE}")
        raise_failure(problem, tighter.best)
        found = replace(tighter, other=found.best)
        # No tolerance settles the time of a peak that is flat.
        if not (found.has_misses() or (level == first and any(found.flat_peaks()))):
            break
        if is_tightest(problem.solver, level) or found.is_at_rounding():
            break
    return found


def _blows_up_elsewhere(problem: Problem, outcome: Outcome, first: Outcome) -> bool:
    """Or not at all."""
    apart = not math.isclose(*(one.failure_time[0] - problem.start for one in (outcome, first)), rel_tol=SAME_TIME)
    return bool(not outcome.status[0] or (outcome.status[0] == Status.BLOW_UP and apart))


def raise_failure(problem: Problem, outcome: Outcome) -> None:
    """If the first point failed."""
    if status := int(outcome.status[0]):
        time, series = float(outcome.failure_time[0]), int(outcome.failure_series[0])
        failure = describe_failure(status, time, series, problem.model.system.culprits)
        if (grid := problem.grid) is not None:
            grid += problem.start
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
            return replace(found, cause=f"the solve that measures the error failed. {error.failure.detail}")
        raise  # a grid can step over a pole, but past it there is no solution to approximate
    if reference.other is None:
        return replace(found, cause=reference.cause)
    while True:
        found = replace(found, other=reference.best, other_errors=reference.errors(), cause=reference.cause)
        if problem.solver.is_fixed or not found.has_misses() or is_tightest(problem.solver, found.level):
            return found
        if found.is_at_rounding():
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
    cause: str = ""  # of a large error, or of there being no other solve, with a remedy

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

    def has_misses(self, among: int | None = None) -> bool:
        """In the first so many series, or in any."""
        return bool(self._missed(self.other)[:, :among].any() or self._event_in_doubt()) if self.other else True

    def events(self) -> Floats:
        """[event, 2]: the time and the index of each that is listed."""
        return self.best.events[0, : self.best.fired[0]]

    def _event_in_doubt(self) -> str | None:
        """The first on which the two solves differ. One at the very end may come in only one of them."""
        other, allowed = self.other or self.best, accuracy.allowed_time_error(self.problem)
        both = self.events(), other.events[0, : other.fired[0]]
        last = min((found[-1, 0] for found in both if len(found) == limits.LISTED_EVENTS), default=self.problem.end)
        for index in np.unique(np.concatenate(both)[:, 1]):
            times = [found[found[:, 1] == index, 0] for found in both]
            own, others = (np.append(some, np.full(max(map(len, times)) - len(some), last)) for some in times)
            for first in np.flatnonzero(np.abs(own - others) > allowed)[:1]:
                name = self.problem.model.system.schedule.events[int(index)].name
                return f"two solves differ on the event {name} near t = {min(own[first], others[first]):.8g}"
        return None

    def is_at_rounding(self) -> bool:
        """Whether all that misses is allowed less error than its own terms are rounded by, or its reference has."""
        missed, allowed = self._missed(self.other or self.best), self._allowed()[0]
        return bool(
            missed.any() and (allowed < ROUNDED * self.best.bounds[0] + self.other_errors)[missed.any(axis=0)].all()
        )

    def _allowed(self) -> Floats:
        """[2, series]: in the samples, and in the peak."""
        scale = self.best.largest[0]
        returned = np.stack([accuracy.largest_magnitude(self.best.samples)[0], scale])
        return accuracy.allowed_error(self.problem.solver, returned, scale)

    def _errors(self, other: Outcome) -> Floats:
        errors = np.stack([self.errors(), self._peak_gaps(other)[:, 0]])
        errors[:, self.problem.judged or len(self.problem.sampled) :] = 0
        return errors

    def _peak_gaps(self, other: Outcome) -> Floats:
        """[series, 2]: in the height and in the time. Any further extremes come after the peaks."""
        return accuracy.distance(self.best.extremes[0], other.extremes[0])[: len(self.problem.sampled)]

    def _missed(self, other: Outcome) -> NDArray[np.bool_]:
        return self._errors(other) > self._allowed()

    def _misses(self, other: Outcome) -> Iterator[str]:
        errors, allowed, names = self._errors(other), self._allowed(), self.problem.model.system.series.declared
        yield from filter(None, [self._event_in_doubt()])
        for index in np.flatnonzero((errors > allowed).any(axis=0)):
            if errors[0, index] > allowed[0, index]:
                yield f"{names[index]} may be off by {errors[0, index]:.2g}, where {allowed[0, index]:.2g} is allowed"
            else:
                yield f"the peak of {names[index]} may be off by {errors[1, index]:.2g}"

    def flat_peaks(self) -> Iterator[str]:
        """Where nothing else misses."""
        gaps = self._peak_gaps(self.other or self.best)[: self.problem.judged, 1]
        for index in np.flatnonzero(gaps > accuracy.allowed_time_error(self.problem)):
            yield f"{self.problem.model.system.series.declared[index]} by {gaps[index]:.2g}"

    def warnings(self) -> Iterator[Document]:
        yield from accuracy.method_warnings(self.problem.solver)
        if self.other is None:
            yield accuracy.warning("accuracy_not_reached", f"The error is unknown: {self.cause}")
        elif misses := list(self._misses(self.other)):
            detail = f"Accuracy falls short: {listed(misses, 4)}. {self.cause or self._advice()}"
            yield accuracy.warning("accuracy_not_reached", detail)
        elif flat := list(self.flat_peaks()):
            detail = f"Two solves differ on the time of the peak of {listed(flat, 4)}, and both may be further off."
            yield accuracy.flat_peak_warning(detail)
        yield from self._negative_states()
        exists = np.isfinite(self.best.samples[0]).all(axis=0)[: self.problem.judged]
        exists &= np.isfinite(self.best.extremes[0, : len(exists), 0])
        if not exists.all():
            names = self.problem.model.system.series.declared
            yield accuracy.undefined_value_warning(listed(names[index] for index in np.flatnonzero(~exists)))

    def unseen_by_pairs(self) -> Iterator[Document]:
        """For an analysis that judges its own solves by a second one each: what those two would agree on."""
        if self.problem.fine.until or self.cause:
            detail = (
                "The accuracy could not be confirmed: the solver may miss a small perturbation that grows, or its "
                "error could not be estimated. Simulate the same scenario to see which."
            )
            yield accuracy.warning("accuracy_not_reached", detail)
        yield from self._negative_states()

    def _advice(self) -> str:
        if self.problem.fine.until:
            return (
                "An equilibrium turns unstable during the run, and rounding error decides when the solution leaves "
                "it, so that time is unreliable."
            )
        if self.problem.solver.is_fixed:
            return wavelets.coarse_grid_advice(self.problem, {})
        if is_tightest(self.problem.solver, self.level) or self.is_at_rounding():
            return (
                "The model amplifies small errors, or a series is a tiny difference of much larger terms and loses "
                "digits to rounding. Shorten the run, loosen solver.rtol, or set solver.atol."
            )
        return "Raise solver.max_steps, or loosen solver.rtol."

    def _negative_states(self) -> Iterator[Document]:
        model, dips = self.problem.model, self.best.dips
        scale = self.best.largest[:, : dips.shape[1]]
        errors = 10 * step_tolerance(self.problem.solver, self.level) * scale
        if self.other is not None:
            errors += 2 * np.abs(dips - self.other.dips)[:, :, 0]
        for state in np.flatnonzero(accuracy.negative_states(model, {}, dips, errors)):
            name, (value, time, crossing) = model.system.states.declared[state], dips[0, state]
            yield accuracy.negative_state_warning(
                f"{name} goes below 0 at t = {crossing:.6g}, down to {value:.6g} at t = {time:.6g}."
            )


def solver_report(found: Verified) -> Document:
    solver = found.problem.solver
    report: Document = {
        "method": METHODS[found.best.solved_by[0]],
        "steps": int(found.best.steps[0]),
    }
    if not solver.is_fixed:
        report["step_tolerance"] = step_tolerance(solver, found.level)
    if solver.level is not None:
        report["k"] = solver.level
    if solver.step is not None:
        report["h"] = solver.step
    if solver.method in WAVELETS:
        report["M"] = solver.terms
    return report
