"""Amounts that interventions add to states at given times, each of which is a stop."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.stepping.stops import rounding_gap

PULSE_TIME, PULSE_STATE, PULSE_AMOUNT = 0, 1, 2


@inline
def add_pulses(pulses: Floats, done: int, t: float, longest_lag: float, y: Floats, lane: int) -> int:
    """Adds those of pulses[pulse, field] that are due at the stop t. Returns how many are done then."""
    while done < len(pulses) and pulses[done, PULSE_TIME] <= t + rounding_gap(pulses[done, PULSE_TIME], longest_lag):
        y[int(pulses[done, PULSE_STATE]), lane] += pulses[done, PULSE_AMOUNT]
        done += 1
    return done
