"""Works out the Taylor series of the solution in every lane."""

from lagwave.solvers.explicit.records import NUDGE, TIME, Workspace
from lagwave.solvers.explicit.taylor.records import FIRST_RESULT, TIME_ROW, Series
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.convolution import inner_sums
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes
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
        inner_sums(k, series.products, start, address(series.ahead, 0))
        call_model(series.next_terms, start, address(start, k), address(delayed, k), constants, address(results, k))
