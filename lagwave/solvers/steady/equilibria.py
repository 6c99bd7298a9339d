"""Searches for every equilibrium, by Newton's method from many starts, until more starts bring no more."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Varied
from lagwave.solvers.steady.collection import MOST_EQUILIBRIA, Collection, Equilibrium
from lagwave.solvers.steady.equations import Equations, at_points
from lagwave.solvers.steady.field import initial_states
from lagwave.solvers.steady.newton import descended, newton, per_capita, repeated
from lagwave.solvers.steady.settling import settle

DECADES = (-6, 3)  # of the starts, around each state's initial size
BETWEEN = (0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
MOST_ROUNDS = 8
FEW, MANY = 3, 8  # from so many equilibria on, it takes one round that brings none to end the search, or two
MOST_NEGATIVE = 6


class Search(NamedTuple):
    equilibria: list[Equilibrium]  # nearest to the initial state first
    negative: list[Equilibrium]  # some of the isolated ones that were left out
    finished: bool
    starts: int


def start_count(states: int) -> int:
    """As many as are affordable."""
    return int(np.clip(200_000 / (states + 10) ** 2, 24, 600))


def find_equilibria(equations: Equations, varied: Varied, starts: int, hints: Floats) -> list[Search]:
    """At each point of `varied`. A family is given by one member.

    `hints[point]` is a start too, unless it is NaN. It comes first, and is preferred as such a member.
    """
    points, count = hints.shape
    if not count:
        return [Search([], [], True, 0) for _ in hints]
    initial, random = (
        initial_states(equations.model.values(varied), points)[:, equations.live],
        np.random.default_rng(0),
    )
    scattered = _scattered(equations, starts * points, not equations.populations, random)
    plain, ratios, flowing = np.split(scattered, [starts // 3 * points, (starts - starts // 12) * points])
    if equations.only_seem_populations:
        plain = np.vstack([plain, _scattered(equations, starts // 3 * points, True, random)])

    def in_turn(x: Floats) -> tuple[Varied, Floats]:
        return at_points(varied, np.arange(len(x)) % points), x

    with np.errstate(all="ignore"):
        flowing = np.vstack([initial, np.nan_to_num(hints) + 1e-3 * equations.sizes, flowing])
        settled = _settled(equations, *in_turn(flowing), 20 + starts // 4)
        every = np.vstack([hints, initial, 0 * initial, settled, plain, per_capita(equations, *in_turn(ratios))])
        reached = newton(equations, *in_turn(every))
        return [
            _completed(equations, at_points(varied, np.array([point])), reached[point::points], initial[point], starts)
            for point in range(points)
        ]


def _completed(equations: Equations, point: Varied, reached: Floats, initial: Floats, starts: int) -> Search:
    """Goes on from among the equilibria that the first starts reached."""

    def nearest_first(x: Floats) -> Floats:
        return x[np.argsort((np.abs(x - initial) / equations.sizes).sum(axis=1))]

    kept, negative, random = Collection(equations, point), Collection(equations, point, True), np.random.default_rng(1)
    if np.isnan(reached).all():
        reached = np.vstack([reached, newton(equations, point, descended(equations, point, initial)[None])])
    kept.add(np.vstack([reached[:1], nearest_first(reached[1:])]))
    idle, tried, finished = 0, starts, False
    for turn in range(MOST_ROUNDS):
        found = np.reshape([at.x for at in kept.found], (-1, len(initial)))
        more = np.vstack([_between(found, random), _around(equations, found, starts * (len(found) >= FEW), random)])
        more, tried = newton(equations, repeated(point, len(more)), more), tried + len(more)
        reached = reached if turn else np.vstack([reached, more])
        idle = 0 if kept.add(nearest_first(more)) else idle + 1
        if finished := idle > (len(found) >= MANY) or len(kept.found) > MOST_EQUILIBRIA:
            break
    negative.add(nearest_first(reached), MOST_NEGATIVE)

    def distance(at: Equilibrium) -> float:
        is_hint = at is kept.found[0] and np.allclose(at.x, reached[0], rtol=1e-3, atol=0)
        return -1.0 if is_hint else float((np.abs(at.x - initial) / equations.sizes).sum())

    isolated = [at for at in negative.found if not at.freedom]
    return Search(sorted(kept.found, key=distance), isolated, finished and not kept.undecided, tried)


def _between(found: Floats, random: np.random.Generator) -> Floats:
    """A saddle tends to lie between two others."""
    found = random.permutation(found)[:MANY]
    first, second = np.triu_indices(len(found), 1)
    return np.vstack([share * found[first] + (1 - share) * found[second] for share in BETWEEN])


def _around(equations: Equations, found: Floats, count: int, random: np.random.Generator) -> Floats:
    """Half are spread over a box somewhat larger than theirs. The others take each state from one or another."""
    if not count:
        return found[:0]
    low, high, shape = found.min(axis=0), found.max(axis=0), (count // 2, found.shape[1])
    spread = low + (high - low) * random.uniform(-0.5, 1.5, shape)
    mixed = np.take_along_axis(found, random.integers(len(found), size=shape), axis=0) * random.lognormal(0, 0.3, shape)
    return np.vstack([np.abs(spread) if equations.populations else spread, mixed])


def _scattered(equations: Equations, count: int, signed: bool, random: np.random.Generator) -> Floats:
    """Half of them lie near the initial sizes, and a third have some states at 0."""
    shape = (count, len(equations.sizes))
    decades = np.where(random.random((count, 1)) < 0.5, random.uniform(*DECADES, shape), random.uniform(-2, 1, shape))
    signs = random.choice([-1, 1], shape) if signed else 1
    present = (random.random((count, 1)) < 2 / 3) | (random.random(shape) < 0.5)
    return np.where(present, signs * equations.sizes * 10**decades, 0.0)


def _settled(equations: Equations, varied: Varied, starts: Floats, steps: int) -> Floats:
    parameters = equations.model.values(varied).parameters
    whole = equations.whole(starts)
    field, live = equations.field, equations.live
    return settle(field, parameters, whole, live, equations.populations, equations.checkpoint, 3.0, steps)[0][:, live]
