"""How all methods change their steps, and how they tell that a solve gets nowhere."""

import math

from lagwave.solvers.lanes.compiling import inline

SAFETY = 0.85
LEAST_FACTOR = 0.2
STRETCH = 1.05  # a step may grow by this to land on a stop
# Crossing a jump takes a few dozen attempts near the rounding of t, and running into a pole some hundreds.
MOST_CRAWLS = 5000
# A step of this share of t starts the count anew. A state that bounces off a pole takes shorter ones in between.
STRIDING = 1e-9
# A crossing at a θ between these has no inner node before it, so the step is taken again, so many times that long.
UNSEEN, RETAKEN = (1e-9, 0.06), 3.0
CREEPING = 1e-2  # of the mean step so far

GREATEST_NOISE = 1e-6  # relative to the state; a pole would otherwise pass for noise

OVERFLOWING = 1e100
# Times its whole size so far, which a state would gain at its present rate in the time so far. One that has hovered
# beside a pole for many steps is kept further from it, and so is slower.
EXPLOSIVE, HOVERING = 1e5, 1e3


@inline
def is_exploding(y: float, initial: float, slope: float, size: float, t: float, hovers: bool) -> bool:
    fast = (HOVERING if hovers else EXPLOSIVE) * size < abs(slope) * t < math.inf
    return fast or abs(y) > max(OVERFLOWING, 2 * abs(initial))
