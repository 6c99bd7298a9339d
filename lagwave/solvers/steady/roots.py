"""The rightmost roots λ of det(λ - A0 - A1 exp(-λ τ1) - ...) = 0.

The eigenvalues of a Chebyshev collocation of the equation's generator are near them (Breda, Maset and
Vermiglio, SIAM J. Sci. Comput. 27, 2005), and Newton's method then makes them exact. A Gershgorin bound on
the roots says how many nodes are needed to miss none.
"""

import math
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagwave.model.evaluation import Floats
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.field import Indices

Complexes = NDArray[np.complex128]

FEWEST_NODES = 10
COMFORTABLE_ORDER = 100  # of the generator's matrix, for roots further left than those that decide
LARGEST_ORDER = 1000
BRIEF = 1e-4  # a delay this short beside every time scale adds no root within reach


class Spectrum(NamedTuple):
    roots: Complexes  # rightmost first, with one of each conjugate pair
    complete: bool  # whether no root can be missing to the right of the last one, nor of 0


def spectrum(matrices: Floats, delays: Floats, count: int) -> Spectrum:
    """For matrices[group] with delays[group]. Gives all roots right of 0, and looks for `count` in all.

    With a count of 1, those left of 0 are only the nearest that were come across.
    """
    present, matrices, delays = matrices[delays == 0].sum(axis=0), matrices[delays > 0], delays[delays > 0]
    roots, edge, complete = [np.empty(0, dtype=complex)], -np.inf, True
    for own in _blocks(((present != 0) | matrices.any(axis=0)).tobytes()):
        delayed = matrices[:, own[0], own[1]]
        acting = delayed.any(axis=(1, 2))
        if acting.any():
            found, reached = _Block(present[own], delayed[acting], delays[acting]).roots(count)
            edge, complete = max(edge, reached), complete and reached <= 0
        else:
            found = _eigenvalues(present[own])
        roots.append(found[found.imag >= 0])
    every = np.concatenate(roots)
    every = every[np.lexsort([every.imag, -every.real])]
    unstable = int((every.real >= 0).sum())
    certain = int((every.real >= edge).sum()) if complete else len(every)
    return Spectrum(every[: max(min(max(count, unstable + 2), certain), 1)], complete)


@lru_cache(maxsize=16)
def _blocks(pattern: bytes) -> list[tuple[Indices, ...]]:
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
        roots = self._found(nodes, count)
        if count == 1:
            return roots, float(roots.real[roots.real < 0].max(initial=-np.inf))
        if not len(roots) and (shift := self._abscissa_bound()) < -1 / self._longest:
            decayed = self._delayed * np.exp(-shift * self._delays)[:, None, None]
            roots, edge = _Block(self._present - shift * np.eye(len(self._present)), decayed, self._delays).roots(count)
            return roots + shift, min(edge + shift, 0.0)
        needed = min(self._nodes_for(min(roots.real.max(initial=-np.inf), 0)), most) if len(roots) else 0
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
        coupling = np.abs(self._present - np.diag(diagonal)) + np.tensordot(
            np.exp(-edge * self._delays), np.abs(self._delayed), 1
        )
        gaps, weights, highest = np.maximum(edge - diagonal, 0), np.ones(len(diagonal)), np.inf
        for _ in range(8):
            pull = coupling @ weights
            highest = min(highest, math.sqrt(max(((pull / weights) ** 2 - gaps**2).max(), 0)))
            if len(diagonal) == 1 or highest * self._longest < 5:
                break
            weights = np.sqrt(weights * pull / np.hypot(gaps, highest + 1e-3 / self._longest))
            weights = np.maximum(weights / weights.max(), 1e-100)
        return nodes_to_reach(math.hypot(highest, min(edge, 0)) * self._longest)

    def _found(self, nodes: int, count: int) -> Complexes:
        undelayed = self._present + self._delayed.sum(axis=0)
        brief = self._longest * (np.abs(self._present).sum() + np.abs(self._delayed).sum()) < BRIEF
        parts = self._present[None], self._delayed[None], self._delays[None]
        guesses = _eigenvalues(undelayed if brief else generators(*parts, self._read, nodes)[0])
        # What oscillates faster than the nodes can follow belongs to the collocation, and not to the equation.
        resolved = (np.abs(guesses.imag) * self._longest < 1.7 * nodes) & (guesses.real * self._longest > -200)
        guesses = guesses[(guesses.imag >= 0) & resolved]
        guesses = guesses[np.argsort(-guesses.real)][: (guesses.real >= 0).sum() + count + 1]
        roots = self._polished(guesses)
        near = np.abs(roots - guesses) <= 1e-2 * (np.abs(guesses) + (0 if brief else 1 / self._longest))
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
            options = np.linalg.eigvals(np.linalg.solve(slope[regular], matrix[regular]))
            steps = options[np.arange(len(options)), np.abs(options).argmin(axis=1)]
            roots[active] -= steps
            active = active[np.abs(steps) > 1e-9 * np.abs(roots[active]) + EPSILON * np.abs(self._present).max()]
        return np.where(guesses.imag == 0, roots.real, roots)


def nodes_to_reach(reach: float) -> int:
    """For the roots whose size times the longest delay is up to that."""
    return FEWEST_NODES + int(min(0.6 * reach + 2 * math.sqrt(reach), LARGEST_ORDER**2))


def generators(present: Floats, delayed: Floats, delays: Floats, read: Indices, nodes: int) -> Floats:
    """One for each point. It acts on the present state, and on the states that are `read` at the other nodes."""
    (places, differentiation), (points, size, _) = _chebyshev(nodes), present.shape
    longest, index = delays.max(axis=1)[:, None, None], np.arange(nodes + 1)
    gaps = 1 - 2 * delays[:, :, None] / longest - places
    weights = (-1.0) ** index * np.where(index % nodes, 1, 0.5) / np.where(gaps == 0, 1e-100, gaps)
    weights /= weights.sum(axis=2, keepdims=True)
    top = np.einsum("pkn,pkij->pinj", weights, delayed[..., read]).reshape(points, size, -1)
    whole = np.concatenate([top, np.kron(differentiation[1:], np.eye(len(read))) * (2 / longest)], axis=1)
    first = np.zeros((points, whole.shape[1], size))
    first[:, :size] = present
    first[..., read] += whole[..., : len(read)]
    return np.concatenate([first, whole[..., len(read) :]], axis=2)


def _eigenvalues(matrix: Floats) -> Complexes:
    return (matrix[0] if len(matrix) == 1 else np.linalg.eigvals(matrix)).astype(complex)


@lru_cache(maxsize=16)
def _chebyshev(nodes: int) -> tuple[Floats, Floats]:
    """The points from 1 to -1 and their differentiation matrix: Trefethen, Spectral Methods in MATLAB, chapter 6."""
    index = np.arange(nodes + 1)
    points, factors = np.cos(np.pi * index / nodes), (-1.0) ** index * np.where(index % nodes, 1, 2)
    matrix = np.outer(factors, 1 / factors) / (points[:, None] - points + np.eye(nodes + 1))
    return points, matrix - np.diag(matrix.sum(axis=1))
