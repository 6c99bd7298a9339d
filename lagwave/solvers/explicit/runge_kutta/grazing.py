"""Keeps a step from passing over a short stretch in which a switch is on.

Error control finds any switch that is on at one end of a step and off at the other, by shrinking the step onto
it. It cannot see one that flips and flips back between two stages, but the switch's trigger shows that.
"""

from lagwave.solvers.explicit.records import Equations, Nodes, Stages
from lagwave.solvers.explicit.runge_kutta.dop853 import DEFECT_NODE, DEFECT_STAGE, END_NODE
from lagwave.solvers.lanes.arrays import address, load
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Mask
from lagwave.solvers.stepping.grazing import BLUR, may_graze

PLACES = 3  # in a step, at which the triggers are evaluated


@inline
def grazing_lanes(equations: Equations, stages: Stages, nodes: Nodes, tolerance: float) -> Mask:
    """After the stages of a step. Three of them lie on its polynomial."""
    values, constants = equations.trigger_values, address(equations.constants, 0)
    for place, (y, node) in enumerate(((stages.y, 0), (nodes.y, DEFECT_STAGE - 1), (stages.y_new, END_NODE))):
        times, delayed = address(nodes.times, node), address(nodes.delayed, (0, node))
        call_model(equations.triggers, times, address(y, 0), delayed, constants, address(values, (0, place)))
    count, lanes = len(values) // 2, 0
    for index in range(equations.crossings.conditions):
        first, inner, last = load(values, (index, 0)), load(values, (index, 1)), load(values, (index, 2))
        lanes |= may_graze(first, inner, last, DEFECT_NODE, BLUR * tolerance * load(values, (count + index, 1)))
    return lanes
