"""R0 at the state that is free of infection, with what stands in its way and what makes it doubtful."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats, Tape, Value, table
from lagwave.model.graph import Node
from lagwave.model.model import Model, Varied
from lagwave.model.system import System
from lagwave.solvers.steady.field import (
    JUST_ABOVE,
    NEGLIGIBLE,
    ROUNDING,
    Checkpoint,
    Flags,
    field_of,
    initial_states,
    live_states,
    some,
    toward_zero,
)
from lagwave.solvers.steady.flows import flows_of, grouped, infected_states, infection_field, total, totals_by_lag
from lagwave.solvers.steady.free_state import free_states, with_those_in_transit
from lagwave.solvers.steady.generations import Linear, spectral_radii
from lagwave.solvers.steady.origins import susceptible_states, without_infection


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
    linear: Linear  # among the infected states
    unnamed: Flags  # [point, state]: it carries infection, and new_infections does not name it
    unwritten: Flags  # [point, state]: its new_infections is no part of its equation
    emptied: Flags  # [point, state]: those that infection would come from, of whom the free state has none

    @property
    def doubtful(self) -> Flags:
        return np.asarray((self.unwritten | self.emptied).any(axis=1) & ~np.isnan(self.numbers))


def reproduction(model: Model, varied: Varied, checkpoint: Checkpoint, level: int = 0) -> Reproduction:
    """Each level reaches the free state by other steps."""
    system, values = model.system, model.values(varied)
    field, infected, parameters = field_of(system), infected_states(system), values.parameters
    with np.errstate(all="ignore"):
        initial = initial_states(values, max(map(len, varied.values()), default=1))
        start = without_infection(model, parameters, initial)
        free = with_those_in_transit(model, varied, start, free_states(model, parameters, start, checkpoint, level))
        here, (linear, smooth) = field.at(parameters, free), matrices_of(system).at(parameters, free)
        if len(empty := np.flatnonzero(~free.any(axis=1))):  # as S/N where nobody is left
            smooth[empty] &= np.isfinite(field.at(some(parameters, empty), free[empty], 0.0).rates).all(axis=1)
        unnamed = _carriers(field.jacobian(np.abs(here.entries)), infected)
        obstacles: dict[Obstacle, Flags] = {
            Obstacle.NO_FREE_STATE: np.asarray(np.isnan(free).any(axis=1)),
            Obstacle.NOT_SMOOTH: ~smooth,
            Obstacle.IMPORTED: np.asarray(~here.vanishes()[:, infected].all(axis=1)),
            Obstacle.UNNAMED: np.asarray(unnamed.any(axis=1)),
            Obstacle.MISDECLARED: linear.has_wrong_signs(),
        }
        valid, numbers = ~np.any(list(obstacles.values()), axis=0), np.full(len(free), np.nan)
        ordinary = np.broadcast_to(system.orders.are_ordinary(parameters), valid.shape)
        numbers[valid] = spectral_radii(linear.among(valid, live_states(system)[infected]), ordinary[valid])
        doubts = _unwritten(system, parameters, free), _emptied(system, parameters, start, free, linear)
    free[~live_states(system) & ~here.vanishes()] = np.nan  # a sink that goes on filling
    return Reproduction(numbers, free, {**obstacles, Obstacle.ENDLESS: np.isnan(numbers)}, linear, unnamed, *doubts)


class _Matrices:
    """F and V for each lag."""

    def __init__(self, system: System) -> None:
        flows, self._field = flows_of(system), field_of(system)
        self._rough = self._field.rough or infection_field(system).rough
        groups: dict[Node | None, int] = {lag: group for group, lag in enumerate(self._field.lags, start=1)}
        ranks = {state: rank for rank, state in enumerate(sorted(system.new_infections))}
        sums: dict[tuple[int, ...], Node] = {}
        for kind, own in enumerate((flows.births, [flow for flow in flows.moves if flow.row in ranks])):
            places = grouped(own, lambda flow: (groups.get(flow.lag, 0), ranks[flow.row], ranks[flow.column]))
            sums |= {(kind, *place): total(terms) for place, terms in places.items()}
        self._tape, self._places = Tape(list(sums.values())), np.array(list(sums), dtype=np.intp).reshape(-1, 4).T
        self._shape = (2, 1 + len(groups), len(ranks), len(ranks))

    def at(self, parameters: Sequence[Value], x: Floats) -> tuple[Linear, Flags]:
        """With the points at which all slopes exist."""

        def slopes(zero: Value) -> Floats:
            return _values(self._tape, parameters, x, zero)

        values, exist = toward_zero(slopes) if self._rough else (slopes(JUST_ABOVE), True)
        matrices = np.zeros((len(x), *self._shape))
        matrices[:, *self._places] = values
        linear = Linear(matrices[:, 0], -matrices[:, 1], self._field.delays(parameters, len(x), x))
        return linear, np.asarray(((np.abs(values) < 1 / NEGLIGIBLE) & exist).all(axis=1))


matrices_of = lru_cache(maxsize=32)(_Matrices)


def _values(tape: Tape, parameters: Sequence[Value], x: Floats, zero: Value = JUST_ABOVE) -> Floats:
    values = table(tape(parameters, states=np.where(x == 0, zero, x).T), len(x))
    return np.where(np.abs(values) < NEGLIGIBLE, 0.0, values)


def _carriers(sizes: Floats, infected: Flags) -> Flags:
    """The other states through which infection passes and comes back: the matrix would leave that way out."""

    def reached(feeds: Flags) -> Flags:
        found: Flags = feeds[:, :, infected].any(axis=2) & ~infected
        for _ in range((~infected).sum()):
            found |= (feeds & found[:, None, :]).any(axis=2) & ~infected
        return found

    carriers = np.zeros(sizes.shape[:2], dtype=bool)
    if len(points := np.flatnonzero((sizes[:, infected][:, :, ~infected] > 0).any(axis=(1, 2)))):
        carriers[points] = reached(sizes[points] > 0) & reached(sizes[points].transpose(0, 2, 1) > 0)
    return carriers


def _unwritten(system: System, parameters: Sequence[Value], free: Floats) -> Flags:
    """The terms may be split in another way, and yet add up to the same."""
    unwritten = np.zeros(free.shape, dtype=bool)
    for row, declared, alike in flows_of(system).mismatches:
        sums = _values(Tape([total(declared), total(alike), *totals_by_lag(alike)]), parameters, free)
        unwritten[:, row] |= ~np.isclose(sums[:, 1:], sums[:, :1], rtol=1e-9, atol=0).any(axis=1)
    return unwritten


def _emptied(system: System, parameters: Sequence[Value], start: Floats, free: Floats, linear: Linear) -> Flags:
    susceptible, gone = susceptible_states(system), free <= ROUNDING * start
    emptied: Flags = susceptible & gone & ((start > 0) | gone[:, susceptible].all(axis=1, keepdims=True))
    if not susceptible.any():  # they are written as the rest of a total, so it is those who are immune that show it
        before = np.abs(matrices_of(system).at(parameters, start)[0].births).max(axis=(1, 2, 3))
        ended = (np.abs(linear.births).max(axis=(1, 2, 3)) <= 1e-9 * before) & (before > 0)
        return np.asarray(ended[:, None] & (free != start))
    # The less susceptible may die out, as the vaccinated do where vaccination has ended. Then those who are left would
    # be infected no faster in their place.
    left = np.where(susceptible & ~gone, free, 0.0)
    if len(points := np.flatnonzero(emptied.any(axis=1) & left.any(axis=1))):
        shares = (start * emptied)[points] / (start * emptied)[points].sum(axis=1, keepdims=True)
        moved = (free - left)[points] + shares * left[points].sum(axis=1, keepdims=True)
        births = matrices_of(system).at(some(parameters, points), moved)[0].births
        emptied[points[(np.abs(births) < np.abs(linear.births[points]) + NEGLIGIBLE).all(axis=(1, 2, 3))]] = False
    return emptied
