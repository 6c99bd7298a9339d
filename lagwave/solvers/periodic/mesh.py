"""Periodic functions of a time from 0 to 1, as a polynomial on each interval.

They are held as their values at Radau's points. Unlike Gauss's, those damp fast modes, so that a stiff model has no
false multipliers. Each interval's last node is its right end, and the first of the next one's polynomial.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import Indices

DEGREE = 7
PLACES = np.concatenate([[-1.0], np.sort(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]))[:-1], [1.0]])
TO_POWERS = np.linalg.inv(np.vander(PLACES, increasing=True))  # [power, place]
TO_SLOPES = TO_POWERS[1:] * np.arange(1, DEGREE + 1)[:, None]
WEIGHTS = np.linalg.inv(legendre.legvander(PLACES[1:], DEGREE - 1))[0]
EVEN_SHARE = 0.15  # of the intervals, which are spread evenly


class Stencil(NamedTuple):
    """How to read a function at some times."""

    nodes: Indices  # [time, place]. Those of earlier periods are negative
    values: Floats  # [time, place]: their weights
    slopes: Floats

    def read(self, values: Floats) -> tuple[Floats, Floats]:
        """[time, column] from values[node, column], and the slopes."""
        near = values[self.nodes % len(values)]
        return (self.values[:, None] @ near)[:, 0], (self.slopes[:, None] @ near)[:, 0]


class Mesh:
    def __init__(self, edges: Floats) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        self.times = (edges[1:, None] + self.widths[:, None] * (PLACES[1:] - 1) / 2).ravel()
        self.weights = np.outer(self.widths, WEIGHTS).ravel()  # of a mean
        self.own = self.stencil(self.times)

    def __len__(self) -> int:
        return len(self.widths)

    def stencil(self, times: Floats) -> Stencil:
        turns = np.ceil(times) - 1
        intervals = np.clip(self.edges.searchsorted(times - turns) - 1, 0, len(self) - 1)
        halves = self.widths[intervals] / 2
        powers = np.vander((times - turns - self.edges[intervals]) / halves - 1, DEGREE + 1, increasing=True)
        first = (turns.astype(np.intp) * len(self) + intervals) * DEGREE - 1
        slopes = powers[:, :-1] @ TO_SLOPES / halves[:, None]
        return Stencil(first[:, None] + np.arange(DEGREE + 1), powers @ TO_POWERS, slopes)

    def halved(self) -> "Mesh":
        return self.split(np.full(len(self), 2))

    def split(self, parts: Indices) -> "Mesh":
        """Each interval into so many."""
        return Mesh(np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), self.edges))

    def adapted(self, values: Floats, count: float, least: Floats, most: int) -> "Mesh":
        """With `count` intervals whose highest terms are alike, and at least so many in each of the present ones."""
        rough = np.abs(self._powers(values)[:, -1]).max(axis=1) ** (1 / DEGREE) / self.widths
        shares = (2 * rough + np.roll(rough, 1) + np.roll(rough, -1)) * self.widths + 1e-300
        shares = np.maximum(count * ((1 - EVEN_SHARE) * shares / shares.sum() + EVEN_SHARE * self.widths), least)
        passed = np.append(0.0, shares.cumsum())
        return Mesh(np.interp(np.linspace(0, passed[-1], min(round(passed[-1]), most) + 1), passed, self.edges))

    def highest(self, values: Floats) -> Floats:
        """Of each column, between the nodes too."""
        terms, samples = self._powers(values).transpose(1, 0, 2), np.linspace(-1, 1, 2 * DEGREE + 1)
        sampled = np.tensordot(np.vander(samples, DEGREE + 1, increasing=True), terms, 1)
        at, powers = samples[sampled.argmax(axis=0)], np.arange(DEGREE + 1)[:, None, None]
        slopes = (powers * terms)[1:]
        bends = (powers[:-1] * slopes)[1:]
        for _ in range(3):
            grown = at**powers
            slope, bend = (slopes * grown[:-1]).sum(axis=0), (bends * grown[:-2]).sum(axis=0)
            at = np.clip(at - np.where(bend < 0, slope / bend, 0.0), -1, 1)
        return np.asarray(np.fmax((terms * at**powers).sum(axis=0), sampled.max(axis=0)).max(axis=0))

    def _powers(self, values: Floats) -> Floats:
        """[interval, power, column]"""
        return np.asarray(TO_POWERS @ values[self.own.nodes[::DEGREE]])
