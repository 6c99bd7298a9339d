"""The state that is free of infection: where the other states come to rest once nobody is infected."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lagwave.model.differentiation import VARIABLES
from lagwave.model.evaluation import Floats, Value
from lagwave.model.graph import Node, ordered
from lagwave.model.model import Model
from lagwave.model.system import System
from lagwave.solvers.steady.field import ROUNDING, Checkpoint, Flags, are_populations, field_of, live_states, some
from lagwave.solvers.steady.flows import infected_states
from lagwave.solvers.steady.settling import settle

MOST_STEPS = 150


def free_states(model: Model, parameters: Sequence[Value], start: Floats, checkpoint: Checkpoint, level: int) -> Floats:
    """Points that differ only in what acts on infected people share the work."""
    system = model.system
    columns = [parameters[index] for index in _free_parameters(system) if isinstance(parameters[index], np.ndarray)]
    keys = np.column_stack([start, *columns])
    keys = np.ascontiguousarray(keys[:, (keys != keys[0]).any(axis=0) | (np.arange(keys.shape[1]) == 0)])
    _, first, inverse = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    parameters, start = some(parameters, first), start[first]
    field, moving = field_of(system), live_states(system) & ~infected_states(system)
    free, todo = np.full_like(start, np.nan), np.arange(len(start))
    # A start may sit on a state that repels, as an empty population does.
    for shift in (0.0, 0.1):
        moved = (
            start[todo]
            + shift * moving * np.where(start[todo].any(axis=1), np.abs(start[todo]).max(axis=1), 1)[:, None]
        )
        own = some(parameters, todo)
        found, rested = settle(
            field, own, moved, moving, are_populations(model), checkpoint, 6.0 - level % 3, MOST_STEPS
        )
        attracts = _attracts(field.jacobian(field.at(own, found).entries)[:, moving][:, :, moving])
        attracts &= rested
        free[todo[attracts]] = found[attracts]
        if not len(todo := todo[~attracts]):
            break
    return free[inverse]


def _attracts(jacobians: Floats) -> Flags:
    """Or at least does not repel. Gershgorin's discs settle most cases without eigenvalues."""
    jacobians = np.nan_to_num(jacobians)
    diagonal, sizes = np.einsum("pii->pi", jacobians), np.abs(jacobians)
    rounding = ROUNDING * sizes.max(axis=(1, 2), initial=0.0)
    attracts: Flags = (diagonal - np.abs(diagonal) + sizes.sum(axis=1) <= rounding[:, None]).all(axis=1)
    if not attracts.all():
        attracts[~attracts] = np.linalg.eigvals(jacobians[~attracts]).real.max(axis=1) <= rounding[~attracts]
    return attracts


@lru_cache(maxsize=32)
def _free_parameters(system: System) -> list[int]:
    """Those that the rates still depend on where nobody is infected."""
    zeros: set[Node] = set()
    for node in ordered(system.rates):
        vanishing = [arg in zeros for arg in node.args]
        if (
            (node.op in VARIABLES and node.index in system.new_infections)
            or (node.op == "mul" and any(vanishing))
            or (node.op == "div" and vanishing[0])
            or (node.op in ("add", "sub", "neg") and all(vanishing))
        ):
            zeros.add(node)
    needed = ordered(system.rates, stop=lambda node: node in zeros or node.op == "delayed")
    return [node.index for node in needed if node.op == "parameter"]
