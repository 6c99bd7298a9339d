"""R0: the spectral radius of the next-generation matrix F V⁻¹, at the state that is free of infection.

See van den Driessche and Watmough, Math. Biosci. 180 (2002). A delay moves a generation in time and does
not change its size, so delayed states count as present ones, and survival factors stay.
"""

from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagwave.model.differentiation import VARIABLES
from lagwave.model.evaluation import Floats, Value
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.model import Model, Varied
from lagwave.model.system import System
from lagwave.solvers.steady.field import (
    Checkpoint,
    Field,
    Flags,
    are_populations,
    field_of,
    initial_states,
    live_states,
    some,
    typical_sizes,
)
from lagwave.solvers.steady.settling import settle
from lagwave.solvers.steady.totals import Totals

MOST_STEPS = 150
ROUNDING = 1e-12  # beside the largest entry of a matrix


class Obstacle(Enum):
    """Why R0 does not exist."""

    NO_FREE_STATE = auto()
    IMPORTED = auto()
    NOT_SMOOTH = auto()
    UNNAMED = auto()
    MISDECLARED = auto()
    ENDLESS = auto()


class Reproduction(NamedTuple):
    numbers: Floats  # [point]
    free_states: Floats  # [point, state]
    obstacles: dict[Obstacle, Flags]  # the points that each one stands in the way of; the first counts


def infected_states(system: System) -> Flags:
    return np.isin(np.arange(len(system.states)), list(system.new_infections))


@lru_cache(maxsize=32)
def infection_field(system: System) -> Field:
    zero = Graph().number(0)
    return Field([system.new_infections.get(state, zero) for state in range(len(system.states))])


def reproduction(model: Model, varied: Varied, checkpoint: Checkpoint, level: int = 0) -> Reproduction:
    """Each level reaches the free state by other steps."""
    system, values = model.system, model.values(varied)
    field, infected = field_of(system), infected_states(system)
    with np.errstate(all="ignore"):
        start = _without_infection(model, initial_states(values, max(map(len, varied.values()), default=1)))
        free = _free_states(model, values.parameters, start, checkpoint, level)
        here, new = field.at(values.parameters, free), infection_field(system).at(values.parameters, free)
        births = infection_field(system).jacobian(new.entries)[:, infected][:, :, infected]
        jacobian = field.jacobian(here.entries)
        removals = births - jacobian[:, infected][:, :, infected]
        smooth = np.asarray(np.isfinite(removals).all(axis=(1, 2)))
        if len(empty := np.flatnonzero(~free.any(axis=1))):  # as S/N where nobody is left
            smooth[empty] &= np.isfinite(field.at(some(values.parameters, empty), free[empty], 0.0).rates).all(axis=1)
        rounding = ROUNDING * (np.abs(births) + np.abs(removals)).max(axis=(1, 2), keepdims=True)
        others = ~np.eye(infected.sum(), dtype=bool)
        obstacles = {
            Obstacle.NO_FREE_STATE: np.isnan(free).any(axis=1),
            Obstacle.NOT_SMOOTH: ~smooth,
            Obstacle.IMPORTED: ~here.vanishes()[:, infected].all(axis=1),
            Obstacle.UNNAMED: _returns_through_others(jacobian, infected),
            Obstacle.MISDECLARED: ((births < -rounding) | (others & (removals > rounding))).any(axis=(1, 2)),
        }
        valid, live = ~np.any(list(obstacles.values()), axis=0), live_states(system)[infected]
        numbers = np.full(len(free), np.nan)
        numbers[valid] = _spectral_radii(births[valid][:, live][:, :, live], removals[valid][:, live][:, :, live])
    free[~live_states(system) & ~here.vanishes()] = np.nan  # a sink that goes on filling
    return Reproduction(numbers, free, {**obstacles, Obstacle.ENDLESS: np.isnan(numbers)})


def _returns_through_others(jacobian: Floats, infected: Flags) -> Flags:
    """Whether infection passes through a state that is not named, and back: the matrix would leave that way out."""
    returning = np.zeros(len(jacobian), dtype=bool)
    if len(points := np.flatnonzero((np.abs(jacobian[:, infected][:, :, ~infected]) > 0).any(axis=(1, 2)))):
        feeds = np.abs(jacobian[points]) > 0
        reached = feeds[:, :, infected].any(axis=2) & ~infected
        for _ in range((~infected).sum()):
            reached |= (feeds & reached[:, None, :]).any(axis=2) & ~infected
        returning[points] = (feeds[:, infected] & reached[:, None, :]).any(axis=(1, 2))
    return returning


def _spectral_radii(births: Floats, removals: Floats) -> Floats:
    """NaN where an infection never ends."""
    if not births.size:
        return np.zeros(len(births))
    if births.shape[1] == 1:
        return np.where(removals[:, 0, 0] > 0, births[:, 0, 0] / removals[:, 0, 0], np.nan)
    regular = np.linalg.slogdet(removals).sign > 0
    stays = np.linalg.inv(np.where(regular[:, None, None], removals, np.eye(births.shape[1])))
    regular &= (stays >= -ROUNDING * np.abs(stays).max(axis=(1, 2), keepdims=True)).all(axis=(1, 2))
    generations = np.where(regular[:, None, None], births @ stays, 0.0)
    return np.where(regular, np.abs(np.linalg.eigvals(generations)).max(axis=1), np.nan)


def _free_states(
    model: Model, parameters: Sequence[Value], start: Floats, checkpoint: Checkpoint, level: int
) -> Floats:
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


def _without_infection(model: Model, x: Floats) -> Floats:
    """Puts the infected back among those they came from, in proportion to their numbers."""
    infected, origins = infected_states(model.system), _origins(model)
    free = np.where(infected, 0.0, x)
    for state in np.flatnonzero(origins.any(axis=1)):
        shares = np.where(origins[state], np.abs(x) + 1e-300, 0.0)
        free += x[:, [state]] * shares / shares.sum(axis=1, keepdims=True)
    return free


@lru_cache(maxsize=32)
def _origins(model: Model) -> Flags:
    """[infected state, state]: whether it is filled, directly or not, from those susceptibles."""
    system, infected = model.system, infected_states(model.system)
    parameters = [value or 1.0 for value in model.parameters]
    x = typical_sizes(initial_states(model.values({})))[None] * np.where(infected, 1e-9, 1.0)
    whole, new = (
        field.jacobian(field.at(parameters, x).entries)[0] for field in (field_of(system), infection_field(system))
    )
    origins = (new > 0) & ~infected & (whole[:, infected] < 0).any(axis=1)
    passes_on = (whole - new > 0) & infected & (infected & ~origins.any(axis=1))[:, None]
    for _ in range(infected.sum()):
        origins |= passes_on @ origins
    # Where the susceptibles belong to a conserved total, germs in the water do not.
    counted = np.abs(Totals(model, {}, np.ones_like(infected)).weights).sum(axis=0) > 0
    kept: Flags = origins & (counted[:, None] | ~counted)
    return kept
