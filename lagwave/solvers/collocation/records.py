"""The arrays that the collocation kernel works on. Comments give the axes."""

from typing import NamedTuple

from lagwave.model.derivative import Operators
from lagwave.model.evaluation import Floats
from lagwave.model.timing.watching import Crossings
from lagwave.solvers.collocation.pattern import Pattern
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.layout import Taps
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.records import Events, Observer, Sampler, Stops


class Interval(NamedTuple):
    t: float
    h: float
    t_new: float
    first: float  # the equations may jump at either end, so they are evaluated between these offsets
    last: float


class Pieces(NamedTuple):
    """The latest intervals, in a ring whose length is a power of 2. The one in hand comes last."""

    ring: Floats  # [slot, 1 + state, term]: the start and the width, then y and the terms of q
    counters: Ints  # [2]: CURRENT and LOST
    cursors: Ints  # [lag + 1]: the piece that each lag read last, and then those in the averages
    lags: Floats  # [lag, lane]


CURRENT = 0  # how many pieces are finished
LOST = 1  # 1 once a piece was needed that the ring no longer holds
START, WIDTH = 0, 1


class Averages(NamedTuple):
    """For quadrature over distributed lags. lagwave.solvers.collocation.quadrature names the fields."""

    layout: Ints  # [average, field]
    taps: Taps  # of each one's lags in turn
    numbers: Floats  # [point, number]
    rules: Floats  # [rule, row, node]: the first is for a panel that does not touch the length 0
    singular_rules: Ints  # [point, average]
    point: Ints  # [1]
    tolerance: float
    notes: Floats  # [average, note]
    behind: Floats  # [average, 3, lane]: offsets in the piece in hand, and the sums over all earlier ones at those
    sums: Floats  # [3, lane]: of the integrand, of its size, and the density's bound on what is left
    bands: Floats  # [average, band, 2, lane]: its notes, and the terms of its polynomial as a piece has them
    to_terms: Floats  # those from its values at Lobatto's nodes
    times: Floats  # [4, lane]: an integrand's arguments, and the offsets
    delayed: Floats  # [tap, lane]
    results: Floats  # [3, lane]
    waiting: Floats  # [panel, 2, lane]: the ends of those that are still to do


class Moments(NamedTuple):
    """The arguments of a generated function, at one time in each lane."""

    times: Floats  # [2, lane]: the second row holds the offsets from the interval's start
    y: Floats  # [state, lane]
    delayed: Floats  # [2 * (tap + average), lane]: the values, where lags vary then their slopes, and the averages
    constants: Floats  # [constant, lane]
    inside: Floats  # [lag, lane]: θ of the delayed time if that is in the interval in hand, and else -1
    averages: Averages


class Reading(NamedTuple):
    """How the functions of one module read the past."""

    taps: Taps
    lags: int  # the address of the function that gives the lags
    rounds: int  # of calling it: 0 if no lag varies, and 2 or more if one reads a delayed state itself
    averages: Ints  # those that the functions read


class Equations(NamedTuple):
    slopes: int  # addresses of generated functions
    linearised: int  # gives the slopes, their rounding bounds, and the Jacobian's entries
    reading: Reading
    entries: Ints  # [entry, 3]: the row, the column, and the lag or -1; in order of that
    diagonal: Ints  # [unknown]: the entry of its slope by itself, or -1
    own_rates: Ints  # [state]: the same, or a result after the entries that counts the shared terms too
    pushes: Floats  # [state, 2, lane]
    results: Floats  # [result, lane]


class Matrix(NamedTuple):
    """Newton's, and then its factors, in one of two forms. Its unknowns are the states, then the shared terms."""

    pattern: Pattern
    modes: Floats  # [cell, lane]: the decoupled form
    squares: Floats  # [cell, node, node]: the coupled one. Empty if that is too large
    spare: Floats  # [node, node]
    places: Ints  # [unknown]: room for the cell that each column has in one row
    states: int
    has_both: bool
    is_costly: bool  # whether it pays to keep the step, and with it the factors
    state: Floats  # [2]: EXACT and FACTORED


EXACT = 0  # 1 for the coupled form
FACTORED = 1  # the step for which the decoupled factors can serve again, or 0


