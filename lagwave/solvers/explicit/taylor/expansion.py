"""Works out the Taylor series of the solution in every lane."""

from lagwave.solvers.explicit.records import NUDGE, TIME, Workspace
from lagwave.solvers.explicit.taylor.records import FIRST_RESULT, TIME_ROW, Series
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes, spread
from lagwave.solvers.layout import SERIES_TERMS


@inline
def expand(work: Workspace, series: Series, scale: Lanes) -> None:
    """In powers of (s - t)/scale, once the taps have theirs."""
    terms, y, times, constants = series.terms, work.stages.y, work.nodes.times, address(work.equations.constants, 0)
    store(times, 0, load(work.clock, TIME) + load(work.clock, NUDGE))
    delayed, results = address(work.nodes.delayed, 0), address(terms, (FIRST_RESULT, 1))
    call_model(series.first_terms, address(times, 0), address(y, 0), delayed, constants, results)
    store(terms, (TIME_ROW, 1), scale)
    for state in range(len(y)):
        store(terms, (FIRST_RESULT + state, 0), load(y, state))
        store(terms, (FIRST_RESULT + state, 1), scale * load(terms, (FIRST_RESULT + state, 1)))
    start = address(terms, 0)
    for k in range(1, SERIES_TERMS - 1):
        for product in range(len(series.products)):
            left, right = address(start, series.products[product, 0]), address(start, series.products[product, 1])
            store(start, series.products[product, 2], _inner_sum(left, right, k))
        call_model(series.next_terms, start, address(start, k), address(delayed, k), constants, address(results, k))


@inline
def _inner_sum(left: Address, right: Address, k: int) -> Lanes:
    """From the middle outward, so that the terms which the last call gave are needed last."""
    low = load(left, k // 2) * load(right, k // 2) if k % 2 == 0 else spread(0.0)
    high = spread(0.0)
    for j in range((k - 1) // 2, 0, -1):
        low += load(left, j) * load(right, k - j)
        high += load(left, k - j) * load(right, j)
    return low + high
