"""Where a solution on one mesh falls short. Errors of the objective are shares of its size."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray

from lagwave.analysis.control.constraints import ALONG
from lagwave.analysis.control.mesh import WEIGHTS, distances
from lagwave.analysis.control.optimiser import Solution
from lagwave.analysis.control.transcription import Transcription
from lagwave.analysis.control.trial import Trial
from lagwave.model.evaluation import Floats

PLACES, SHARES = leggauss(16)
ON_A_BOUND = 1e-3
LOOSE = 1e-2  # a constraint with more room than this share of its size has no price


class Errors(NamedTuple):
    merit: float  # the simulated objective, and what the simulated excesses are worth
    size: float
    gains: Floats  # [knot interval]: what the best controls at each instant would gain
    free: float  # the part of those where no constraint binds, whose lumpy multipliers exaggerate them
    firm: float  # the part of that where a control should leave its bound
    straight: Floats  # [control]: 1 if the Hamiltonian has no minimum in it, so that it switches
    sways: Floats  # [control]: about what going from bound to bound would do
    of_states: Floats  # [interval]
    defects: Floats
    slips: Floats  # [interval]: of the states at its end, beside their sizes
    drift: float  # between the merit and what the mesh had it be, with what the optimiser left
    owed: float  # the worth of excesses that a finer mesh would avoid
    prices: Floats  # [constraint]: what the objective would fall by, for each unit by which that were eased
    slacks: Floats
    unmet: NDArray[np.bool_]


def errors_of(program: Transcription, solution: Solution, trial: Trial, size: float, tolerance: float) -> Errors:
    """The trial is that of the solution's controls."""
    gains, (free, firm), straight, sways = _pontryagin_gaps(program, solution)
    z, multipliers = program.sharp().packed(trial.states, program.policy_in(solution.z)), solution.multipliers
    slacks, sizes = solution.z[program.first_slack :], program.sizes
    pulls = _pulls(program, multipliers[program.equations : -1], unmet := slacks > tolerance / 2)
    prices = np.where(trial.score.excesses > -LOOSE * sizes.constraints, pulls / program.scale / sizes.constraints, 0)
    excesses = np.maximum(trial.score.excesses, 0) / sizes.constraints
    owed = float(prices * sizes.constraints @ np.where(program.eased, np.arcsinh(excesses), excesses))
    size, merit = max(size, owed * unmet.any()), trial.score.objective + owed
    values = program.assembly.values(solution.z)
    planned = (values[-1] + multipliers[: program.equations] @ values[: program.equations]) / program.scale
    barrier = np.abs(multipliers * values)[program.equations : -1].sum() / program.scale
    misses = _misses(program, z)
    return Errors(
        merit=merit,
        size=size,
        gains=gains / program.scale / size,
        free=free / program.scale / size,
        firm=firm / program.scale / size,
        straight=straight,
        sways=sways / program.scale / size,
        of_states=_state_errors(program, solution, z, trial) / program.scale / size,
        defects=np.abs(misses).max(axis=(1, 2)),
        slips=np.abs(WEIGHTS @ misses).max(axis=1),
        drift=(abs(planned - merit) + barrier) / size,
        owed=0.0 if unmet.any() else owed / size,
        prices=prices,
        slacks=np.where(program.eased, np.sinh(slacks), slacks) * unmet,
        unmet=unmet,
    )


def _pulls(program: Transcription, multipliers: Floats, unmet: NDArray[np.bool_]) -> Floats:
    """Each constraint's multipliers in all. One that the initial values only touch is not thereby worth anything."""
    constraints = program.task.constraints
    pulls = np.abs(np.bincount(program.owners, multipliers, len(constraints)), dtype=float)
    is_given = np.array([one.kind == ALONG and not one.reads_controls for one in constraints], dtype=bool) & ~unmet
    pulls -= is_given * np.abs(multipliers[np.searchsorted(program.owners, range(len(constraints)))])
    for name in {one.name for one in constraints if one.is_equality}:  # its two sides pull on each other
        sides = [at for at, one in enumerate(constraints) if one.name == name]
        pulls[sides] -= pulls[sides].min()
    return np.maximum(pulls, 0)


