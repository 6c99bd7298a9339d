"""Small rates that a check adds to the slopes, to see whether a state that has come to rest stays there."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import Address, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import larger, where

RATE, PLACE = 0, 1
# Of the place. A push ends this far from there, or it would seed an outbreak that starts from 1 in 1e10.
REACH = 3e-6


@inline
def add_pushes(pushes: Floats, y: Floats, slopes: Address, stride: int) -> None:
    """From pushes[state, field, lane], which may have no states. A place of 0 stands for all over."""
    for state in range(len(pushes)):
        place = load(pushes, (state, PLACE))
        away = where(place == 0.0, 0.0, (load(y, state) / place - 1) / REACH)
        share = larger(1 - away * away, 0.0)
        for _ in range(3):
            share *= share
        store(slopes, state * stride, load(slopes, state * stride) + share * load(pushes, (state, RATE)))
