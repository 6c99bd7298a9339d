"""Searches for every equilibrium, by Newton's method from many starts."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Varied
from lagwave.solvers.steady.equations import SINGULAR, Equations, at_points
from lagwave.solvers.steady.field import NEGLIGIBLE, Flags, initial_states
from lagwave.solvers.steady.settling import settle

DECADES = (-6, 3)  # of the starts, around each state's initial size
MOST_ITERATIONS = 60
PER_CAPITA_ITERATIONS = 20
MOST_EQUILIBRIA = 50
SAME = 1e-6
FURTHEST = 1e15  # times the largest initial size
POLISHES = (SINGULAR, 1e-14)  # the singular values that each further step leaves out
BETWEEN = (0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
ALONG = 1e-2  # a step along a family, in units of the states' sizes


class Equilibrium(NamedTuple):
    x: Floats  # [live state]
    freedom: int  # 0 if it is isolated, 1 on a line of equilibria, and so on


def start_count(states: int) -> int:
    """As many as are affordable."""
    return int(np.clip(200_000 / (states + 10) ** 2, 24, 600))


def find_equilibria(equations: Equations, varied: Varied, starts: int, hints: Floats) -> list[list[Equilibrium]]:
    """At each point of `varied`, nearest to the initial state first. A family is given by one member.

    `hints[point]` is a start too, unless it is NaN, and is preferred as such a member.
    """
    points, count = hints.shape
    if not count:
        return [[] for _ in hints]
    initial = initial_states(equations.model.values(varied), points)[:, equations.live]
    scattered = _scattered(equations, starts * points, np.random.default_rng(0))
    plain, per_capita, flowing = np.split(scattered, [starts // 3 * points, (starts - starts // 12) * points])

    def in_turn(x: Floats) -> tuple[Varied, Floats]:
        return at_points(varied, np.arange(len(x)) % points), x

    with np.errstate(all="ignore"):
        flowing = np.vstack([initial, np.nan_to_num(hints) + 1e-3 * equations.sizes, flowing])
        settled = _settled(equations, *in_turn(flowing), 20 + starts // 4)
        every = np.vstack([hints, initial, 0 * initial, settled, plain, _per_capita(equations, *in_turn(per_capita))])
        reached = newton(equations, *in_turn(every))
        return [
            _sorted_out(equations, at_points(varied, np.array([point])), reached[point::points], initial[point])
            for point in range(points)
        ]


def _sorted_out(equations: Equations, point: Varied, reached: Floats, initial: Floats) -> list[Equilibrium]:
    found = _distinct(equations, point, reached[:1], reached[1:], initial)
    # A saddle tends to lie between two others.
    first, second = np.triu_indices(min(len(found), 8), 1)
    between = np.vstack([share * found[first] + (1 - share) * found[second] for share in BETWEEN])
    more = np.vstack([found, newton(equations, _repeated(point, len(between)), between)])
    found = _polished(equations, point, _distinct(equations, point, reached[:1], more, initial))
    return _one_of_each_family(equations, point, _distinct(equations, point, found[:1], found[1:], initial))


def _polished(equations: Equations, point: Varied, x: Floats) -> Floats:
    """Where fast rates nearly cancel, a residual that is small beside them still leaves the state far off."""
    x, varied = x.copy(), _repeated(point, len(x))
    for cut in POLISHES if len(x) else ():
        values, jacobian = equations.at(varied, x).scaled(np.abs(x))
        new = x - np.abs(x) * _shortest_steps(jacobian, values, cut)
        better = equations.at(varied, new).solved() & (new * x >= 0).all(axis=1)
        x[better] = new[better]
    return x


def newton(equations: Equations, varied: Varied, starts: Floats) -> Floats:
    """NaN for the starts that lead nowhere. Where the Jacobian is singular, each step is the shortest."""
    x, solved = starts.copy(), np.zeros(len(starts), dtype=bool)
    active = np.flatnonzero(np.isfinite(x).all(axis=1))
    for iteration in range(MOST_ITERATIONS):
        if not len(active):
            break
        residuals = equations.at(at_points(varied, active), x[active])
        sizes = np.maximum(np.abs(x[active]), 1e-6 * equations.sizes)
        values, jacobian = residuals.scaled(sizes)
        solved[active] = residuals.solved()
        going = ~solved[active] & np.isfinite(values).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
        going &= (sizes < FURTHEST * equations.sizes.max()).all(axis=1)
        active, old = active[going], x[active[going]]
        new = old - sizes[going] * _shortest_steps(jacobian[going], values[going])
        # A state on its way to 0 never has a rate that is small beside its terms. A wrong 0 does not last.
        fading = (np.abs(new) < 0.9 * np.abs(old)) & (np.abs(new) < 1e-9 * equations.sizes) & (iteration % 8 == 7)
        noise = np.abs(new) < np.maximum(1e-14 * sizes[going], NEGLIGIBLE**0.5 * (old == 0))
        x[active] = np.where(fading | (noise & (iteration % 8 > 3)), 0.0, new)
    x[~solved] = np.nan
    x[np.abs(x) < 1e5 * NEGLIGIBLE] = 0.0
    return x


def _shortest_steps(matrices: Floats, values: Floats, cut: float = SINGULAR) -> Floats:
    steps: Floats = (np.linalg.pinv(matrices, cut) @ values[:, :, None])[:, :, 0]
    return steps


def _repeated(point: Varied, count: int) -> Varied:
    return at_points(point, np.zeros(count, dtype=np.intp))


def _scattered(equations: Equations, count: int, random: np.random.Generator) -> Floats:
    """Half of them lie near the initial sizes, and a third have some states at 0."""
    shape = (count, len(equations.sizes))
    decades = np.where(random.random((count, 1)) < 0.5, random.uniform(*DECADES, shape), random.uniform(-2, 1, shape))
    signs = 1 if equations.populations else random.choice([-1, 1], shape)
    present = (random.random((count, 1)) < 2 / 3) | (random.random(shape) < 0.5)
    return np.where(present, signs * equations.sizes * 10**decades, 0.0)


def _settled(equations: Equations, varied: Varied, starts: Floats, steps: int) -> Floats:
    parameters = equations.model.values(varied).parameters
    whole = equations.whole(starts)
    field, live = equations.field, equations.live
    return settle(field, parameters, whole, live, equations.populations, equations.checkpoint, 3.0, steps)[0][:, live]


def _per_capita(equations: Equations, varied: Varied, starts: Floats) -> Floats:
    """Newton's method on each rate over its state, in logarithms, which the states at 0 do not attract."""
    x, count, active = starts.copy(), starts.shape[1], np.arange(len(starts))
    for _ in range(PER_CAPITA_ITERATIONS):
        if not len(active):
            break
        residuals, present = equations.at(at_points(varied, active), x[active]), x[active] != 0
        residuals.jacobian[:, range(count), range(count)] -= np.where(
            present, residuals.values[:, :count] / x[active], 0
        )
        values, jacobian = residuals.scaled(x[active])
        values[:, :count] *= present
        jacobian[:, :count] *= present[:, :, None]
        steps = _shortest_steps(np.nan_to_num(jacobian), np.nan_to_num(values))
        x[active] *= np.exp(-np.clip(steps, -2, 2))
        active = active[np.abs(steps).max(axis=1) > 1e-3]
    return x


