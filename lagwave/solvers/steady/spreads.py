"""The distributed parts of a lag at rest, with their numbers at one point."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from lagwave.model.averages.distributions import Distribution
from lagwave.model.averages.panels import Panels
from lagwave.model.averages.request import GAMMA
from lagwave.model.averages.separation import line_in_lag, spreads_in
from lagwave.model.evaluation import Tape, Value, integral_of
from lagwave.model.graph import Graph, Node
from lagwave.model.timing.lines import Line


class Spread(NamedTuple):
    """The lag is `slope` times it, plus `offset`."""

    slope: float
    offset: float
    mean: float
    low: float
    high: float
    shape: float | None  # if it is a gamma one with no weight
    density: Node
    parameters: list[float]

    def panels(self) -> Panels:
        return integral_of(self.density).panels(self.parameters)


def spreads_at(lag: Node, parameters: Sequence[Value]) -> Iterator[Spread]:
    """Those that do not count as fixed there, and whose weight does not vanish."""
    for numbers, is_gamma, density in _tapes(lag):
        plain = [float(np.ravel(value)[0]) for value in parameters]
        slope, offset, mean, low, high, shape, is_spread = map(float, numbers(plain))
        spread = Spread(slope, offset, mean, low, high, shape if is_gamma else None, density, plain)
        if is_spread < 0 < slope and (is_gamma or spread.panels().integral):
            yield spread


@lru_cache(maxsize=256)
def _tapes(lag: Node) -> list[tuple[Tape, bool, Node]]:
    found, graph = [], Graph()
    for spread in spreads_in(lag) if lag.constant else ():
        own, line = Distribution(graph, spread), cast(Line, line_in_lag(graph, lag, spread))
        numbers = Tape([*line, spread, *(part.node for part in (own.low, own.high, own.power, own.is_spread))])
        found.append((numbers, spread.index == GAMMA and len(spread.args) == 3, own.whole))
    return found
