"""The state that is free of infection: where the other states come to rest once nobody is infected."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lagwave.model.calculus.differentiation import VARIABLES
from lagwave.model.evaluation import Floats, Value
from lagwave.model.graph import Node, ordered
from lagwave.model.model import Model, Varied
from lagwave.model.system import System
from lagwave.solvers.steady.equations import SINGULAR, Residuals
from lagwave.solvers.steady.field import ROUNDING, Checkpoint, Flags, are_populations, field_of, live_states, some
from lagwave.solvers.steady.flows import infected_states
from lagwave.solvers.steady.settling import settle
from lagwave.solvers.steady.totals import Totals

MOST_STEPS = 150
MOST_CORRECTIONS = 30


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


def with_those_in_transit(model: Model, varied: Varied, start: Floats, free: Floats) -> Floats:
    """Settling leaves the delays out. But where a total is conserved, those who are on their way count toward it."""
    system, values = model.system, model.values(varied)
    field, healthy = field_of(system), ~infected_states(system)
    delayed = (field.groups > 0) & healthy[field.rows] & healthy[field.columns]
    if not (delayed.any() and np.nan_to_num(field.at(values.parameters, free).entries[:, delayed]).any()):
        return free
    if not (totals := Totals(model, varied, healthy, alone=True)).in_transit:
        return free
    x, moving, wanted = free.copy(), healthy & live_states(system), totals.at_the_start(values, len(free), start)
    sizes = np.where(healthy, np.maximum(np.abs(start), 1e-3 * np.abs(start).max(axis=1, keepdims=True)), 0.0)
    for _ in range(MOST_CORRECTIONS):
        rates, bounds, entries = field.at(values.parameters, x)
        found, slopes = totals.at(values.parameters, x, entries)
        missed = Residuals(
            np.hstack([rates[:, moving], found - wanted]),
            np.hstack([bounds[:, moving], np.abs(wanted) + np.abs(x) @ np.abs(totals.weights.T)]),
            np.concatenate([field.jacobian(entries)[:, moving], slopes], axis=1),
        )
        if (missed.solved() | np.isnan(x).any(axis=1)).all():
            break
        residuals, jacobian = map(np.nan_to_num, missed.scaled(sizes))
        x -= sizes * (np.linalg.pinv(jacobian, SINGULAR) @ residuals[:, :, None])[:, :, 0]
        x[np.abs(x) < 1e-14 * sizes] = 0.0
    return np.where(missed.solved()[:, None], x, np.nan)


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
