"""Finds disturbances that should grow, but that long implicit steps damp.

While a solution follows a slowly moving equilibrium, its steps span many periods of an oscillation about it. If
that turns unstable, the steps go on damping it, and two solves agree on the wrong answer. So the equations are
linearised along a check's trail, to see whether a mode grows that the step there is too long to follow.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagwave.model.calculus.sharing import sharing
from lagwave.model.derivative import CAPUTO, JUMPING, MUTAZ_SAADAOUI
from lagwave.model.evaluation import Floats, table
from lagwave.model.model import Values, Varied
from lagwave.model.system import System
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.problem import FOLLOWED, Fine, Integrator, Outcome, Problem
from lagwave.solvers.steady.field import Field, Flags, Indices, fastest_rate, some
from lagwave.solvers.steady.generator import generators, nodes_to_reach
from lagwave.solvers.steady.spectra import spectrum
from lagwave.solvers.steady.transforms import Complexes

NOTABLE = math.log(1e3)  # a disturbance that a check's steps cannot see, grown by this, may show in the answer
SIMILAR = 0.01
MOST_NODES = 40
# The cubes of the orders of all eigenvalue problems, for a simulation and for one checked point of many.
WORK_ALONE, WORK_AMONG_MANY = 3e7, 5e5
FEWEST_PROBES = 8  # or 3, of an order above a third of the largest
LARGEST_ORDER = 1500
MOST_ENTRIES = 10**7  # in the dense Jacobians at one probe


class Hidden(NamedTuple):
    since: float
    fine: Fine  # steps that would follow it
    certain: bool = True  # or the model is too large to tell, and shorter steps may clear it

    def __str__(self) -> str:
        finding = "grows" if self.certain else "may grow"
        return (
            f"from about t = {self.since:.4g} a small perturbation {finding}, and the solver's steps are too long to "
            "resolve it"
        )


def hidden_growth(integrator: Integrator, problem: Problem, varied: Varied, check: Outcome) -> dict[int, Hidden]:
    """By point, for those that have it."""
    points, found = np.flatnonzero(check.trail[:, :, 1].any(axis=1) & (check.status == 0)), {}
    values = problem.model.values(varied)
    for point in points.tolist():
        integrator.checkpoint()
        own = Values(*(some(part, np.array([point])) for part in values))
        with np.errstate(all="ignore"):
            if hidden := _along(problem, own, check.trail[point], WORK_AMONG_MANY if varied else WORK_ALONE):
                found[point] = hidden
    return found


def _along(problem: Problem, values: Values, trail: Floats, work: float) -> Hidden | None:
    system, times, steps, x = problem.model.system, trail[:, 0], trail[:, 1], trail[:, 2:]
    field, orders = _sparse_field(system), system.orders.at(values.parameters)[0]
    order, is_ordinary = orders[0], system.orders.are_ordinary(values.parameters).all()
    delays = np.maximum(field.delays(values.parameters, len(x), x, times), 0.0)
    if not is_ordinary and (
        system.derivative in JUMPING or (system.derivative == CAPUTO and (delays.any() or np.ptp(orders)))
    ):
        return None  # their roots are no eigenvalues, and would cost far more than the solve
    entries = np.nan_to_num(field.at(values.parameters, x, time=times).entries, posinf=0.0, neginf=0.0)
    states, terms = x.shape[1], ((0, 0), (0, field.size - x.shape[1]))
    still = np.pad(x == 0, terms) | ~_disturbed(system, field, entries, np.pad(x != table(values.initial, 1), terms))
    entries[still[:, field.rows] | still[:, field.columns]] = 0.0
    if system.derivative == MUTAZ_SAADAOUI:
        entries[:, field.rows < states] *= order * times[:, None] ** (order - 1)
    power = 1 / order if system.derivative == CAPUTO else 1.0

    edges = np.concatenate([[0.0], (times[1:] + times[:-1]) / 2, [problem.span]])
    reaches = _reaches(field, entries, states)
    long = np.flatnonzero(steps * reaches**power > FOLLOWED)
    if not len(long):
        return None
    read = np.unique(field.columns[field.groups > 0]) if delays.any() else np.empty(0, dtype=np.intp)
    nodes = min(nodes_to_reach((reaches[long] * delays[long].max(axis=1)).max()), MOST_NODES)
    size = states + nodes * len(read)
    if size > LARGEST_ORDER or delays.shape[1] * field.size**2 > MOST_ENTRIES:
        until = max(edges[min(long[-1] + 2, len(times))], problem.fine.until)
        return Hidden(problem.start + edges[long[0]], Fine(steps[long].min() / 2, until), certain=False)
    fewest = FEWEST_PROBES if 3 * size < LARGEST_ORDER else 3
    firsts = _unlike(np.hstack([entries, delays])[long], max(work / size**3, fewest))
    probes, spans = long[np.append(firsts[1:], len(long)) - 1], np.add.reduceat(np.diff(edges)[long], firsts)

    matrices = _of_states(field.jacobians(entries[probes]), states)
    roots = _roots(matrices, delays[probes], read, nodes)
    grows = (roots.real > 1e3 * EPSILON * fastest_rate(matrices.sum(axis=1))[:, None]) & (
        np.abs(np.angle(roots)) < np.pi / 2 / power
    )
    roots = np.where(grows & (steps[probes, None] * np.abs(roots) ** power > FOLLOWED), roots**power, 0.0)
    rates = roots.real.max(axis=1)
    if rates @ spans < NOTABLE:
        return None
    worst = int(np.argmax(rates * spans))
    lags = field.transforms(values.parameters, delays[probes[worst]])
    if len(read) and not (spectrum(matrices[worst], lags, 1).roots.real > 0).any():
        return None
    first, last = long[firsts[rates > 0][0]], probes[rates > 0][-1]
    return Hidden(problem.start + edges[first], Fine(FOLLOWED / np.abs(roots).max(), edges[min(last + 2, len(times))]))


def _disturbed(system: System, field: Field, entries: Floats, moved: Flags) -> Flags:
    """The states that have moved, and all that those act on: a long step may damp a nudge down to the last bit.

    Any other, as a disease that never came, has no disturbance to grow.
    """
    disturbed, acting = np.asarray(moved.any(axis=0)), entries.any(axis=0)
    disturbed[[*system.history, *(jump.target for jump in system.schedule.jumps)]] = True
    while not disturbed[reached := field.rows[acting & disturbed[field.columns]]].all():
        disturbed[reached] = True
    return disturbed


def _reaches(field: Field, entries: Floats, states: int) -> Floats:
    """At each probe, Gershgorin's bound on the size of a root right of 0. A state's own decay adds nothing to it."""
    decays = (field.groups == 0) & (field.rows == field.columns) & (entries < 0)
    sizes, sums = np.where(decays, 0.0, np.abs(entries)), np.ones((len(entries), field.size))
    for term in range(states, field.size):
        sums[:, term] = (sizes * sums[:, field.columns])[:, field.rows == term].sum(axis=1)
    reaches = np.zeros((field.size, len(entries)))
    np.add.at(reaches, field.rows, (sizes * sums[:, field.columns]).T)
    return np.asarray(reaches[:states].max(axis=0))


def _of_states(matrices: Floats, states: int) -> Floats:
    """[probe, group, row, state], with the shared terms eliminated."""
    present = matrices[:, :1, :, states:]
    through = np.linalg.solve(np.eye(present.shape[3]) - present[:, :, states:], matrices[:, :, states:, :states])
    return np.asarray(matrices[:, :, :states, :states] + present[:, :, :states] @ through)


@lru_cache(maxsize=32)
def _sparse_field(system: System) -> Field:
    return Field(system.rates, sharing(system.rates).terms)


def _unlike(rows: Floats, most: float) -> Indices:
    """Where each run of similar rows begins, with at most so many runs."""
    change = np.abs(np.diff(rows, axis=0, prepend=rows[:1])) / (np.abs(rows) + 1e-9 * np.abs(rows).max(axis=0) + 1e-300)
    travelled = np.cumsum(np.minimum(change.max(axis=1), SIMILAR))
    return np.unique(travelled // max(SIMILAR, travelled[-1] / most), return_index=True)[1]


def _roots(matrices: Floats, delays: Floats, read: Indices, nodes: int) -> Complexes:
    """[probe, root]: roughly, where there are delays."""
    if not len(read):
        return np.linalg.eigvals(matrices.sum(axis=1)).astype(complex)
    lags = np.maximum(delays[:, 1:], 1e-9 * delays.max())
    return np.linalg.eigvals(generators(matrices[:, 0], matrices[:, 1:], lags, read, nodes)).astype(complex)
