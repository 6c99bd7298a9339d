"""The rightmost roots λ of det(λ - A0 - A1 exp(-λ τ1) - ...) = 0.

The eigenvalues of a collocation of the equation's generator are near them (Breda, Maset and Vermiglio, SIAM J. Sci.
Comput. 27, 2005), and Newton's method then makes them exact. A bound on the roots says how many nodes are needed
to miss none.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.field import Indices
from lagwave.solvers.steady.generator import FEWEST_NODES, generators, least_nodes, nodes_to_reach
from lagwave.solvers.steady.transforms import Complexes

COMFORTABLE_ORDER = 100  # of the generator's matrix, for roots further left than those that decide
LARGEST_ORDER = 1000
MANY = 24  # states in a block. Each node then costs much, and gets no margin
BRIEF = 1e-4  # a delay this short beside every time scale adds no root within reach


class Spectrum(NamedTuple):
    roots: Complexes  # rightmost first, with one of each conjugate pair
    complete: bool  # whether no root can be missing to the right of the last one, nor of 0


def delay_roots(present: Floats, delayed: Floats, delays: Floats, count: int) -> tuple[Complexes, float]:
    """Of one block: some roots, and a real part from which on they are all there."""
    return _Block(present, delayed, delays).roots(count) if len(delays) else (_eigenvalues(present), -np.inf)


def rightmost(found: Sequence[tuple[Complexes, float]], count: int) -> Spectrum:
    """From the same of all blocks."""
    edge = max((reached for _, reached in found), default=-np.inf)
    every = np.concatenate([np.empty(0, dtype=complex), *(roots[roots.imag >= 0] for roots, _ in found)])
    every = every[np.lexsort([every.imag, -every.real])]
    unstable = int((every.real >= 0).sum())
    certain = int((every.real >= edge).sum()) if edge <= 0 else len(every)
    return Spectrum(every[: max(min(max(count, unstable + 2), certain), 1)], edge <= 0)


@lru_cache(maxsize=16)
def blocks(pattern: bytes) -> list[tuple[Indices, ...]]:
    """States that do not feed back on each other have their roots apart."""
    from scipy.sparse.csgraph import connected_components

    reads = np.frombuffer(pattern, dtype=bool).reshape(math.isqrt(len(pattern)), -1)
    count, labels = connected_components(reads, connection="strong")
    return [np.ix_(labels == block, labels == block) for block in range(count)]


class _Block:
    def __init__(self, present: Floats, delayed: Floats, delays: Floats) -> None:
        # The transposed equation has the same roots, and may need the past of fewer states.
        if delayed.any(axis=(0, 2)).sum() < delayed.any(axis=(0, 1)).sum():
            present, delayed = present.T, delayed.transpose(0, 2, 1)
        self._present, self._delayed, self._delays = present, delayed, delays
        self._read = np.flatnonzero(delayed.any(axis=(0, 1)))
        self._longest = float(delays.max())

    def roots(self, count: int) -> tuple[Complexes, float]:
        """Some roots, and a real part from which on they are all there."""
        most, comfortable = (
            max(order // len(self._read), 2 * FEWEST_NODES) for order in (LARGEST_ORDER, COMFORTABLE_ORDER)
        )
        nodes = self._nodes_for(0.0)
        if nodes > most:
            return self._found(most, count), np.inf
        if len(self._read) > MANY and count > 1:  # a rough look shows how far left the roots that are wanted lie
            rough = self._guesses(2, count).real
            comfortable = nodes = min(self._nodes_for(1.1 * rough.min(initial=0.0)), most)
        roots = self._found(nodes, count)
        if count == 1:
            return roots, float(roots.real[roots.real < 0].max(initial=-np.inf))
        if not len(roots) and (shift := self._abscissa_bound()) < -1 / self._longest:
            decayed = self._delayed * np.exp(-shift * self._delays)[:, None, None]
            roots, edge = _Block(self._present - shift * np.eye(len(self._present)), decayed, self._delays).roots(count)
            return roots + shift, min(edge + shift, 0.0)
        wanted_roots = roots.real[: count if len(self._read) > MANY else 1]
        needed = min(self._nodes_for(wanted_roots.min(initial=0.0)), most) if len(roots) else 0
        if (wanted := max(comfortable, needed)) > nodes:
            nodes, roots = wanted, self._found(wanted, count)
        certain = takewhile(lambda real: self._nodes_for(real) <= nodes, roots.real[roots.real < 0])
        return roots, min(certain, default=0.0)

    def _abscissa_bound(self) -> float:
        """No root is right of that of the same equation with every coupling made positive."""
        diagonal = np.diag(np.diag(self._present))
        low, high = -600 / self._longest, 0.0
        for _ in range(30):
            middle = (low + high) / 2
            delayed = np.tensordot(np.exp(-middle * self._delays), np.abs(self._delayed), 1)
            positive = diagonal + np.abs(self._present - diagonal) + delayed
            low, high = (middle, high) if _eigenvalues(positive).real.max() > middle else (low, middle)
        return high

    def _nodes_for(self, edge: float) -> int:
        """Enough for every root whose real part is at least `edge`."""
        if -edge * self._longest > 200:
            return LARGEST_ORDER**2
        diagonal = np.diag(self._present)
        delayed = np.tensordot(np.exp(-edge * self._delays), np.abs(self._delayed), 1)
        coupling = np.abs(self._present - np.diag(diagonal)) + delayed
        gaps, weights, highest = np.maximum(edge - diagonal, 0), np.ones(len(diagonal)), np.inf
        for _ in range(8):
            pull = coupling @ weights
            highest = min(highest, math.sqrt(max(((pull / weights) ** 2 - gaps**2).max(), 0)))
            if len(diagonal) == 1 or highest * self._longest < 5:
                break
            weights = np.sqrt(weights * pull / np.hypot(gaps, highest + 1e-3 / self._longest))
            weights = np.maximum(weights / weights.max(), 1e-100)
        # No root's imaginary part exceeds the size of what is not symmetric: Bendixson's bound.
        skew = np.abs(self._present - self._present.T) / 2 + delayed
        highest = min(highest, math.sqrt(skew.sum(axis=0).max() * skew.sum(axis=1).max()))
        reach = math.hypot(highest, min(edge, 0)) * self._longest
        return least_nodes(reach, len(self._delays)) if len(self._read) > MANY else nodes_to_reach(reach)

    @property
    def _is_brief(self) -> bool:
        return bool(self._longest * (np.abs(self._present).sum() + np.abs(self._delayed).sum()) < BRIEF)

    def _guesses(self, nodes: int, count: int) -> Complexes:
        parts = self._present[None], self._delayed[None], self._delays[None]
        undelayed = self._present + self._delayed.sum(axis=0)
        guesses = _eigenvalues(undelayed if self._is_brief else generators(*parts, self._read, nodes)[0])
        # What oscillates faster than the nodes can follow belongs to the collocation, and not to the equation.
        resolved = (np.abs(guesses.imag) * self._longest < 1.7 * nodes) & (guesses.real * self._longest > -200)
        guesses = guesses[(guesses.imag >= 0) & resolved]
        return guesses[np.argsort(-guesses.real)][: (guesses.real >= 0).sum() + count + 1]

    def _found(self, nodes: int, count: int) -> Complexes:
        guesses = self._guesses(nodes, count)
        parts = np.array_split(guesses, max(len(guesses) * len(self._present) ** 2 // 10**6, 1))
        roots = np.concatenate([self._polished(part) for part in parts])
        near = np.abs(roots - guesses) <= 1e-2 * (np.abs(guesses) + (0 if self._is_brief else 1 / self._longest))
        roots = roots[near]
        return roots[np.argsort(-roots.real)]

    def _polished(self, guesses: Complexes) -> Complexes:
        """Each step goes to the nearest root of the linearised matrix, which is fast at a repeated root too."""
        roots, identity, active = guesses.copy(), np.eye(len(self._present)), np.arange(len(guesses))
        for _ in range(12):
            if not len(active):
                break
            decays = np.exp(-np.outer(roots[active], self._delays))
            matrix = roots[active, None, None] * identity - self._present - np.tensordot(decays, self._delayed, 1)
            slope = identity + np.tensordot(decays * self._delays, self._delayed, 1)
            regular = np.isfinite(np.linalg.slogdet(slope).logabsdet) & np.isfinite(matrix).all(axis=(1, 2))
            active = active[regular]
            steps = least_eigenvalues(matrix[regular], slope[regular])
            roots[active] -= steps
            active = active[np.abs(steps) > 1e-9 * np.abs(roots[active]) + EPSILON * np.abs(self._present).max()]
        return np.where(guesses.imag == 0, roots.real, roots)


def least_eigenvalues(matrices: Complexes, slopes: Complexes) -> Complexes:
    """For each pair, the x nearest to 0 at which matrix - x × slope is singular."""
    if matrices.shape[1] > MANY:
        return np.array([_by_inverse_iteration(*pair) for pair in zip(matrices, slopes, strict=True)])
    options = np.linalg.eigvals(np.linalg.solve(slopes, matrices))
    return np.asarray(options[np.arange(len(options)), np.abs(options).argmin(axis=1)])


def _by_inverse_iteration(matrix: Complexes, slope: Complexes) -> complex:
    from scipy.linalg.lapack import zgetrf, zgetrs

    factors, pivots, singular = zgetrf(matrix)
    vector, least = np.cos(np.arange(len(matrix)) ** 2), 0j
    for _ in range(0 if singular else 6):
        image = zgetrs(factors, pivots, slope @ vector)[0]
        least, vector = np.vdot(image, vector) / np.vdot(image, image), image / np.abs(image).max()
    return complex(least) if np.isfinite(least) else 0j


def _eigenvalues(matrix: Floats) -> Complexes:
    return (matrix[0] if len(matrix) == 1 else np.linalg.eigvals(matrix)).astype(complex)
