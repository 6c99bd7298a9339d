"""The memory of a fractional derivative: y(t) = y(0) + share × slope(t) + the integral of kernel(t - u) slope(u).

On each interval the slope is the polynomial through its nodes. The finished intervals are held as one
decaying sum for each exponential of the kernel. An integral of the order 1 needs none, since y itself holds it.
"""

from lagwave.solvers.collocation.fractional import FORGOTTEN, MEMORY_ROUNDING
from lagwave.solvers.collocation.mixing import fit_scheme
from lagwave.solvers.collocation.newton import allowed_change
from lagwave.solvers.collocation.pieces import slot, value_in
from lagwave.solvers.collocation.records import CURRENT, Iteration, Memory, Pieces
from lagwave.solvers.collocation.scheme import RADAU_NODES, Scheme
from lagwave.solvers.lanes.across import combined
from lagwave.solvers.lanes.arrays import Address, address, call_code, load, store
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
def recall(memory: Memory, scheme: Scheme, iteration: Iteration, h: float) -> None:
    """The rises that the past alone would give, at the nodes and at the spare lane's θ. An h of 0 is for a jump."""
    if not len(scheme.modes.values):
        fit_scheme(memory, scheme, h)
    offsets = h * load(scheme.nodes, 0)
    for state in range(len(iteration.y)):
        store(iteration.bases, state, spread(0.0))
    for kind, order in enumerate(memory.operators.orders):
        for term, rate in enumerate(memory.rates[kind]):
            if order == 1 or h == 0 or rate * h * scheme.nodes[0, 0] > FORGOTTEN:
                break
            decay = _decay(memory, rate * offsets)
            for state in range(len(iteration.y)):
                if scheme.kinds[state] == kind:
                    store(iteration.bases, state, load(iteration.bases, state) + memory.sums[state, term] * decay)
    for state, y in enumerate(iteration.y):
        forgets = h == 0 or memory.operators.orders[scheme.kinds[state]] == 1
        rest = -memory.ends[state] if forgets else memory.origins[state] - y
        store(iteration.bases, state, load(iteration.bases, state) + rest)


@inline
def _find_slopes(scheme: Scheme, iteration: Iteration, state: int, slopes: Address) -> None:
    """Times the width to the scheme's order. They are taken from the rises, which a stiff equation cannot magnify."""
    store(slopes, 0, load(iteration.rises, state) - load(iteration.bases, state))
    store(slopes, 0, combined(address(scheme.differentiation, scheme.kinds[state]), slopes))


@routine
def remember(memory: Memory, scheme: Scheme, iteration: Iteration, h: float) -> None:
    """Adds the interval."""
    legendre, blocks, slopes = iteration.slopes, memory.rates.shape[1] // LANES, address(memory.scratch, VALUE)
    per_unit = h**-scheme.order
    for state in range(len(iteration.y)):
        _find_slopes(scheme, iteration, state, slopes)
        memory.ends[state] = memory.operators.shares[scheme.kinds[state]] * slopes[RADAU_NODES - 1] * per_unit
        for degree in range(RADAU_NODES):
            total = 0.0
            for node in range(RADAU_NODES):
                total += memory.to_legendre[degree, node] * slopes[node]
            legendre[state, degree] = total * (h * per_unit)
    for kind, order in enumerate(memory.operators.orders):
        for block in range(blocks if order < 1 else 0):
            decay = _moments(memory, load(address(memory.rates, 0), kind * blocks + block) * (h / 2))
            weights = load(address(memory.weights, 0), kind * blocks + block)
            for state in range(len(iteration.y)):
                if scheme.kinds[state] == kind:
                    added = spread(0.0)
                    for degree in range(RADAU_NODES):
                        added += legendre[state, degree] * load(memory.scratch, MOMENTS + degree)
                    sums, index = address(memory.sums, 0), state * blocks + block
                    store(sums, index, decay * load(sums, index) + added * weights)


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
        _find_slopes(scheme, iteration, state, address(memory.scratch, VALUE))
        rise = iteration.bases[state, RADAU_NODES]
        for node in range(RADAU_NODES):
            rise += memory.to_spare_lane[scheme.kinds[state], node] * memory.scratch[VALUE, node]
        missed = iteration.y[state] + rise - value_in(current[1 + state], scheme.nodes[0, RADAU_NODES])
        # After a jump, a small state may be the difference of its large origin and its share of the slope.
        blur = (memory.noises[scheme.kinds[state]] + MEMORY_ROUNDING) * abs(iteration.bases[state, RADAU_NODES])
        part = abs(missed) / (allowed_change(iteration, state, tolerance) + blur)
        if part > error:
            error, worst = part, state
    return error, worst
