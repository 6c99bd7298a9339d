"""Runs a compiled kernel on a batch of points."""

import time
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from lagwave.model.derivative import MUTAZ_SAADAOUI
from lagwave.model.evaluation import Floats, Value, evaluate
from lagwave.model.model import Varied
from lagwave.solvers.collocation.method import Collocation
from lagwave.solvers.explicit import RungeKutta
from lagwave.solvers.failure import Interrupted, Status
from lagwave.solvers.kernels.records import Batch, Settings
from lagwave.solvers.methods import RUNGE_KUTTA
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.program import Program
from lagwave.solvers.steady.reproduction import reproduction
from lagwave.solvers.tolerance import step_tolerance
from lagwave.solvers.workspace import new_outcome

SLOT_GROWTH = 16
HISTORY_BYTES = 2**28
# Where t itself drives the equations, a quiet stretch says nothing about what comes next.
FORCED_STEPS = 100
SMALLEST_ERROR = 1e-280  # keeps states that decay for ever out of the slow subnormal numbers
TIE = 30  # in step tolerances
CHECK_BUDGET = 4  # a check takes shorter steps, and so gets more of them


class Method(Protocol):
    """A kernel, set up for one problem."""

    program: Program
    slot_bytes: int  # of one place in its ring of past steps
    first_slots: int

    def workspace(self, points: int, slots: int) -> Any: ...

    def kernel(
        self, work: Any, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
    ) -> None: ...

    def finish(self, work: Any, outcome: Outcome) -> Outcome:
        """Adds what the workspace holds of the last point."""


class Engine:
    """An `Integrator`. Another thread may call `interrupt` while it solves."""

    def __init__(self) -> None:
        self._interrupted = np.zeros(1, dtype=np.int64)
        self.busy_seconds = 0.0

    def interrupt(self) -> None:
        """Makes this solve and every later one raise `Interrupted`."""
        self._interrupted[0] = 1

    def checkpoint(self) -> None:
        if self._interrupted[0]:
            raise Interrupted

    def solve(self, problem: Problem, varied: Varied, level: int = 0) -> Outcome:
        outcome = new_outcome(problem, max(map(len, varied.values()), default=1))
        if problem.reproduction:
            outcome.reproduction[:] = reproduction(problem.model, varied, self.checkpoint, level).numbers
        if not problem.integrates:
            outcome.largest[:] = outcome.dips[:] = 0.0
            return outcome
        return self._integrate(problem, varied, level, outcome)

    def _integrate(self, problem: Problem, varied: Varied, level: int, outcome: Outcome) -> Outcome:
        method: Method = RungeKutta(problem) if problem.method == RUNGE_KUTTA else Collocation(problem)
        batch = _batch(problem, method.program, varied)
        _refuse_invalid_points(batch, outcome)
        settings = _settings(problem, batch, level)
        todo = np.flatnonzero(outcome.status == Status.SOLVED)
        most_slots = 1 << (HISTORY_BYTES // method.slot_bytes).bit_length() - 1
        slots = min(method.first_slots, most_slots)
        while len(todo):
            work = method.workspace(len(todo), slots)
            started = time.perf_counter()
            method.kernel(work, batch, todo, settings, outcome, self._interrupted)
            self.busy_seconds += time.perf_counter() - started
            self.checkpoint()
            todo = np.flatnonzero(outcome.status == Status.HISTORY_FULL)
            if slots == most_slots or not len(todo):
                outcome = method.finish(work, outcome)
                break
            slots = min(slots * SLOT_GROWTH, most_slots)
        _blank_failed_points(outcome)
        return outcome


def _batch(problem: Problem, program: Program, varied: Varied) -> Batch:
    system = problem.model.system
    points = max(map(len, varied.values()), default=1)
    values = problem.model.values(varied)
    order, *columns = evaluate([system.order, *program.constants, *system.lags, *system.landmarks], *values)
    constants, sources = columns[: len(program.constants)], columns[len(program.constants) :]
    times = _table(sources, points)
    return Batch(
        initial=_table(values.initial, points),
        constants=_table(constants, points),
        lags=_table(sources[: len(system.lags)], points),
        sources=np.sort(np.where(times > 0, times, np.inf)),
        orders=np.full(points, order),
    )


def _table(columns: Sequence[Value], points: int) -> Floats:
    table = np.empty((points, len(columns)))
    table[:] = [0.0 if isinstance(column, np.ndarray) else column for column in columns]
    for index, column in enumerate(columns):
        if isinstance(column, np.ndarray):
            table[:, index] = column
    return table


def _settings(problem: Problem, batch: Batch, level: int) -> Settings:
    solver = problem.solver
    tolerance = step_tolerance(solver, level)
    return Settings(
        end=float(problem.end),
        tolerance=tolerance,
        floor=max((solver.atol or 0.0) * tolerance / solver.rtol, SMALLEST_ERROR),
        tie=TIE * step_tolerance(solver, 0),
        largest_step=problem.end / (FORCED_STEPS if problem.model.system.forced else 1),
        splits=1.0 + level,
        max_attempts=float(solver.max_steps * (CHECK_BUDGET if level else 1)),
        clock_order=float(batch.orders[0]) if problem.model.system.derivative == MUTAZ_SAADAOUI else 1.0,
    )


def _refuse_invalid_points(batch: Batch, outcome: Outcome) -> None:
    finite = np.isfinite(batch.initial)
    if not finite.all():
        points = ~finite.all(axis=1)
        outcome.status[points] = Status.INVALID_INITIAL
        outcome.failure_series[points] = finite[points].argmin(axis=1)
    valid = (batch.lags >= 0) & (batch.lags < np.inf)
    if not valid.all():
        outcome.status[~valid.all(axis=1)] = Status.INVALID_LAG
    outcome.status[~((batch.orders > 0) & (batch.orders <= 1))] = Status.INVALID_ORDER


def _blank_failed_points(outcome: Outcome) -> None:
    if len(failed := np.flatnonzero(outcome.status)):
        for values in (outcome.largest, outcome.dips, outcome.samples, outcome.extremes, outcome.integrals):
            values[failed] = np.nan
        outcome.reproduction[failed] = np.nan
