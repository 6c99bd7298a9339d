"""Works out, for each point, the numbers that a kernel is given."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain, pairwise

import numpy as np

from lagwave.model.derivative import JUMPING, MUTAZ_SAADAOUI
from lagwave.model.evaluation import Floats, Tape, table
from lagwave.model.graph import Data, Graph, Node
from lagwave.model.model import Values
from lagwave.model.system import System
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.failure import Status
from lagwave.solvers.problem import Outcome, Problem
from lagwave.solvers.stepping.events import PAST_THE_END
from lagwave.solvers.stepping.patience import Patience
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.tolerance import step_tolerance

# Where t itself drives the equations, a quiet stretch says nothing about what comes next.
FORCED_STEPS = 100
STEPS_IN_A_PERIOD = 5
MOST_FORCED_STEPS = 200_000
SEED = 1e-6  # share of the smallest initial value below which a state that has been no larger counts as 0
SMALLEST_ERROR = 1e-280  # keeps states that decay for ever out of the slow subnormal numbers
TIE = 30  # in step tolerances
CHECK_BUDGET = 4  # a check takes shorter steps, and so gets more of them


@lru_cache(maxsize=32)
def _constants(system: System, program: Program) -> tuple[Tape, list[slice]]:
    """Everything that a batch needs, and where each group of it lies."""
    events, number = system.schedule.events, Graph().number
    groups: list[Sequence[Node]] = [
        [number(node.numbers.ctypes.data) if isinstance(node, Data) else node for node in program.constants],
        system.orders.nodes,
        [node for integrand in system.integrands for node in integrand.numbers],
        system.frequencies,
        [node if node.constant else number(0) for one in events for node in (one.every, one.until, one.after)],
        [jump.amount if jump.amount.constant else number(0) for jump in system.schedule.jumps],
        [time for event in events for time in event.times],
        # The last two are the sources of kinks. A lag that varies is none.
        [lag if lag.constant else number(0) for lag in system.lags],
        system.landmarks,
    ]
    edges = list(accumulate(map(len, groups), initial=0))
    return Tape([*chain(*groups), *program.timetables]), [slice(*ends) for ends in pairwise(edges)]


def new_batch(problem: Problem, program: Program, values: Values, points: int) -> Batch:
    system, initial = problem.model.system, table(values.initial, points)
    tape, groups = _constants(system, program)
    found = tape(*values)
    orders, spreads, frequencies, timings, amounts, times, lags = (table(found[at], points) for at in groups[1:-1])
    constants, timetables = table(found[groups[0]], points, "C"), found[groups[-1].stop :]
    if timetables:
        constants = np.hstack(
            [constants, *(np.broadcast_to(rows, (np.shape(rows)[0], points)).T for rows in timetables)]
        )
    sources = table(found[groups[-2].start : groups[-1].stop], points)
    fastest = np.fmax.reduce(np.abs(frequencies), axis=1, initial=0.0) * STEPS_IN_A_PERIOD / (2 * math.pi)
    least = np.where(initial == 0, np.inf, np.abs(initial)).min(axis=1)
    references = np.where(least < np.inf, least, 1.0)
    return Batch(
        initial=np.ascontiguousarray(initial),
        constants=np.ascontiguousarray(constants),
        lags=np.ascontiguousarray(lags),
        sources=np.ascontiguousarray(np.sort(np.where(sources > 0, sources, np.inf))),
        timings=np.ascontiguousarray(timings).reshape(points, len(system.schedule.events), 3),
        amounts=np.ascontiguousarray(amounts),
        agenda=_agenda(system, times),
        orders=np.ascontiguousarray(orders),
        spreads=np.ascontiguousarray(spreads),
        longest_steps=problem.span
        / np.clip(fastest * problem.span, FORCED_STEPS if system.forced else 1, MOST_FORCED_STEPS),
        references=references,
        seeds=SEED * references,
        pushes=np.empty((points, 0, 2)) if problem.pushes is None else problem.pushes,
    )


def _agenda(system: System, times: Floats) -> Floats:
    if not times.size:
        return np.empty((len(times), 0, 2))
    owners = np.array([float(index) for index, event in enumerate(system.schedule.events) for _ in event.times])
    order = times.argsort(kind="stable")[:, ::-1]
    return np.ascontiguousarray(np.stack([np.take_along_axis(times, order, axis=1), owners[order]], axis=2))


def new_settings(problem: Problem, batch: Batch, level: int, patience: Patience) -> Settings:
    solver, system = problem.solver, problem.model.system
    tolerance = step_tolerance(solver, level)
    sees_the_small = bool(system.schedule.conditions or system.integrands)
    sees_the_small |= any(extreme.sign < 0 for extreme in problem.extremes)
    return Settings(
        start=float(problem.start),
        end=float(problem.span) * (PAST_THE_END if system.schedule.events or system.derivative in JUMPING else 1),
        tolerance=tolerance,
        floor=max((solver.atol or 0.0) * tolerance / solver.rtol, SMALLEST_ERROR),
        fades=solver.atol is None and level < 2 and not sees_the_small,
        tie=TIE * step_tolerance(solver, 0),
        splits=1.0 + level,
        max_attempts=float(solver.max_steps * (CHECK_BUDGET if level else 1)),
        stiff_from=float(patience.first),
        stiff_steps=float(patience.steps),
        stiff_pace=float(patience.pace),
        stiff_faded=float(patience.faded),
        clock_order=float(batch.orders[0, 0]) if system.derivative == MUTAZ_SAADAOUI else 1.0,
        fine_step=float(problem.fine.step),
        fine_until=float(problem.fine.until),
    )


def refuse_invalid_points(problem: Problem, values: Values, batch: Batch, outcome: Outcome) -> None:
    finite = np.isfinite(batch.initial)
    if not finite.all():
        points = ~finite.all(axis=1)
        outcome.status[points] = Status.INVALID_INITIAL
        outcome.failure_series[points] = finite[points].argmin(axis=1)
    valid = (batch.lags >= 0) & (batch.lags < np.inf)
    if not valid.all():
        outcome.status[~valid.all(axis=1)] = Status.INVALID_LAG
    outcome.status[~((batch.orders > 0) & (batch.orders <= 1)).all(axis=1)] = Status.INVALID_ORDER
    if problem.model.system.derivative in JUMPING:
        normalizations = problem.model.system.orders.normalizations_at(values.parameters, len(finite))
        outcome.status[~(normalizations > 0).all(axis=1)] = Status.INVALID_ORDER
    if schedule := problem.model.system.schedule:
        for _, _, faulty in schedule.faults(values.parameters):
            outcome.status[np.broadcast_to(faulty, outcome.status.shape)] = Status.INVALID_INTERVENTION