class Iteration(NamedTuple):
    y: Floats  # [state]: at the start of the interval
    carries: Floats  # [state]: what rounding has kept out of y, or a slow state could never reach a switch
    rises: Floats  # [state, node]: padded to whole vectors, as are the next four
    bases: Floats  # the share of the rises that a memory gives
    anchor: Floats  # the rises from which an iteration starts
    slopes: Floats
    corrections: Floats  # of all unknowns
    sizes: Floats  # [state]: what errors are relative to
    floors: Floats  # [state]: no size is smaller
    faded: Ints  # [unknown]: 1 while it is below the floor that its own peak gives it, and for a shared term
    returned: Floats  # [state]: its largest sample so far, or inf if it is not sampled
    errors: Floats  # [state]: of the interval in hand
    blur: Floats  # [state]: the rounding bound of its slope
    noise: Floats  # [state]: how far rounding in its slope moves a state
    damping: Floats  # [state]: the size of the Jacobian's diagonal, where that is negative
    growth: Floats  # [state]: and where it is positive
    defects: Floats  # [state, lane]: residuals at one block of probes


class Reader(NamedTuple):
    """What is needed to read series off the pieces."""

    function: int  # the address of the definitions, or 0 if none is wanted
    reading: Reading
    results: Floats  # [2 * definition, lane]: the second half holds rounding bounds
    values: Floats  # [2 * row, node, lane]: as `fit_series` wants them, in the observer's rows
    followed: Ints  # the rows of the states, and of the definitions with an extreme or an integral
    series: Ints  # [row, lane]: in those rows. Spare lanes repeat the last
    wanted: Ints  # the definitions that are followed or sampled
    square: Floats  # [2, lane, node]: one row's values and bounds, before they are turned
    starts: Floats  # [row, lane]: room for the initial states
    undefined: Floats  # [row, lane]


class Memory(NamedTuple):
    """Of fractional derivatives, with a kind for each one that some state has. It has none for any other."""

    operators: Operators  # [kind]
    noises: Floats  # [kind]: of a state's largest size so far, which stays in its sums however small it has become
    rates: Floats  # [kind, term]
    weights: Floats  # [kind, term]
    origins: Floats  # [state]: y(0), and what events have added
    sums: Floats  # [state, term]: each exponential's share of y less that
    ends: Floats  # [state]: its share of its slope, at the end of the last interval
    integrals: Floats  # [kind, node, lane]: of that order, of the slope that is 1 at one node; up to each lane's θ
    values: Floats  # [node, lane]: that slope itself
    at_probes: Floats  # [node, lane]: and at the first block of probes
    residuals: Floats  # [error probe, lane]: the usual shape of the residual, between the nodes
    to_legendre: Floats  # [degree, node]: from slopes
    to_spare_lane: Floats  # [kind, node]: the rise there from slopes, as the scheme gives it at the nodes
    exponential: int  # the address of exp
    scratch: Floats  # [2 + degree, lane]


class Watches(NamedTuple):
    """Values whose changes mark a break: first the triggers, then delayed times, and then lags that vary."""

    function: int  # 0 if there are none
    triggers: int
    crossings: Crossings
    delays: int
    values: Floats  # [watch + trigger, lane]: the last ones are the triggers' rounding bounds
    before: Floats  # [watch]: at the end of the last interval
    kept: Floats  # [watch]: room for a copy of that
    breaks: Floats  # [break, 2]: its time, and how many lags have carried it
    noted: Ints  # [1]: how many breaks there are
    flips: Floats  # of the first triggers, in lane 0: see lagwave.solvers.stepping.chatter
    turned: Floats  # [2 * switch, place, lane]: their values as that wants them


class Rules(NamedTuple):
    adaptive: bool
    keep_all: bool  # whether the ring must hold every piece at the end
    newton_tolerance: float
    leniency: float  # multiplies the tolerance of the polynomial between the nodes
    least_width: float  # 0 without a memory
    leaps: bool  # whether the states jump with their slopes
    culprits: int  # the number of series, after which come a failure's other culprits
    is_euler: bool  # if so, each piece is a line with the scheme's gain times the slope at its start


class Workspace(NamedTuple):
    scheme: Scheme
    equations: Equations
    iteration: Iteration
    moments: Moments
    pieces: Pieces
    matrix: Matrix
    memory: Memory
    watches: Watches
    reader: Reader
    stops: Stops  # the given breakpoints, unless the rules are adaptive
    observer: Observer
    largest: Floats  # [cell]: the observer's, in one row. The states come first
    sampler: Sampler
    pace: Floats
    rules: Rules
    events: Events
