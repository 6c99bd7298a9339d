"""Runs a compiled kernel on a batch of points, and again on those that turn out to need something else."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from lagwave.model.graph import GraphTooLarge
from lagwave.model.model import Values, Varied
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.explicit.runge_kutta.method import RungeKutta
from lagwave.solvers.failure import Interrupted, Status
from lagwave.solvers.lanes.compiling import Kernel
from lagwave.solvers.layout import LANES
from lagwave.solvers.methods import AUTO, METHODS, RADAU, RUNGE_KUTTA, TAYLOR_SERIES, obstacle
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.stages import with_stages, without_stages
from lagwave.solvers.steady.reproduction import reproduction
from lagwave.solvers.stepping.batches import SEED, new_batch, new_settings, refuse_invalid_points
from lagwave.solvers.stepping.patience import ENDLESS, Patience, patience_for
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.workspace import new_outcome

SLOT_GROWTH = 16
HISTORY_BYTES = 2**28
SCOUTED_STEPS = 200


class Method(Protocol):
    """A kernel, set up for one problem."""

    program: Program
    slot_bytes: int  # of one place in one point's ring of past steps
    first_slots: int

    def workspace(self, points: int, slots: int) -> Any: ...

    def kernel(
        self, work: Any, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
    ) -> None: ...

    def finish(self, work: Any, outcome: Outcome) -> Outcome:
        """Adds what the workspace holds of the last point."""


class Engine:
    """An `Integrator`. Another thread may call `interrupt` while it solves."""

    def __init__(self, beside: "Engine | None" = None, has_radau: bool = True) -> None:
        """One that works `beside` another is interrupted with it. `has_radau` is false while that is compiled."""
        self._has_radau = has_radau
        self._interrupted: Ints = beside._interrupted if beside else np.zeros(1, dtype=np.int64)
        self.busy_seconds = 0.0

    def interrupt(self) -> None:
        """Makes this solve and every later one raise `Interrupted`."""
        self._interrupted[0] = 1

    def checkpoint(self) -> None:
        if self._interrupted[0]:
            raise Interrupted

    def solve(self, problem: Problem, varied: Varied, level: int = 0) -> Outcome:
        outcome = new_outcome(problem, max(map(len, varied.values()), default=1), level)
        if problem.reproduction:
            found = reproduction(problem.model, varied, self.checkpoint, level)
            outcome.reproduction[:], outcome.doubtful[:] = found.numbers, found.doubtful
        if not problem.integrates:
            outcome.largest[:] = outcome.dips[:] = 0.0
            return outcome
        if problem.model.system.integrands and (chained := with_stages(problem, varied)):
            return without_stages(self.solve(chained, varied, level), chained, outcome)
        values, patience = problem.model.values(varied), patience_for(problem, not varied, self._has_radau)
        if patience != ENDLESS and not varied and len(problem.reduced) > len(problem.model.system.states) + LANES:
            outcome.status[:] = self._scouted(problem, values, level, patience)
        waiting = Status.SOLVED
        if _begins_with_series(problem, varied):
            self._integrate(_by(TAYLOR_SERIES, problem), values, level, outcome, waiting, patience)
            problem, waiting = _by(RUNGE_KUTTA, problem), Status.HANDED_ON
            outcome.status[outcome.status == Status.HISTORY_FULL] = waiting
        if (outcome.status == waiting).any():
            outcome = self._integrate(problem, values, level, outcome, waiting, patience)
        if (outcome.status == Status.STIFF).any():
            with suppress(GraphTooLarge):
                self._integrate(_by(RADAU, problem), values, level, outcome, Status.STIFF, ENDLESS)
        if (outcome.status == Status.STIFF).any():
            self._integrate(problem, values, level, outcome, Status.STIFF, ENDLESS)
        _blank_failed_points(outcome)
        return _on_the_calendar(outcome, problem.start) if problem.start else outcome

    def _scouted(self, problem: Problem, values: Values, level: int, patience: Patience) -> Status:
        """Following many definitions costs far more than the explicit steps do, so the first of those go without."""
        solver = replace(problem.solver, max_steps=min(problem.solver.max_steps, SCOUTED_STEPS))
        bare = replace(problem, solver=solver, sampled=(), extremes=(), integrated=())
        outcome = self._integrate(bare, values, level, new_outcome(bare, 1, level), Status.SOLVED, patience)
        return Status.STIFF if outcome.status[0] == Status.STIFF else Status.SOLVED

    def _integrate(
        self, problem: Problem, values: Values, level: int, outcome: Outcome, status: Status, patience: Patience
    ) -> Outcome:
        """Solves the points that have the status so far."""
        method = _method(problem)
        method.program.expect(problem.repeats)
        batch = new_batch(problem, method.program, values, len(outcome.status))
        refuse_invalid_points(problem, values, batch, outcome)
        settings, todo = new_settings(problem, batch, level, patience), np.flatnonzero(outcome.status == status)
        outcome.excused[todo], outcome.may_repel[todo] = np.inf, 1
        outcome.solved_by[todo] = METHODS.index(problem.method)
        outcome.seeds[todo] = (batch.seeds if problem.seeds is None else problem.seeds)[todo]
        outcome = self._run_seeded(method, batch, todo, settings, outcome)

        # A state that starts at 0 has no size to be accurate beside. One that stayed below the guess has now shown it.
        todo = todo[(outcome.status[todo] == Status.SOLVED)]
        sizes = outcome.largest[todo, : batch.initial.shape[1]]
        small = (sizes > settings.floor / settings.tolerance) & (sizes < outcome.seeds[todo, None])
        if not small.any():
            return outcome
        outcome.seeds[todo] = np.where(small, SEED**0.5 * sizes, outcome.seeds[todo, None]).min(axis=1)
        todo = todo[small.any(axis=1) & (outcome.excused[todo] > settings.tolerance * outcome.seeds[todo])]
        return outcome if problem.solver.is_fixed else self._run_seeded(method, batch, todo, settings, outcome)

    def _run_seeded(self, method: Method, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome) -> Outcome:
        """With the outcome's seeds, and with the batch's own where lower ones break the solve."""
        outcome = self._run(method, batch._replace(seeds=outcome.seeds), todo, settings, outcome)
        status = outcome.status[todo]
        broken = todo[(status != Status.SOLVED) & (status != Status.STIFF) & (outcome.seeds[todo] < batch.seeds[todo])]
        outcome.seeds[broken] = batch.seeds[broken]
        return self._run(method, batch, broken, settings, outcome)

    def _run(self, method: Method, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome) -> Outcome:
        """Points whose ring of past steps overflows are solved again with a longer one."""
        most_slots = 1 << (HISTORY_BYTES // method.slot_bytes).bit_length() - 1
        slots = min(method.first_slots, most_slots)
        while len(todo):
            rings = most_slots // slots  # that fit side by side
            for points in np.array_split(todo, 1 if rings >= LANES else -(-len(todo) // rings)):
                work = method.workspace(len(points), slots)
                started = _working_clock(method)
                method.kernel(work, batch, points, settings, outcome, self._interrupted)
                self.busy_seconds += max(_working_clock(method) - started, 0.0)
                self.checkpoint()
            todo = todo[outcome.status[todo] == Status.HISTORY_FULL]
            if slots == most_slots or not len(todo):
                return method.finish(work, outcome)
            slots = min(slots * SLOT_GROWTH, most_slots)
        return outcome


def _working_clock(method: Method) -> float:
    return time.perf_counter() - method.program.compile_seconds - Kernel.loading_seconds


def _by(method: str, problem: Problem) -> Problem:
    return replace(problem, solver=replace(problem.solver, method=method))


def _begins_with_series(problem: Problem, varied: Varied) -> bool:
    """A single solve is over before the recurrences would be worked out. The number of points has no other say."""
    if problem.solver.method != AUTO or not varied or problem.pushes is not None:
        return bool(problem.method == TAYLOR_SERIES)
    from lagwave.solvers.explicit.taylor.method import series_pay

    return not obstacle(TAYLOR_SERIES, problem.model.system) and series_pay(problem.model.system)


def _method(problem: Problem) -> Method:
    """Most short runs do without the imports of the others."""
    if problem.method == RUNGE_KUTTA:
        return RungeKutta(problem)
    if problem.method == TAYLOR_SERIES:
        from lagwave.solvers.explicit.taylor.method import TaylorSeries

        return TaylorSeries(problem)
    from lagwave.solvers.collocation.method import Collocation

    return Collocation(problem)


def _on_the_calendar(outcome: Outcome, start: float) -> Outcome:
    """The kernels count time from the start."""
    with np.errstate(all="ignore"):
        for times in (outcome.failure_time, outcome.extremes[..., 1], outcome.dips[..., 1:], outcome.events[..., 0]):
            times += start
    return outcome


def _blank_failed_points(outcome: Outcome) -> None:
    if len(failed := np.flatnonzero(outcome.status)):
        for values in (outcome.largest, outcome.dips, outcome.samples, outcome.extremes, outcome.integrals):
            values[failed] = np.nan
        outcome.areas[failed] = outcome.reproduction[failed] = np.nan
