"""R0 in a result: its value, the state it was taken at, its sensitivities, or why there is none."""

from collections.abc import Iterator

import numpy as np

from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Model
from lagwave.solvers.steady.field import Checkpoint, field_of
from lagwave.solvers.steady.generations import Linear
from lagwave.solvers.steady.reproduction import Obstacle, Reproduction, reproduction
from lagwave.solvers.steady.spectra import spectrum
from lagwave.study import differences
from lagwave.study.checks import accuracy
from lagwave.study.plan import Document

PARAMETERS_AT_ONCE = 20
INDEX_ACCURACY = 1e-6
R0_ROUNDING = 1e-12  # it is often the small difference of an inflow and what survives of that
HINT = 'R0 needs new_infections: each infected state with its inflow of new cases, as in {"E": "beta*S*I", "I": "0"}.'
OBSTACLES = {
    Obstacle.NO_FREE_STATE: (
        "No stable disease-free equilibrium was found: with the infected states at 0, the other states do not settle. "
        "Check for unbounded growth or oscillation, as when births exceed deaths."
    ),
    Obstacle.NOT_SMOOTH: (
        "The equations have no finite derivative at the disease-free equilibrium, so they cannot be linearised there. "
        "Look for a term such as sqrt(I), or a division by a state that is 0."
    ),
    Obstacle.IMPORTED: "Cases arise even where nobody is infected. Does new_infections name every infected state?",
    Obstacle.UNNAMED: (
        "Infection passes through {unnamed} to new cases or relapses, so new_infections must name every such state "
        'too. Where it gets no new cases itself, write {{"{first}": "0"}}, or in a text: new_infections {first} = 0'
    ),
    Obstacle.MISDECLARED: (
        "The next-generation method does not apply: apart from new_infections, one infected state lowers another, or "
        "new_infections itself is negative. If a delayed term moves people out of an exposed state, name only the "
        "state that they arrive in, with that term as its entry in new_infections."
    ),
    Obstacle.ENDLESS: (
        "Even without new_infections, the infected states do not decay to 0. Check that each has an outflow, such as "
        "recovery or death, and that new_infections includes every term of transmission."
    ),
}


def threshold(model: Model, checkpoint: Checkpoint) -> tuple[Document, Floats, list[Document]]:
    """The fields of a result, the free state as [1, state] or NaN, and warnings."""
    fields: Document = dict.fromkeys(("r0", "free_state", "r0_indices"))
    if not model.system.new_infections:
        return fields, np.full((1, len(model.system.states)), np.nan), [accuracy.warning("no_r0", HINT)]
    found = reproduction(model, {}, checkpoint)
    free = found.free_states
    for obstacle, points in found.obstacles.items():
        if points[0]:
            names = np.array(model.system.states.declared)[found.unnamed[0]].tolist()
            cause = OBSTACLES[obstacle].format(unnamed=listed(names), first="".join(names[:1]))
            return fields, free, [accuracy.warning("no_r0", f"R0 cannot be computed. {cause}")]
    indices = _indices(model, checkpoint)
    fields = {
        "r0": float(found.numbers[0]),
        "free_state": dict(zip(model.system.states.declared, free[0].tolist(), strict=True)),
        "r0_indices": indices,
    }
    missing = listed(name for name, index in indices.items() if np.isnan(index))
    detail = (
        f"R0 has no index of sensitivity to {missing}: R0 is 0, or is not differentiable at this value (a kink or a "
        "jump)."
    )
    warnings = [accuracy.warning("undefined_index", detail)] if missing else []
    return fields, free, [*doubts(model, found), *warnings]


def doubts(model: Model, found: Reproduction) -> Iterator[Document]:
    """About the R0 of the first point."""
    names = np.array(model.system.states.declared)
    if np.isnan(found.numbers[0]):
        return
    if unwritten := listed(names[found.unwritten[0]]):
        detail = (
            f"The new_infections of {unwritten} does not match any part of that state's equation, so R0 may be wrong. "
            "Check whether one of the two lacks a factor."
        )
        yield accuracy.warning("doubtful_r0", detail)
    if emptied := listed(
        f"{names[state]} = {found.free_states[0, state]:.6g}" for state in found.emptied[0].nonzero()[0]
    ):
        detail = (
            f"R0 is computed at the disease-free equilibrium, where {emptied}: no susceptibles are left there. "
            "For R0 in the initial population, set to 0 the rates that remove susceptibles, such as vaccination."
        )
        yield accuracy.warning("doubtful_r0", detail)
    if found.numbers[0] < 1 - INDEX_ACCURACY and _grows(model, found.linear):
        detail = (
            "R0 is below 1, yet the infected states oscillate and grow, because a delayed outflow overshoots. R0 is "
            "not a threshold for this model, so go by the stability of the equilibria."
        )
        yield accuracy.warning("doubtful_r0", detail)


def _grows(model: Model, linear: Linear) -> bool:
    if not (linear.delays.any() and (linear.delays >= 0).all() and model.system.orders.are_ordinary(model.parameters)):
        return False
    with np.errstate(all="ignore"):
        lags = field_of(model.system).transforms(model.parameters, linear.delays[0])
        roots = spectrum((linear.births - linear.removals)[0], lags, 1).roots
    return bool((roots.real * linear.delays.max() > INDEX_ACCURACY).any())


def _indices(model: Model, checkpoint: Checkpoint) -> dict[str, float]:
    names, rungs = model.system.parameters.declared, len(differences.FACTORS)
    indices: list[float] = []
    for first in range(0, len(names), PARAMETERS_AT_ONCE):
        group = range(first, min(first + PARAMETERS_AT_ONCE, len(names)))
        factors = np.kron(np.eye(len(group)), differences.FACTORS - 1) + 1
        varied = {Input(False, at): model.parameters[at] * row for at, row in zip(group, factors, strict=True)}
        numbers = reproduction(model, varied, checkpoint).numbers.reshape(-1, rungs).T
        with np.errstate(all="ignore"):
            slope, error, _ = differences.slope(numbers, R0_ROUNDING * numbers[0])
            index = np.where(np.abs(slope) <= error, 0.0, slope) / numbers[0]
            indices += np.where(error <= INDEX_ACCURACY * np.maximum(numbers[0], np.abs(slope)), index, np.nan).tolist()
    return dict(zip(names, indices, strict=True))