def _pontryagin_gaps(program: Transcription, solution: Solution) -> tuple[Floats, Floats, Floats, Floats]:
    """From the multipliers, which are the adjoint. In a convex problem, the gains bound the objective's error."""
    task, policy, z = program.task, program.policy_in(solution.z), solution.z
    # The finest stretches that are whole intervals, and still are after each lag of a control.
    edges = program.mesh.edges
    for lag in task.control_lags:
        edges = edges[(edges + lag > task.span) | (distances(edges + lag, program.mesh.edges) <= task.near)]
    whole, policy = policy, policy.with_knots(edges[distances(edges, policy.knots) > task.near])
    moments = np.zeros((len(task.names), len(policy.knots) - 1, 3))
    curvatures = np.zeros(moments.shape[:2])
    for block in program.assembly.blocks:
        family, weights = block.family, block.factors * solution.multipliers[block.rows]
        (roots, inputs), pairs = family.first[0].T, family.second[0]
        slopes, bends = weights[roots] * block.slopes(z), np.nan_to_num(block.curvatures(z, solution.multipliers))
        for place, (node, lag) in enumerate(zip(family.inputs, family.lags, strict=True)):
            if (control := node.index - task.states) >= 0:
                before, way = policy.pieces(block.times - lag)
                slope = slopes[inputs == place].sum(axis=0)
                np.add.at(moments[control], before, slope[:, None] * legvander(2 * way - 1, 2))
                np.add.at(curvatures[control], before, bends[(pairs == place).all(axis=1)].sum(axis=0))
    ranges = (policy.high - policy.low)[:, None, None]
    slope = ranges * (moments * [1, 3, 5]) @ legvander(PLACES, 2).T
    bend = ranges**2 * np.maximum(curvatures, 0)[..., None]
    shares = policy.shares[:, :-1, None] + np.diff(policy.shares)[..., None] * (PLACES + 1) / 2
    # On a bound, the slope may dip further than its parabola does, and open a short chance.
    slope += ranges * np.abs(moments[..., 2:]) * (1.0 * (shares > 1 - ON_A_BOUND) - (shares < ON_A_BOUND))
    step = np.clip(np.nan_to_num(-slope / bend), -shares, 1 - shares)
    each = np.maximum(-step * (slope + bend * step / 2), 0) @ SHARES / 2
    free = each.copy()
    free[:, policy.pieces(_binding_times(program, solution))[0]] = 0
    firm = free * (np.abs(shares - 0.5) > 0.5 - ON_A_BOUND).all(axis=2)
    gains = np.zeros(len(whole.knots) - 1)
    np.add.at(gains, whole.pieces(policy.knots[:-1])[0], each.sum(axis=0))
    bent, sloped = bend.sum(axis=(1, 2)), np.abs(slope).mean(axis=2).sum(axis=1)
    return gains, np.array([free.sum(), firm.sum()]), 1.0 * (bent <= 1e-9 * sloped), bent / 2 + sloped


def _binding_times(program: Transcription, solution: Solution) -> Floats:
    """At which a control is held back by a constraint, now or one lag later."""
    own = [at for at, one in enumerate(program.task.constraints) if one.kind == ALONG]
    room = program.assembly.values(solution.z)[program.equations : -1][np.isin(program.owners, own)]
    is_binding = (room.reshape(len(own), len(program.watched_times)) > -1e-4).any(axis=0)
    return np.subtract.outer(program.watched_times[is_binding], [0, *program.task.control_lags]).ravel()


def defects(program: Transcription, z: Floats) -> Floats:
    """[interval]: by how much simulated states miss its equations, beside their size there."""
    return np.asarray(np.abs(_misses(program, z)).max(axis=(1, 2)))


def _misses(program: Transcription, z: Floats) -> Floats:
    residuals = program.by_interval(program.assembly.values(z))
    # No mesh follows a state that starts from 0 or dies away, beside its own size. So it may borrow from later on.
    sizes = np.abs(program.by_interval(z)).max(axis=1, keepdims=True)
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    sizes = np.where(np.maximum.accumulate(sizes) < 1e-3 * later, np.maximum(sizes, 1e-4 * later), sizes)
    sizes = np.where(program.scales, 1.0, np.where(later < 1e-4, 1e-4, sizes))
    return np.asarray(np.nan_to_num(residuals / np.maximum(sizes, 1e-30)))


def _state_errors(program: Transcription, solution: Solution, z: Floats, trial: Trial) -> Floats:
    """[interval]: what those misses and its quadrature do to the objective. `z` has the trial's states."""
    stages, multipliers = program.assembly.blocks[0], solution.multipliers
    errors = program.by_interval(multipliers * program.assembly.values(z)).sum(axis=(1, 2))
    summed = slice(program.task.states, None)
    quadrature = stages.terms(z)[summed].reshape(-1, len(errors), len(WEIGHTS)).sum(axis=2)
    exact = trial.areas.T * stages.factors[summed, :1] / (program.mesh.widths[0] * WEIGHTS[0])
    return np.asarray(np.nan_to_num(np.abs(errors + multipliers[stages.rows[summed, 0]] @ (quadrature - exact))))
