"""The arrays of the explicit kernels. Comments give the axes; `lane` is a last axis of vectors."""

from typing import NamedTuple

from lagwave.model.evaluation import Floats
from lagwave.model.timing.watching import Crossings
from lagwave.solvers.lanes.vectors import Lanes, Mask
from lagwave.solvers.layout import Taps
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.records import Events, Observer, Sampler, Stops


class Equations(NamedTuple):
    slopes: int  # addresses of generated functions
    bounded_slopes: int
    triggers: int  # 0 if there are none
    taps: Taps
    constants: Floats  # [constant, lane]
    pushes: Floats  # [state, 2, lane]
    trigger_values: Floats  # [2 * trigger, place, lane]: the second half holds rounding bounds
    crossings: Crossings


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

    segments: Floats  # [slot, lane, vector, term]: a header, then the polynomials one after the other
    terms: int  # of each of those
    recorded: Ints  # [recorded]: the rows of the observer's polynomials that some lag reads
    counts: Ints  # [lane]: segments so far
    cursors: Ints  # [lane, lag]: the segment that holds t - lag
    lags: Floats  # [lag, lane]


class Definitions(NamedTuple):
    function: int  # its address
    taps: Taps
    constants: Floats
    values: Floats  # [2 * definition, node, lane]: the second half holds rounding bounds
    followed: Ints  # the definitions with an extreme or an integral
    undefined: Floats  # [definition, lane]: NaN once a followed one was not finite, and else 0


class Workspace(NamedTuple):
    points: Ints  # [lane]: the point that each lane is solving
    clock: Floats
    equations: Equations
    definitions: Definitions
    stages: Stages
    nodes: Nodes
    history: History
    stops: Stops
    observer: Observer
    sampler: Sampler
    sampled: Floats  # [sampled, lane]: at one time
    flips: Floats
    events: Events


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
NEXT_PROBE = 16  # the step at which to look for stiffness
STIFFNESS = 17  # the evidence for it
CREEPS = 18  # attempts since the last step that kept up the pace of the whole solve
CLOCK_ROWS = 19
