"""Sizes and tables on which the generated model code, the kernels and their arrays agree."""

import sys
from typing import NamedTuple

from lagwave.solvers.problem import Ints

EPSILON = sys.float_info.epsilon
UNDERFLOWN = 1e-270  # error control lets go of a state a little below this
# Turns a bound on the terms of a slope into one on its rounding.
NOISE = 16 * EPSILON
# A jump in a slope cannot be placed more finely than t is rounded: to this many times NOISE times t.
JUMP_BLUR = 16

# One AVX-512 register of doubles. LLVM splits it into narrower registers on other CPUs.
# On AVX2 that still beats 4 lanes at a Taylor series, since the two halves do not wait for each other.
LANES = 8
COMPLEXES = LANES // 2  # in a vector that holds complex numbers
# Coefficients of the polynomial of one step. One lane's polynomial fills one vector.
TERMS = LANES
# Those of a Taylor series fill two.
SERIES_TERMS = 2 * LANES
# Times in one step at which the equations are evaluated.
MOST_NODES = 2 * LANES
# Vectors between one variable and the next in the arrays of delayed values and of results. It leaves
# room for every stage of a step, and is odd so that variables spread over the cache's sets.
STRIDE = 17


class Taps(NamedTuple):
    """The delayed values that one generated function reads, in order of lag."""

    first: Ints  # [lag + 1]: where each lag's taps begin
    states: Ints  # [tap]
    columns: Ints  # [tap]: the state's place among those recorded
