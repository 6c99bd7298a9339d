"""What a check leaves behind for lagwave.study.checks: where along the solution a disturbance might grow."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.arguments import call, place_states, place_times
from lagwave.solvers.collocation.growth import may_grow
from lagwave.solvers.collocation.pieces import slot, value_in
from lagwave.solvers.collocation.records import CURRENT, Interval, Pieces, Workspace
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.problem import FOLLOWED, Outcome


@inline
def extend_trail(work: Workspace, interval: Interval, end: float, outcome: Outcome, point: int, first: int) -> int:
    """Adds the piece to a check's trail, with a width of 0 where it can hide no growth. Returns the next probe."""
    trail, scheme = outcome.trail[point], work.scheme
    stop, slow = _place_probes(trail, first, work.pieces, interval, end), end**-scheme.order
    for rate in work.iteration.growth:
        outcome.may_repel[point] |= rate > slow
    if stop > first and len(scheme.nodes) == 1 and not work.rules.is_euler:
        place_states(work.moments, work.pieces, spread(0.5))
        place_times(work.moments, work.pieces, work.equations.reading, interval, spread(0.5))
        call(work.equations.linearised, work.moments, work.equations.results)
        repels, hides = may_grow(work.matrix, work.equations, slow, (FOLLOWED / interval.h) ** scheme.order)
        outcome.may_repel[point] |= repels
        for probe in range(first, first if hides else stop):
            trail[probe, 1] = 0.0
    return stop


@inline
def _place_probes(trail: Floats, probe: int, pieces: Pieces, interval: Interval, end: float) -> int:
    """Fills in the probes, from that one on, that fall in the piece. Returns the next. They are denser early on."""
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    while probe < len(trail) and end * ((probe + 0.5) / len(trail)) ** 2 <= interval.t_new:
        trail[probe, 0], trail[probe, 1] = end * ((probe + 0.5) / len(trail)) ** 2, interval.h
        for state in range(len(current) - 1):
            trail[probe, 2 + state] = value_in(current[1 + state], (trail[probe, 0] - interval.t) / interval.h)
        probe += 1
    return probe
