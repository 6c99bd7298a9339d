"""The arrays that kernels work on. Comments give the axes; `lane` is a last axis of vectors."""

from typing import NamedTuple

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.vectors import Lanes, Mask
from lagwave.solvers.problem import Ints


class Taps(NamedTuple):
    """The delayed values that one generated function reads, in order of lag."""

    first: Ints  # [lag + 1]: where each lag's taps begin
    states: Ints  # [tap]
    columns: Ints  # [tap]: the state's place among those recorded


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


class Equations(NamedTuple):
    slopes: int  # addresses of generated functions
    bounded_slopes: int
    triggers: int  # 0 if there are none
    taps: Taps
    constants: Floats  # [constant, lane]
    trigger_values: Floats  # [2 * trigger, place, lane]: the second half holds rounding bounds


class Stages(NamedTuple):
    y: Floats  # [state, lane]: at the start of the step
    y_new: Floats  # [state, lane]
    rises: Floats  # [state, lane]: y_new less y, before rounding
    carries: Floats  # [state, lane]: what rounding has kept out of y, or a slow state could never reach a switch
    slopes: Floats  # [2 * state, stage, lane]: the second half holds the first stage's rounding bounds
    weights: Floats  # [state, lane]: 1 over the error allowed
    last_pass: Floats  # [state, 2, lane]: the end and the inner point that the last iteration gave


class Nodes(NamedTuple):
    """Where the generated functions are about to be called."""

    times: Floats  # [node, lane]
    offsets: Floats  # [node, lane]: the times, less the step's start
    y: Floats  # [state, lane]
    delayed: Floats  # [tap, node, lane]
    by_lane: Floats  # [1 + tap, node block * lane, node]: the offsets and the taps, turned on their side


class History(NamedTuple):
    """Each lane's latest steps, in a ring whose length is a power of 2."""

    segments: Floats  # [slot, lane, 1 + recorded, term]: the start and 1/width, then the polynomials
    recorded: Ints  # [recorded]: the states that some lag reads
    counts: Ints  # [lane]: segments so far
    cursors: Ints  # [lane, lag]: the segment that holds t - lag
    lags: Floats  # [lag, lane]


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


class Definitions(NamedTuple):
    function: int  # its address
    taps: Taps
    constants: Floats
    values: Floats  # [2 * definition, node, lane]: the second half holds rounding bounds
    followed: Ints  # the definitions with an extreme or an integral
    undefined: Floats  # [definition, lane]: NaN once a followed one was not finite, and else 0


class Step(NamedTuple):
    t: Lanes
    h: Lanes
    t_new: Lanes
    first: Lanes  # offsets of the outermost nodes: 0 and h, or just inside them at a stop
    last: Lanes
    lands: Mask  # on a stop


# Rows of the clock, an array [row, lane].
TIME = 0
PROPOSED = 1  # the step that error control wants
STOP = 2
LIMIT = 3  # on the step, until the next stop
NUDGE = 4  # how far after TIME the first node lies
SHORTEST_LAG = 5
LONGEST_LAG = 6
REFERENCE = 7
STEPS = 8
ATTEMPTS = 9
PASSES = 10  # iterations on the current step
CHANGE = 11  # that the last of them made
LAST_ERROR = 12
CRAWLS = 13  # attempts near the rounding of t since the last step of some length
SEED = 14
LONGEST_STEP = 15
PULSES = 16  # that have been added
NEXT_PROBE = 17  # the step at which to look for stiffness
STIFFNESS = 18  # the evidence for it
CREEPS = 19  # attempts since the last step that kept up the pace of the whole solve
CLOCK_ROWS = 20
