"""What some controls really do, by the solvers that simulate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.analysis.control.constraints import ALONG, FINAL
from lagwave.analysis.control.mesh import Mesh, distances
from lagwave.analysis.control.task import Task
from lagwave.model.composing import STEERED
from lagwave.model.evaluation import Floats
from lagwave.model.inputs.tables import Table
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.solvers.methods import Solver
from lagwave.solvers.problem import Extreme, Integrator, Outcome, Problem
from lagwave.study.checks.verification import raise_failure

PROBES = 9  # of each interval, for a constraint that fails between the stages


class Score(NamedTuple):
    objective: float
    excesses: Floats  # the largest of each constraint
    worst_times: Floats  # when that is, or NaN for an integral


def scoring(task: Task, tables: Mapping[str, Table], times: Floats, solver: Solver) -> Problem:
    """It samples all series at the times and the end, and has what `score_of` reads."""
    model = task.following([table.text(name, (*STEERED, name)) for name, table in tables.items()])
    series = range(len(model.system.series))
    first = len(series) - len(task.observed)
    peaks = [Extreme(first + one.excess, 1) for one in task.constraints if one.kind == ALONG]
    integrated = [first, *(first + one.excess for one in task.constraints if one.kind not in (ALONG, FINAL))]
    times = np.union1d(times, [task.end])
    return Problem(model, task.end, solver, times, tuple(series), tuple(peaks), tuple(integrated))


def score_of(task: Task, problem: Problem, outcome: Outcome) -> Score:
    first, last, found = len(problem.sampled) - len(task.observed), outcome.samples[0, -1], []
    for constraint in task.constraints:
        series = first + constraint.excess
        if constraint.kind == ALONG:
            found.append(_peak(task, problem, outcome, series))
        elif constraint.kind == FINAL:
            found.append([last[series], task.end])
        else:
            found.append([outcome.integrals[0, problem.integrated.index(series)], np.nan])
    return Score(float(outcome.integrals[0, 0] + last[first + 1]), *np.reshape(found, (-1, 2)).T)


def _peak(task: Task, problem: Problem, outcome: Outcome, series: int) -> list[float]:
    """Where a limit jumps and a control with it, rounding may leave an instant between the two. That is passed over."""
    value, time = outcome.extremes[0, problem.extremes.index(Extreme(series, 1))].tolist()
    breaks = task.start + np.concatenate([[-task.span], task.breaks, [task.span]])
    if np.abs(breaks - time).min() > task.near or not np.isfinite(value):
        return [value, time]
    others = np.where(distances(problem.times, breaks) > task.near / 200, outcome.samples[0, :, series], -np.inf)
    return [others.max(), problem.times[others.argmax()]] if others.max() > -np.inf else [value, time]


def probes_of(task: Task, edges: Floats) -> Floats:
    """On the run's own clock. Each interval has as many, and the first and the last lie just inside it."""
    if not any(one.kind == ALONG for one in task.constraints):
        return np.empty(0)
    inner = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0, 1, PROBES)
    return np.asarray(task.start + inner + task.near / 100 * np.sign(np.linspace(1, -1, PROBES))).ravel()


class Trial:
    """Raises SolveFailed."""

    def __init__(
        self, task: Task, integrator: Integrator, tables: Mapping[str, Table], mesh: Mesh, sees_the_small: bool
    ) -> None:
        slots, probes = np.minimum(task.start + mesh.times, task.end), probes_of(task, mesh.edges)
        problem = scoring(task, tables, np.append(slots, probes), task.solver.reference(Solver.rtol))
        problem = replace(problem, cuts=np.minimum(task.start + mesh.edges[1:], task.end))
        # A minimum keeps the solver from letting go of a state that fades. Growth takes a level more.
        if sees_the_small:
            problem = replace(problem, extremes=(Extreme(0, -1), *problem.extremes))
        outcome = integrator.solve(problem, {}, level=int(sees_the_small))
        raise_failure(problem, outcome)
        self.score, self.areas = score_of(task, problem, outcome), outcome.areas[0]
        samples = outcome.samples[0][problem.times.searchsorted(slots)]
        self.states, self.observed = samples[:, : task.states], samples[:, -len(task.observed) :]
        self.probed = outcome.samples[0][problem.times.searchsorted(probes), -len(task.observed) :]
        self.final_cost = float(outcome.samples[0, -1, 1 - len(task.observed)])
        names = ["The cost", *(one.name for one in task.constraints)]
        for at in np.flatnonzero(~np.isfinite([self.score.objective, *self.score.excesses])):
            detail = (
                f"{names[at]} has no value for some controls within their bounds. Narrow the bounds, or guard the "
                "expression against a division by 0 and the root or logarithm of a negative number."
            )
            raise SolveFailed(Failure("not_a_number", detail, task.start, None))
