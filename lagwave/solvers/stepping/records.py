"""The arrays that every kernel works on. Comments give the axes; `lane` is a last axis of vectors."""

from typing import NamedTuple

from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints


class Settings(NamedTuple):
    start: float  # all other times count from this
    end: float
    tolerance: float  # of one step, relative to each state's size
    floor: float  # of one step, absolute
    fades: bool  # whether a state far below its own peak may be let go
    tie: float  # peaks this close, relative to their series' size, count as equal
    splits: float  # divides each limit on the step that is not due to error, so a check takes other steps
    max_attempts: float
    stiff_from: float  # after so many steps, a point that is stiff is given up
    stiff_steps: float  # if it has more than so many ahead,
    stiff_pace: float  # and unless the step spans more than this share of the solution's own time scale
    stiff_faded: float  # of its own peak: the size from which on a state has no say in that
    clock_order: float  # of the first point's Mutaz–Saadaoui derivative, or else 1
    fine_step: float  # see Fine
    fine_until: float


class Batch(NamedTuple):
    initial: Floats  # [point, state]
    constants: Floats  # [point, constant]
    lags: Floats  # [point, lag]
    sources: Floats  # [point, source]: the lags and landmarks, sorted
    orders: Floats  # [point, order]: see Orders
    spreads: Floats  # [point, number]: those of each Integrand
    timings: Floats  # [point, event, 3]: every, until and after
    amounts: Floats  # [point, jump]: those that do not vary
    agenda: Floats  # [point, time, 2]: each given time and its event, the latest first
    longest_steps: Floats  # [point]
    references: Floats  # [point]: a size for states that have had none of their own yet
    seeds: Floats  # [point]: a state that has been no larger than this counts as 0
    pushes: Floats  # [point, state, 2]: see Problem


class Stops(NamedTuple):
    """The times that each lane must step onto."""

    times: Floats  # [lane, stop]
    upcoming: Ints  # [lane]
    depths: Ints  # [stop]: how many lags were added to a source; needed only while planning
    echoed: Ints  # [lag]: the stop to which that lag is added next; likewise
    is_open: bool  # whether stops can arise on the way. All the rest is for those
    horizon: int  # the address of the system's, or 0
    ahead: Floats  # [3, lane]: its argument, its result, and that as it was at the lane's last stop
    breaks: Floats  # [lane, slot, 2]: a ring of the latest, with their times and depths
    noted: Ints  # [lane]: how many there have been
    heard: Ints  # [lane, lag]: how many of them that lag has carried on


class Events(NamedTuple):
    function: int  # its address, or 0. It gives the conditions, and then the amounts and the waits that vary
    values: Floats  # [result, stride, lane]
    rules: Ints  # [event, 8]: its first jump, the one after its last, the result that has its wait or -1, its flags
    conditional: Ints  # [condition]: its event
    jumps: Ints  # [jump, 3]: the state, how it changes, and the result that has the amount or -1
    agenda: Floats  # [lane, entry, 4 + amount]: the changes to come, the next one last, with any frozen amounts
    counts: Ints  # [lane, 3]: entries in that, and the status and the culprit of a failure
    marks: Floats  # [lane, event, 8]: what is known of each so far
    outputs: Floats  # the times at which series are sampled, and infinity
    first_culprit: int


class Observer(NamedTuple):
    """What is read off the continuous solution as it passes.

    A row holds one series of the points in the lanes, or else several series of one point.
    """

    polynomials: Floats  # [row, term, lane]: the current step, in powers of θ from 0 to 1
    largest: Floats  # [row, lane]
    bounds: Floats  # [row, lane]: the largest rounding bound of a definition that is followed
    dips: Floats  # [row of states, 3, lane]
    extremes: Ints  # [tracker, 2]: row and sign
    trackers: Floats  # [tracker, field, lane]
    integrated: Ints  # [sum]: rows
    integrals: Floats  # [sum, lane]
    cuts: Floats  # [cut + 1]: the times at which each sum is also cut into areas. It ends in infinity
    areas: Floats  # [sum, cut + 1, lane]: those that end at each cut
    filling: Ints  # [sum, lane]: which area
    cutting: Floats  # [sum, 2, lane]: where that area ends, and what a step adds to it
    cells: Ints  # [series]: its row times the number of lanes, plus its lane for a point in lane 0
    wanted_extremes: Ints  # [extreme, 2]: series and tracker
    wanted_integrals: Ints  # [integral, 2]: series and sum


class Sampler(NamedTuple):
    times: Floats  # [time + 1]: ends in infinity
    series: Ints  # [sampled]
    upcoming: Ints  # [lane]
    upcoming_time: Floats  # [1, lane]
