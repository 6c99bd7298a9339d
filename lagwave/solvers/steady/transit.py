"""Those who are on their way at the start: what the history has sent off, and a lag has not yet brought in."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagwave.model.averages.panels import fitted
from lagwave.model.averages.weights import breaks_in
from lagwave.model.evaluation import Floats, Tape, evaluate
from lagwave.model.graph import Graph, Node
from lagwave.model.system import System
from lagwave.solvers.steady.spreads import spreads_at


class Staying(NamedTuple):
    """The share of those sent off so long ago that has not arrived."""

    share: Callable[[Floats], Floats]
    shortest: float
    longest: float


def staying(lag: Node, parameters: Sequence[float]) -> Staying:
    """For a lag with at most one spread in it."""
    one = next(spreads_at(lag, parameters), None)
    if one is None:
        length = float(evaluate([lag], parameters)[0])
        return Staying(np.ones_like, length, length)
    slope, offset, panels = one.slope, one.offset, one.panels()
    return Staying(
        lambda ages: panels.beyond((ages - offset) / slope), offset + slope * one.low, offset + slope * one.high
    )


@lru_cache(maxsize=32)
def history_breaks(system: System) -> Tape:
    return Tape([time for past in system.history.values() for time in breaks_in(Graph(), past)])


def on_their_way(sent: Callable[[Floats], Floats], stay: Staying, breaks: Sequence[float], size: float) -> float:
    """`sent` is the rate so long before the start, which may jump at those times. Its terms are of that size."""
    if not stay.longest > 0:
        return 0.0
    edges = (stay.shortest, *(-time for time in breaks))
    return fitted(lambda ages: sent(ages) * stay.share(ages), 0.0, stay.longest, False, *edges, size=size).integral
