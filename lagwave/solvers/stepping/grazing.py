"""Whether a switch may be on for a stretch that lies wholly inside a step."""

from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import Lanes, Mask, where

DOUBT = 0.1  # how far a parabola may be off, as a share of its own bend
BLUR = 30.0  # in tolerances of a trigger's terms; a smaller bend may be the solution's own error


@inline
def may_graze(first: Lanes, inner: Lanes, last: Lanes, theta: float, blur: Lanes) -> Mask:
    """Whether a trigger with these values at 0, θ and 1 has one sign at both ends, and may have the other between."""
    side = where(first < 0.0, -1.0, 1.0)
    first, inner, last = side * first, side * inner, side * last
    bend = (first + theta * (last - first) - inner) / (theta * (1 - theta))
    slope = last - first - bend
    turns = abs(slope + bend) < (1 + 4 * DOUBT) * bend
    return (last > 0.0) & (bend > blur) & turns & (first - slope * slope / (4 * bend) < DOUBT * bend)
