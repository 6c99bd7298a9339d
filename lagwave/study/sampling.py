"""Seeded samples of inputs, in the place of a sweep's grid. Every worker draws the same ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Varied
from lagwave.solvers.problem import Ints
from lagwave.study.grid import Points

MORRIS_LEVELS = 4
MORRIS_TAIL = 0.025  # of a distribution that has no ends for the outer levels to lie on
POSITIVE = ("gamma", "log-normal")
UNBOUNDED = ("normal", *POSITIVE)


@dataclass(frozen=True)
class Distribution:
    kind: str
    low: float = -np.inf
    high: float = np.inf
    centre: float = 0.0  # the mode or the mean
    sd: float = 1.0

    def quantiles(self, shares: Floats) -> Floats:
        from scipy import stats

        low, high = self.low, self.high
        if self.kind == "normal":
            ends = ((end - self.centre) / self.sd for end in (low, high))
            values = stats.truncnorm.ppf(np.clip(shares, 1e-12, 1 - 1e-12), *ends, self.centre, self.sd)
        elif self.kind in POSITIVE:
            ratio = (self.sd / self.centre) ** 2
            if self.kind == "gamma":
                whole = stats.gamma(1 / ratio, scale=self.centre * ratio)
            else:
                whole = stats.lognorm(np.sqrt(np.log1p(ratio)), scale=self.centre / np.sqrt(1 + ratio))
            above = whole.sf(low) - (whole.sf(low) - whole.sf(high)) * np.clip(shares, 1e-12, 1 - 1e-12)
            values = whole.isf(above)
        elif self.kind == "triangular":
            values = stats.triang.ppf(shares, (self.centre - low) / (high - low), low, high - low)
        else:
            values = (
                low * np.float_power(high / low, shares) if self.kind == "log-uniform" else low + (high - low) * shares
            )
        return np.asarray(np.clip(values, low, high))


class Factor(NamedTuple):
    name: str
    input: Input
    distribution: Distribution


def sobol_shares(count: int, dimensions: int, seed: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=seed).random_base2((count - 1).bit_length())[:count])


class Sample(Points):
    """`count` draws, each of which is solved at `group` points. The factors are in order of name."""

    group = 1

    def __init__(self, factors: Sequence[Factor], count: int, seed: int) -> None:
        self.factors = sorted(factors, key=lambda factor: factor.name)
        self.count, self.seed = count, seed
        self.names = {factor.input: factor.name for factor in self.factors}
        self.size = count * self.group

    def draw(self) -> Floats:
        return sobol_shares(self.count, len(self.factors), self.seed)

    @cached_property
    def draws(self) -> Floats:
        return self.draw()

    def shares(self, indices: Ints) -> Floats:
        """[point, factor], from 0 to 1."""
        return self.draws[indices]

    def at(self, indices: Ints) -> Varied:
        columns = zip(self.factors, self.shares(indices).T, strict=True)
        return {factor.input: factor.distribution.quantiles(shares) for factor, shares in columns}


class LatinSample(Sample):
    def draw(self) -> Floats:
        from scipy.stats import qmc

        return np.asarray(qmc.LatinHypercube(len(self.factors), rng=self.seed).random(self.count))


class SaltelliSample(Sample):
    """A group is A, then A with each factor in turn from B, and then B."""

    def __init__(self, factors: Sequence[Factor], count: int, seed: int) -> None:
        self.group = len(factors) + 2
        super().__init__(factors, count, seed)

    def draw(self) -> Floats:
        return sobol_shares(self.count, 2 * len(self.factors), self.seed)

    def shares(self, indices: Ints) -> Floats:
        draws, places = np.divmod(indices, self.group)
        first, second = np.hsplit(self.draws[draws], 2)
        from_second = (places[:, None] == 1 + np.arange(len(self.factors))) | (places[:, None] == self.group - 1)
        return np.where(from_second, second, first)


class MorrisSample(Sample):
    """A group is a path on a grid of 4 levels, which moves each factor once by 2 of them: Morris (1991)."""

    def __init__(self, factors: Sequence[Factor], count: int, seed: int) -> None:
        self.group = len(factors) + 1
        super().__init__(factors, count, seed)

    def draw(self) -> Floats:
        """[2, path, factor]: the level at the start, and the move at which the factor changes."""
        random, shape = np.random.default_rng(self.seed), (self.count, len(self.factors))
        return np.array([random.integers(MORRIS_LEVELS, size=shape), random.random(shape).argsort(axis=1)], dtype=float)

    def shares(self, indices: Ints) -> Floats:
        paths, places = np.divmod(indices, self.group)
        levels, moves = self.draws[:, paths]
        shares = np.where(moves < places[:, None], (levels + 2) % MORRIS_LEVELS, levels) / (MORRIS_LEVELS - 1)
        tails = np.array([MORRIS_TAIL * (factor.distribution.kind in UNBOUNDED) for factor in self.factors])
        return np.asarray(tails + (1 - 2 * tails) * shares)


SampleKind = Callable[[Sequence[Factor], int, int], Sample]

Z = 1.959964
