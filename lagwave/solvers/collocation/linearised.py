"""A system's program with its Jacobian, and the tables that say where each entry belongs."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagwave.model.calculus.differentiation import Entry, jacobian
from lagwave.model.calculus.sharing import sharing
from lagwave.model.graph import Graph, Node
from lagwave.model.system import System
from lagwave.solvers.collocation.pattern import Pattern, pattern_of
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.problem import Ints


class Linearised(NamedTuple):
    """The last three are as in Equations."""

    program: Program
    pattern: Pattern
    entries: Ints
    diagonal: Ints
    own_rates: Ints


@lru_cache(maxsize=32)
def linearised(system: System) -> Linearised:
    lags: dict[Node | None, int] = {None: -1, **{lag: index for index, lag in enumerate(system.lags)}}
    entries = sorted(jacobian(system), key=lambda entry: lags[entry.lag])
    places = np.array([(entry.row, entry.column, lags[entry.lag]) for entry in entries], dtype=np.int64).reshape(-1, 3)
    states = len(system.states)
    diagonal = np.full(states + len(sharing(system.slopes).terms), -1)
    own = np.flatnonzero((places[:, 0] == places[:, 1]) & (places[:, 2] < 0))
    diagonal[places[own, 0]] = own
    whole, own_rates = _through_terms(entries, states), diagonal[:states].copy()
    own_rates[list(whole)] = len(entries) + np.arange(len(whole))
    program = Program(system, 1, [*(entry.value for entry in entries), *whole.values()], _watched(system))
    return Linearised(program, pattern_of(len(diagonal), places[:, 0], places[:, 1]), places, diagonal, own_rates)


def _through_terms(entries: Sequence[Entry], states: int) -> dict[int, Node]:
    """Each slope by its own state, for those that also read that through a shared term."""
    present = {(entry.row, entry.column): entry.value for entry in entries if not entry.lag}
    graph = Graph()
    whole: dict[int, Node] = defaultdict(lambda: graph.number(0))
    for (row, column), value in present.items():
        if row < states <= column and (column, row) in present:
            whole[row] = graph.apply("add", whole[row], graph.apply("mul", value, present[column, row]))
    return {row: graph.apply("add", rate, present.get((row, row), graph.number(0))) for row, rate in whole.items()}


def _watched(system: System) -> list[Node]:
    """Beside the triggers. Without those and with constant lags, every break is known beforehand."""
    if not (system.triggers or system.varying_lags):
        return []
    graph = Graph()
    times = [graph.node("sub", graph.node("time"), lag) for lag in system.lags]
    return [*times, *(lag.node for lag in system.varying_lags)]
