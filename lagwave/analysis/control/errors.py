"""Where a solution on one mesh falls short. Errors of the objective are shares of its size."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray

from lagwave.analysis.control.mesh import WEIGHTS
from lagwave.analysis.control.optimiser import Solution
from lagwave.analysis.control.transcription import Transcription
from lagwave.analysis.control.trial import Trial
from lagwave.model.evaluation import Floats

PLACES, SHARES = leggauss(8)
LOOSE = 1e-2  # a constraint with more room than this share of its size has no price


class Errors(NamedTuple):
    merit: float  # the simulated objective, and what the simulated excesses are worth
    size: float
    gains: Floats  # [knot interval]: what the best controls at each instant would gain
    straight: Floats  # [control]: 1 if the Hamiltonian has no minimum in it, so that it switches
    of_states: Floats  # [interval]
    defects: Floats
    slips: Floats  # [interval]: of the states at its end, beside their sizes
    drift: float  # between the merit and what the mesh had it be
    owed: float  # the worth of excesses that a finer mesh would avoid
    prices: Floats  # [constraint]: what the objective would fall by, for each unit by which that were eased
    slacks: Floats
    unmet: NDArray[np.bool_]


def errors_of(program: Transcription, solution: Solution, trial: Trial, size: float, tolerance: float) -> Errors:
    """The trial is that of the solution's controls."""
    gains, straight = _pontryagin_gaps(program, solution)
    z, multipliers = program.sharp().packed(trial.states, program.policy_in(solution.z)), solution.multipliers
    slacks, sizes = solution.z[program.first_slack :], program.sizes
    pulls = np.abs(np.bincount(program.owners, multipliers[program.equations : -1], len(slacks)))
    prices = np.where(trial.score.excesses > -LOOSE * sizes.constraints, pulls / program.scale / sizes.constraints, 0)
    unmet, owed = slacks > tolerance / 2, float(prices @ np.maximum(trial.score.excesses, 0))
    size, merit = max(size, owed * unmet.any()), trial.score.objective + owed
    values = program.assembly.values(solution.z)
    planned = (values[-1] + multipliers[: program.equations] @ values[: program.equations]) / program.scale
    misses = _misses(program, z)
    return Errors(
        merit=merit,
        size=size,
        gains=gains / program.scale / size,
        straight=straight,
        of_states=_state_errors(program, solution, z, trial) / program.scale / size,
        defects=np.abs(misses).max(axis=(1, 2)),
        slips=np.abs(WEIGHTS @ misses).max(axis=1),
        drift=abs(planned - merit) / size,
        owed=0.0 if unmet.any() else owed / size,
        prices=prices,
        slacks=slacks * unmet,
        unmet=unmet,
    )


def _pontryagin_gaps(program: Transcription, solution: Solution) -> tuple[Floats, Floats]:
    """From the multipliers, which are the adjoint. In a convex problem, the gains bound the objective's error."""
    task, policy, z = program.task, program.policy_in(solution.z), solution.z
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
    ranges = (task.high - task.low)[:, None, None]
    slope = ranges * (moments * [1, 3, 5]) @ legvander(PLACES, 2).T
    bend = ranges**2 * np.maximum(curvatures, 0)[..., None]
    shares = policy.shares[:, :-1, None] + np.diff(policy.shares)[..., None] * (PLACES + 1) / 2
    step = np.clip(np.nan_to_num(-slope / bend), -shares, 1 - shares)
    gains = (-step * (slope + bend * step / 2)).sum(axis=0) @ SHARES / 2
    return np.maximum(gains, 0), 1.0 * (bend.sum(axis=(1, 2)) <= 1e-9 * np.abs(slope).sum(axis=(1, 2)))


def defects(program: Transcription, z: Floats) -> Floats:
    """[interval]: by how much simulated states miss its equations, beside their size there."""
    return np.asarray(np.abs(_misses(program, z)).max(axis=(1, 2)))


def _misses(program: Transcription, z: Floats) -> Floats:
    residuals = program.by_interval(program.assembly.values(z))
    # No mesh follows a state that starts from 0 or dies away, beside its own size. So it may borrow from later on.
    sizes = np.abs(program.by_interval(z)).max(axis=1, keepdims=True)
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    sizes = np.where(np.maximum.accumulate(sizes) < 1e-3 * later, np.maximum(sizes, 1e-4 * later), sizes)
    sizes = np.where(later < 1e-4, 1e-4, sizes)
    return np.asarray(np.nan_to_num(residuals / np.maximum(sizes, 1e-30)))


def _state_errors(program: Transcription, solution: Solution, z: Floats, trial: Trial) -> Floats:
    """[interval]: what those misses and its quadrature do to the objective. `z` has the trial's states."""
    stages, multipliers = program.assembly.blocks[0], solution.multipliers
    errors = program.by_interval(multipliers * program.assembly.values(z)).sum(axis=(1, 2))
    summed = slice(program.task.states, None)
    quadrature = stages.terms(z)[summed].reshape(-1, len(errors), len(WEIGHTS)).sum(axis=2)
    exact = trial.areas.T * stages.factors[summed, :1] / (program.mesh.widths[0] * WEIGHTS[0])
    return np.asarray(np.nan_to_num(np.abs(errors + multipliers[stages.rows[summed, 0]] @ (quadrature - exact))))
