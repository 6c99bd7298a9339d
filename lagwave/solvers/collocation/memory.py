"""The memory of the Caputo derivative: y(t) = y(0) + the integral of kernel(t - u) slope(u) from 0 to t.

On each interval the slope is the polynomial through its nodes. The finished intervals are held as one
decaying sum for each exponential of the kernel.
"""

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.fractional import FORGOTTEN
from lagwave.solvers.collocation.newton import allowed_change
from lagwave.solvers.collocation.pieces import slot, value_in
from lagwave.solvers.collocation.records import CURRENT, Iteration, Memory, Pieces
from lagwave.solvers.collocation.scheme import RADAU_NODES, Scheme
from lagwave.solvers.lanes.arrays import address, call_code, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import Lanes, larger, smaller, spread, where
from lagwave.solvers.layout import LANES

SERIES_BELOW = 2.0
SERIES_TERMS = 11
ARGUMENT, VALUE, MOMENTS = 0, 1, 2  # rows of the memory's scratch


@inline
def _decay(memory: Memory, x: Lanes) -> Lanes:
    """exp(-x), or 0 where that is below rounding."""
    store(memory.scratch, ARGUMENT, -smaller(x, FORGOTTEN))
    argument = address(memory.scratch, ARGUMENT)
    call_code(memory.exponential, argument, argument, argument, argument, address(memory.scratch, VALUE))
    return where(x < FORGOTTEN, load(memory.scratch, VALUE), 0.0)


@routine
def recall(memory: Memory, scheme: Scheme, iteration: Iteration, initial: Floats, h: float) -> None:
    """The rises that the past alone would give, at the nodes and at the spare lane's θ."""
    offsets = h * load(scheme.nodes, 0)
    for state in range(len(iteration.y)):
        store(iteration.bases, state, spread(0.0))
    for term in range(len(memory.rates)):
        if memory.rates[term] * h * scheme.nodes[0, 0] > FORGOTTEN:
            break
        decay = _decay(memory, memory.rates[term] * offsets)
        for state in range(len(iteration.y)):
            store(iteration.bases, state, load(iteration.bases, state) + memory.sums[state, term] * decay)
    for state in range(len(iteration.y)):
        store(iteration.bases, state, load(iteration.bases, state) + (initial[state] - iteration.y[state]))


@routine
def remember(memory: Memory, scheme: Scheme, iteration: Iteration, h: float) -> None:
    """Adds the interval. Its slopes are taken from the rises, which a stiff equation cannot magnify."""
    legendre, blocks = iteration.slopes, len(memory.rates) // LANES
    for state in range(len(iteration.y)):
        for degree in range(RADAU_NODES):
            total = 0.0
            for node in range(RADAU_NODES):
                total += memory.to_legendre[degree, node] * (
                    iteration.rises[state, node] - iteration.bases[state, node]
                )
            legendre[state, degree] = total * h ** (1 - scheme.order)
    for block in range(blocks):
        decay = _moments(memory, load(address(memory.rates, 0), block) * (h / 2))
        for state in range(len(iteration.y)):
            added = spread(0.0)
            for degree in range(RADAU_NODES):
                added += legendre[state, degree] * load(memory.scratch, MOMENTS + degree)
            sums, index = address(memory.sums, 0), state * blocks + block
            store(sums, index, decay * load(sums, index) + added * load(address(memory.weights, 0), block))


@inline
def _moments(memory: Memory, x: Lanes) -> Lanes:
    """Integrates exp(-2x(1 - θ)) times each Legendre polynomial over θ, and returns exp(-2x).

    The integrals are exp(-x) i(x), with the modified spherical Bessel functions i (Abramowitz and Stegun,
    section 10.2). Their recurrence is stable upward for a large x, and downward from a series for a small one.
    """
    half = _decay(memory, x)
    whole, small = half * half, x < SERIES_BELOW
    inverse = 1 / larger(x, SERIES_BELOW)
    lower, value = (1 + whole) * inverse / 2, (1 - whole) * inverse / 2
    for degree in range(RADAU_NODES):
        store(memory.scratch, MOMENTS + degree, value)
        lower, value = value, lower - (2 * degree + 1) * inverse * value
    if small:
        x = smaller(x, SERIES_BELOW)
        upper, value = _reduced_bessel(RADAU_NODES, x), _reduced_bessel(RADAU_NODES - 1, x)
        for degree in range(RADAU_NODES - 1, -1, -1):
            moment = half * value
            for _ in range(degree):
                moment *= x
            store(memory.scratch, MOMENTS + degree, where(small, moment, load(memory.scratch, MOMENTS + degree)))
            upper, value = value, (2 * degree + 1) * value + x * x * upper
    return whole


@inline
def _reduced_bessel(degree: int, x: Lanes) -> Lanes:
    """i(x)/x^degree."""
    total, leading = spread(1.0), 1.0
    for k in range(SERIES_TERMS, 0, -1):
        total = 1 + total * x * x * (1 / (2 * k * (2 * degree + 2 * k + 1)))
    for k in range(degree + 1):
        leading /= 2 * k + 1
    return total * leading


@inline
def interpolation_error(
    memory: Memory, scheme: Scheme, iteration: Iteration, pieces: Pieces, tolerance: float
) -> tuple[float, int]:
    """The solution is the integral itself. Delays and outputs read its polynomial, so that must fit too."""
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    error, worst = 0.0, 0
    for state in range(len(iteration.y)):
        rise = iteration.bases[state, RADAU_NODES]
        for node in range(RADAU_NODES):
            rise += memory.to_spare_lane[node] * (iteration.rises[state, node] - iteration.bases[state, node])
        missed = iteration.y[state] + rise - value_in(current[1 + state], scheme.nodes[0, RADAU_NODES])
        part = abs(missed) / allowed_change(iteration, state, tolerance)
        if part > error:
            error, worst = part, state
    return error, worst
