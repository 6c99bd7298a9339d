"""A problem with hidden states, for chains and for averages inside others, and its outcome without those again."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lagwave import limits
from lagwave.mistakes import InvalidInput
from lagwave.model.averages.request import GAMMA
from lagwave.model.building import build_system
from lagwave.model.derivative import ORDINARY
from lagwave.model.evaluation import evaluate
from lagwave.model.graph import ordered
from lagwave.model.model import Model, Varied
from lagwave.model.system import System
from lagwave.solvers.failure import Status
from lagwave.solvers.methods import AUTO, RADAU
from lagwave.solvers.problem import Extreme, Outcome, Problem

LONGEST_CHAIN = 64  # past this, quadrature costs less


def with_stages(problem: Problem, varied: Varied) -> Problem | None:
    """None where it needs none. A shape that is varied has no chain, so that no point depends on the others."""
    model, system, solver = problem.model, problem.model.system, problem.solver
    if system.text.stages:
        return None
    stages = _stages(model, varied)
    can_chain = any(stages) and system.derivative == ORDINARY and solver.method in (AUTO, RADAU)
    chained = _chained(system, stages, bool(varied)) if can_chain else None
    if system.inner_histories:  # the states that follow the inner averages are stiff
        chained = chained or build_system(replace(system.text, stages=(0,) * len(stages)))
        solver = replace(solver, method=problem.method)
    if chained is None:
        return None
    first, added = len(system.states), chained.states.declared[len(system.states) :]

    def moved(series: int) -> int:
        return series + len(added) * (series >= first)

    return replace(
        problem,
        model=_with_system(model, chained),
        solver=solver,
        sampled=tuple(map(moved, problem.sampled)),
        extremes=tuple(Extreme(moved(series), sign) for series, sign in problem.extremes),
        integrated=tuple(map(moved, problem.integrated)),
        reproduction=False,
        pushes=None if problem.pushes is None else np.pad(problem.pushes, ((0, 0), (0, len(added)), (0, 0))),
    )


def with_chains(model: Model, varied: Varied) -> Model:
    """The model with a chain in the place of each average that can be one."""
    stages = _stages(model, varied)
    chained = _chained(model.system, stages, False) if any(stages) else None
    return _with_system(model, chained) if chained else model


def _stages(model: Model, varied: Varied) -> tuple[int, ...]:
    lags = model.system.distributed
    shapes = evaluate([lag.args[2] for lag in lags], model.values(varied).parameters)
    return tuple(
        int(shape) if lag.index == GAMMA and not np.ndim(shape) and shape in range(1, LONGEST_CHAIN + 1) else 0
        for lag, shape in zip(lags, shapes, strict=True)
    )


def _with_system(model: Model, chained: System) -> Model:
    return replace(model, system=chained, initial=model.initial + chained.states.declared[len(model.initial) :])


@lru_cache(maxsize=32)
def _chained(system: System, stages: tuple[int, ...], has_many_points: bool) -> System | None:
    """To integrate a history for each stage of each point would cost more than the chain saves."""
    try:
        chained = build_system(replace(system.text, stages=stages))
    except InvalidInput:  # it is too large
        return None
    filling = ordered(node for state, (node, _) in chained.initial.items() if state >= len(system.states))
    is_costly = has_many_points and any(node.op == "integral" for node in filling)
    return chained if len(system.states) < len(chained.states) <= limits.STATES and not is_costly else None


def without_stages(outcome: Outcome, chained: Problem, begun: Outcome) -> Outcome:
    """`begun` is that of the problem as it was, and holds its R0."""
    system, first = chained.model.system, begun.dips.shape[1]
    stages, culprits = np.arange(first, len(system.states)), outcome.failure_series
    if (in_a_stage := np.isin(culprits, stages)).any():
        outcome.status[in_a_stage & (outcome.status == Status.INVALID_INITIAL)] = Status.INVALID_LAG
        culprits[in_a_stage] = _first_reader(system, first, len(stages))
    return outcome._replace(
        failure_series=np.where(culprits > stages[-1], culprits - len(stages), culprits),
        largest=np.delete(outcome.largest, stages, axis=1),
        bounds=np.delete(outcome.bounds, stages, axis=1),
        dips=outcome.dips[:, :first],
        rests=outcome.rests[:, :first],
        trail=outcome.trail[:, :, : 2 + first],
        reproduction=np.where(outcome.status, np.nan, begun.reproduction),
        doubtful=begun.doubtful,
    )


def _first_reader(system: System, first: int, stages: int) -> int:
    """The first series that reads a stage, to be blamed in its place."""
    for series, root in enumerate([*system.slopes, *system.definitions]):
        reads = (node.op in ("state", "delayed") and node.index >= first for node in ordered([root]))
        if not first <= series < first + stages and any(reads):
            return series
    return 0
