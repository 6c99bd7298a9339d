"""The points of a sweep. Each is worked out from its index, so a grid of any size takes no memory."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagwave import limits
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Varied
from lagwave.solvers.problem import Ints


@dataclass(frozen=True)
class Spaced:
    """Evenly spaced values, ends included. Indexed like an array."""

    start: float
    stop: float
    count: int
    log: bool = False

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, indices: Ints) -> Floats:
        start, stop = (math.log10(abs(end)) if self.log else end for end in (self.start, self.stop))
        # Dividing last makes 0.3 come out as 0.3.
        values = start + (stop - start) * indices / max(self.count - 1, 1)
        if self.log:
            values = math.copysign(1, self.start) * np.float_power(10.0, values)
        return np.where(indices == 0, self.start, np.where(indices == self.count - 1, self.stop, values))


class Axis(NamedTuple):
    name: str
    input: Input
    values: Spaced | Floats


def outline(values: Spaced | Floats) -> Floats:
    """Enough of the values to check their range: all that were listed, or a spread with both ends."""
    if isinstance(values, Spaced):
        return values[np.linspace(0, len(values) - 1, 1001).round().astype(np.int64)]
    return values


class Points(ABC):
    """The parameter sets of a sweep."""

    size: int
    names: Mapping[Input, str]

    @abstractmethod
    def at(self, indices: Ints) -> Varied: ...

    def spread(self, count: int) -> Ints:
        """About `count` indices in order, that stand for all."""
        return np.arange(self.size) if self.size <= count else np.unique(self.strewn(count))

    def describe(self, index: int) -> str:
        values = self.at(np.array([index]))
        settings = (f"{name} = {values[key][0]:.6g}" for key, name in self.names.items())
        return f"point {index} ({listed(settings, limits.SWEEP_AXES)})"

    def strewn(self, count: int) -> Ints:
        """Multiples of the golden ratio never fall into step with the length of an axis."""
        return (np.arange(1, count + 1) * ((math.sqrt(5) - 1) / 2) % 1 * self.size).astype(np.int64)


class Rows(Points):
    """Axes of one length, which go together."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = sorted(axes, key=lambda axis: axis.name)
        self.size = len(axes[0].values)
        self.names = {axis.input: axis.name for axis in self.axes}

    def at(self, indices: Ints) -> Varied:
        return {axis.input: axis.values[indices] for axis in self.axes}


class Grid(Points):
    """Axes in order of name, with the last varying fastest."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = sorted(axes, key=lambda axis: axis.name)
        self.shape = tuple(len(axis.values) for axis in self.axes)
        self.size = math.prod(self.shape)
        self.names = {axis.input: axis.name for axis in self.axes}

    def at(self, indices: Ints) -> Varied:
        positions = np.unravel_index(indices, self.shape)
        return {axis.input: axis.values[position] for axis, position in zip(self.axes, positions, strict=True)}

    def spread(self, count: int) -> Ints:
        """The corners, and others strewn evenly over the grid."""
        if self.size <= count:
            return np.arange(self.size)
        bits = np.arange(min(2 ** len(self.shape), count // 2))
        corners = [(bits >> axis & 1) * (length - 1) for axis, length in enumerate(self.shape)]
        strewn = np.append(self.strewn(count - len(bits)), self.size - 1)
        return np.union1d(np.ravel_multi_index(corners, self.shape), strewn)
