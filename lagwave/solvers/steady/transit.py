"""Those who are on their way at the start: what the history has sent off, and a lag has not yet brought in."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from lagwave.model.averages.distributions import Distribution
from lagwave.model.averages.panels import fitted
from lagwave.model.averages.separation import line_in_lag, spreads_in
from lagwave.model.averages.weights import breaks_in
from lagwave.model.evaluation import Floats, Tape, evaluate, integral_of
from lagwave.model.graph import Graph, Node
from lagwave.model.system import System
from lagwave.model.timing.lines import Line


class Staying(NamedTuple):
    """The share of those sent off so long ago that has not arrived."""

    share: Callable[[Floats], Floats]
    shortest: float
    longest: float


def staying(lag: Node, parameters: Sequence[float]) -> Staying:
    """For a lag with at most one spread in it."""
    for spread in spreads_in(lag):
        numbers, density = _numbers(lag, spread)
        slope, offset, is_spread, low, high = map(float, numbers(parameters))
        if is_spread < 0 < slope and (panels := integral_of(density).panels(parameters)).integral:
            return _spread_out(panels.beyond, slope, offset, low, high)
    length = float(evaluate([lag], parameters)[0])
    return Staying(np.ones_like, length, length)


def _spread_out(beyond: Callable[[Floats], Floats], slope: float, offset: float, low: float, high: float) -> Staying:
    return Staying(lambda ages: beyond((ages - offset) / slope), offset + slope * low, offset + slope * high)


@lru_cache(maxsize=64)
def _numbers(lag: Node, spread: Node) -> tuple[Tape, Node]:
    own = Distribution(graph := Graph(), spread)
    line = cast(Line, line_in_lag(graph, lag, spread))
    return Tape([*line, own.is_spread.node, own.low.node, own.high.node]), own.whole


@lru_cache(maxsize=32)
def history_breaks(system: System) -> Tape:
    return Tape([time for past in system.history.values() for time in breaks_in(Graph(), past)])


def on_their_way(sent: Callable[[Floats], Floats], stay: Staying, breaks: Sequence[float], size: float) -> float:
    """`sent` is the rate so long before the start, which may jump at those times. Its terms are of that size."""
    if not stay.longest > 0:
        return 0.0
    edges = (stay.shortest, *(-time for time in breaks))
    return fitted(lambda ages: sent(ages) * stay.share(ages), 0.0, stay.longest, False, *edges, size=size).integral