def _distinct(equations: Equations, point: Varied, preferred: Floats, others: Floats, initial: Floats) -> Floats:
    order = np.argsort((np.abs(others - initial) / equations.sizes).sum(axis=1))
    left = np.vstack([preferred, others[order]])
    left = left[np.isfinite(left).all(axis=1)]
    if equations.populations and len(left):
        left = left[~(equations.with_sinks(_repeated(point, len(left)), left) < 0).any(axis=1)]
    left = left[_are_credible(equations, point, left)]
    found = []
    while len(left):
        gaps = (np.abs(left - left[0]) / (np.abs(left[0]) + 1e-4 * equations.sizes)).max(axis=1)
        same, near = gaps <= SAME, (gaps > SAME) & (gaps < SAME**0.5)
        if near.any():  # a multiple root is found less sharply
            same[near] = equations.at(_repeated(point, near.sum()), (left[near] + left[0]) / 2).solved()
        found.append(left[same][np.argmax((left[same] == 0).sum(axis=1))])
        left = left[~same]
    return np.reshape(found, (-1, len(equations.sizes)))


def _are_credible(equations: Equations, point: Varied, x: Floats) -> Flags:
    """Far out, the rounding of sin(x) is larger than sin(x), and any place passes for an equilibrium."""
    credible = np.asarray(~(np.abs(x) > 1e6 * equations.sizes).any(axis=1))
    if len(far := x[~credible]):
        varied, factors = _repeated(point, len(far)), 1 + np.random.default_rng(0).uniform(0, 0.1, (3, x.shape[1]))
        here = equations.at(varied, far).values
        change = np.fmax.reduce([np.abs(equations.at(varied, far * factor).values - here) for factor in factors])
        credible[~credible] = ~((np.abs(here) > 1e-6 * change) & (change > 0)).any(axis=1)
    return credible


def _one_of_each_family(equations: Equations, point: Varied, left: Floats) -> list[Equilibrium]:
    found: list[Equilibrium] = []
    while len(left) and len(found) <= MOST_EQUILIBRIA:
        x, left = left[0], left[1:]
        found.append(Equilibrium(x, _freedom(equations, point, x)))
        if found[-1].freedom and len(left):
            shares = np.array([0.13, 0.5, 0.81])[:, None, None]
            between, gaps = shares * x + (1 - shares) * left, np.abs((left - x) / equations.sizes).max(axis=1)
            nearest = newton(equations, _repeated(point, 3 * len(left)), between.reshape(-1, len(x))).reshape(
                between.shape
            )
            strayed = np.abs((nearest - between) / equations.sizes).max(axis=2) / gaps
            left = left[~(strayed < 0.1).all(axis=0)]
    return found


def _freedom(equations: Equations, point: Varied, x: Floats) -> int:
    """How many of the directions in which the Jacobian is singular lead to other equilibria."""
    sizes = np.where(x == 0, equations.sizes, np.abs(x))
    _, singular, directions = np.linalg.svd(equations.at(point, x[None]).scaled(sizes)[1][0])
    flat = directions[singular < 100 * SINGULAR]
    if not len(flat):
        return 0
    moved = newton(
        equations, _repeated(point, 3 * len(flat)), x + ALONG * sizes * np.vstack([flat, -flat, np.abs(flat)])
    )
    moved = _polished(equations, point, np.where(np.isnan(moved), x, moved))
    ways = np.nan_to_num((moved - x) / sizes / ALONG)
    return min(int(np.linalg.matrix_rank(ways, 0.2)), len(flat))
