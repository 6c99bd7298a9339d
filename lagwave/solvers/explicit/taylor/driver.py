"""Solves a batch of points by Taylor series. A point that they cannot finish, or finish slowly, is handed on."""

from lagwave.solvers.explicit.controller import CRAWLING
from lagwave.solvers.explicit.points import advance, end_point, has_terms, make_ready, read_step
from lagwave.solvers.explicit.records import ATTEMPTS, PROPOSED, TIME, Workspace
from lagwave.solvers.explicit.taylor.expansion import expand
from lagwave.solvers.explicit.taylor.past import full_lanes, recall, remember
from lagwave.solvers.explicit.taylor.patience import held_back
from lagwave.solvers.explicit.taylor.records import MISS, Series
from lagwave.solvers.explicit.taylor.step import take_step, wanted_step, within_margins
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import Kernel, inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import smaller
from lagwave.solvers.layout import SERIES_TERMS
from lagwave.solvers.problem import Ints, Outcome
from lagwave.solvers.stepping.observer import report
from lagwave.solvers.stepping.polynomials import clock_rate
from lagwave.solvers.stepping.records import Batch, Settings


@Kernel
def expand_batch(
    work: Workspace, series: Series, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Solves the points in `todo`, unless another thread sets `interrupted[0]`."""
    clock, decay = work.clock, settings.tolerance ** (1 / SERIES_TERMS)
    running = taken = arrived = 0
    while not interrupted[0] and has_terms(work, SERIES_TERMS):
        taken, running = make_ready(work, batch, todo, taken, running, arrived, settings, outcome)
        if not running:
            return

        scale = load(clock, PROPOSED)
        window = recall(work, series, scale, running, settings)
        expand(work, series, scale)
        by_error = wanted_step(work, series, scale, decay, settings)
        wanted = within_margins(series, scale, by_error, running)
        unhemmed = wanted == by_error  # or the steps are short for a pulse that another method could miss
        possible = running & (wanted > 0.0) & (window > 0.0)
        step, wanted, accepted = take_step(work, series, scale, wanted, window, possible, settings)
        accepted &= (step.h > 0.0) & ~(wanted < CRAWLING * step.t)
        store(clock, PROPOSED, smaller(wanted, settings.end))
        store(clock, ATTEMPTS, load(clock, ATTEMPTS) + 1)

        if outcome.residuals.shape[1] and accepted & 1:  # a detailed problem has one point, in lane 0
            _note_residuals(work, series, settings, outcome)
        if len(work.history.lags):
            remember(work, series, step, accepted)
        read_step(work, step, accepted, settings, outcome, interrupted)
        accepted &= load(clock, ATTEMPTS) < settings.max_attempts
        solved = accepted & (step.t_new == settings.end)
        accepted &= ~held_back(work, series, step, wanted, accepted & unhemmed, settings)
        advance(work, step, accepted, settings)
        full = full_lanes(work, accepted)
        for lane in each(solved | full | (running & ~accepted)):
            status = Status.HISTORY_FULL.value if full >> lane & 1 else Status.HANDED_ON.value
            if solved >> lane & 1:
                status, point = Status.SOLVED.value, work.points[lane]
                report(work.observer, work.definitions.undefined, len(work.stages.y), settings, lane, outcome, point)
            end_point(work, lane, outcome, status, -1)
            running &= ~(1 << lane)
        arrived = running & step.lands


@inline
def _note_residuals(work: Workspace, series: Series, settings: Settings, outcome: Outcome) -> None:
    """In lane 0. The nodes still hold the time of the step's end."""
    scale = (work.nodes.times[0, 0] - work.clock[TIME, 0]) * clock_rate(work.nodes.times[0, 0], settings.clock_order)
    for state in range(outcome.residuals.shape[1]):
        outcome.residuals[0, state] = max(outcome.residuals[0, state], abs(series.ends[state, MISS, 0]) / scale)
