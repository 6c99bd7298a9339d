"""The equilibria at one set of parameters: each one once, a family by one member, and none without evidence."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Varied
from lagwave.solvers.steady.equations import SINGULAR, Equations
from lagwave.solvers.steady.evidence import Undecided, is_evident, proven_root
from lagwave.solvers.steady.field import Flags
from lagwave.solvers.steady.newton import newton, polished, repeated

MOST_EQUILIBRIA = 50
MOST_PROOFS = 60
SAME = 1e-6
ALONG = 1e-2  # a step along a family, in units of the states' sizes


class Equilibrium(NamedTuple):
    x: Floats  # [live state]
    freedom: int  # 0 if it is isolated, 1 on a line of equilibria, and so on


class Collection:
    def __init__(self, equations: Equations, point: Varied, negative: bool = False) -> None:
        """Of the equilibria in which a population is `negative`, or of the others."""
        self._equations, self._point, self._negative = equations, point, negative
        self.found: list[Equilibrium] = []
        self.undecided = False  # whether a place was left out that may be one
        self._seen: list[Equilibrium] = []  # with those that proved to be none
        self._proofs = 0

    def add(self, places: Floats, most: int = MOST_EQUILIBRIA + 1) -> int:
        """From places at which the rates vanish, or NaN. The first counts for a family. Returns how many are new."""
        equations, point, before = self._equations, self._point, len(self.found)
        left = self._distinct(places)
        left = self._distinct(polished(equations, point, left[_are_credible(equations, point, left)]))
        for known in self._seen:
            left = self._apart_from(known, left)
        while len(left) and len(self.found) < most:
            x, left = left[0], left[1:]
            evident = is_evident(equations, point, x)
            self._seen.append(place := Equilibrium(x, 0 if evident else _freedom(equations, point, x)))
            left = self._apart_from(place, left)
            if evident or (root := self._proven(x)) is x:
                self.found.append(place)
            elif root is not None and self._belong(root[None])[0] and not self._is_found(root):
                self.found.append(Equilibrium(root, 0))
                left = self._apart_from(self.found[-1], left)
                self._seen.append(self.found[-1])
        return len(self.found) - before

    def _proven(self, x: Floats) -> Floats | None:
        self._proofs += 1
        try:
            if self._proofs <= MOST_PROOFS:
                return proven_root(self._equations, self._point, x)
        except Undecided:
            pass
        self.undecided = True
        return None

    def _is_found(self, x: Floats) -> bool:
        return any(not len(self._apart_from(known, x[None])) for known in self.found)

    def _belong(self, x: Floats) -> Flags:
        equations = self._equations
        if not (equations.populations and len(x)):
            return np.full(len(x), not self._negative)
        states = equations.with_sinks(repeated(self._point, len(x)), x)
        if self._negative:  # by more than a state that is on its way to 0
            return np.asarray((states[:, equations.live] < -SAME * equations.sizes).any(axis=1))
        return np.asarray(~(states < 0).any(axis=1))

    def _distinct(self, places: Floats) -> Floats:
        left = places[np.isfinite(places).all(axis=1)]
        left, found = left[self._belong(left)], []
        while len(left):
            same = self._same_as(left[0], left)
            found.append(left[same][np.argmax((left[same] == 0).sum(axis=1))])
            left = left[~same]
        return np.reshape(found, (-1, len(self._equations.sizes)))

    def _same_as(self, x: Floats, others: Floats) -> Flags:
        gaps = (np.abs(others - x) / (np.abs(x) + 1e-4 * self._equations.sizes)).max(axis=1)
        same: Flags = gaps <= SAME
        if (near := ~same & (gaps < SAME**0.5)).any():  # a multiple root is found less sharply
            same[near] = self._equations.at(repeated(self._point, near.sum()), (others[near] + x) / 2).solved()
        return same

    def _apart_from(self, known: Equilibrium, left: Floats) -> Floats:
        """Those that are neither it nor of its family."""
        equations, x = self._equations, known.x
        left = left[~self._same_as(x, left)]
        if known.freedom and len(left):
            shares = np.array([0.13, 0.5, 0.81])[:, None, None]
            between, gaps = shares * x + (1 - shares) * left, np.abs((left - x) / equations.sizes).max(axis=1)
            nearest = newton(equations, repeated(self._point, 3 * len(left)), between.reshape(-1, len(x)))
            strayed = np.abs((nearest.reshape(between.shape) - between) / equations.sizes).max(axis=2) / gaps
            left = left[~(strayed < 0.1).all(axis=0)]
        return left


def _are_credible(equations: Equations, point: Varied, x: Floats) -> Flags:
    """Far out, the rounding of sin(x) is larger than sin(x), and any place passes for an equilibrium."""
    credible = np.asarray(~(np.abs(x) > 1e6 * equations.sizes).any(axis=1))
    if len(far := x[~credible]):
        varied, factors = repeated(point, len(far)), 1 + np.random.default_rng(0).uniform(0, 0.1, (3, x.shape[1]))
        here = equations.at(varied, far).values
        change = np.fmax.reduce([np.abs(equations.at(varied, far * factor).values - here) for factor in factors])
        credible[~credible] = ~((np.abs(here) > 1e-6 * change) & (change > 0)).any(axis=1)
    return credible


def _freedom(equations: Equations, point: Varied, x: Floats) -> int:
    """How many of the directions in which the Jacobian is singular lead to other equilibria."""
    sizes = np.where(x == 0, equations.sizes, np.abs(x))
    _, singular, directions = np.linalg.svd(equations.at(point, x[None]).scaled(sizes)[1][0])
    flat = directions[singular < 100 * SINGULAR]
    if not len(flat):
        return 0
    moved = newton(
        equations, repeated(point, 3 * len(flat)), x + ALONG * sizes * np.vstack([flat, -flat, np.abs(flat)])
    )
    moved = polished(equations, point, np.where(np.isnan(moved), x, moved))
    ways = np.nan_to_num((moved - x) / sizes / ALONG)
    return min(int(np.linalg.matrix_rank(ways, 0.2)), len(flat))
