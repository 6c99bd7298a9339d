"""The arrays that every kernel works on. Comments give the axes; `lane` is a last axis of vectors."""

from typing import NamedTuple

from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints


class Settings(NamedTuple):
    end: float
    tolerance: float  # of one step, relative to each state's size
    floor: float  # of one step, absolute
    tie: float  # peaks this close, relative to their series' size, count as equal
    splits: float  # divides each limit on the step that is not due to error, so a check takes other steps
    max_attempts: float
    stiff_steps: float  # a stiff point with more steps than this ahead of it is given up
    clock_order: float  # of the first point's Mutaz–Saadaoui derivative, or else 1
    fine_step: float  # see Fine
    fine_until: float


class Batch(NamedTuple):
    initial: Floats  # [point, state]
    constants: Floats  # [point, constant]
    lags: Floats  # [point, lag]
    sources: Floats  # [point, source]: the lags and landmarks, sorted
    orders: Floats  # [point]: of the derivative
    pulses: Floats  # [point, pulse, 3]: time, state and amount, in order of time
    longest_steps: Floats  # [point]
    references: Floats  # [point]: a size for states that have had none of their own yet
    seeds: Floats  # [point]: a state that has been no larger than this counts as 0


class Stops(NamedTuple):
    """The times that each lane must step onto."""

    times: Floats  # [lane, stop]
    upcoming: Ints  # [lane]
    depths: Ints  # [stop]: how many lags were added to a source; needed only while planning
    echoed: Ints  # [lag]: the stop to which that lag is added next; likewise


class Observer(NamedTuple):
    """What is read off the continuous solution as it passes."""

    polynomials: Floats  # [series, term, lane]: the current step, in powers of θ from 0 to 1
    largest: Floats  # [series, lane]
    dips: Floats  # [state, 3, lane]
    extremes: Ints  # [extreme, 2]: series and sign
    trackers: Floats  # [extreme, field, lane]
    integrated: Ints  # [integral]: series
    integrals: Floats  # [integral, lane]


class Sampler(NamedTuple):
    times: Floats  # [time + 1]: ends in infinity
    series: Ints  # [sampled]
    upcoming: Ints  # [lane]
    upcoming_time: Floats  # [1, lane]
