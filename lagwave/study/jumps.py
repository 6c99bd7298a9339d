"""Whether a solution jumps at the start, as it does with some derivatives unless the rates vanish there."""

from collections.abc import Iterator

import numpy as np

from lagwave.mistakes import listed
from lagwave.model.averages.averages import at_the_start
from lagwave.model.calculus.rounding import rounding_bounds
from lagwave.model.derivative import JUMPING
from lagwave.model.evaluation import Tape, table
from lagwave.model.graph import Graph
from lagwave.model.model import Varied
from lagwave.solvers.steady.field import STEADY
from lagwave.study.setting import Setting

PROBES = 8
JUST_AFTER = 1e-250


def initial_jumps(setting: Setting) -> Iterator[tuple[str, str]]:
    """The code and the detail of the warning, once the analysis has said what it varies."""
    model, system = setting.model, setting.model.system
    if system.derivative not in JUMPING:
        return
    parameters, initial = model.values(_probes(setting))
    slopes = at_the_start(Graph(), system.slopes, JUST_AFTER)
    values = table(Tape([*slopes, *rounding_bounds(slopes)])(parameters, initial, initial, time=JUST_AFTER), PROBES)
    rates, bounds = np.hsplit(np.abs(values), 2)
    moves = rates > STEADY * np.nan_to_num(bounds, posinf=0.0)
    jumps = (moves & (system.orders.at(parameters, PROBES) < 1)).any(axis=0)
    if jumps.any():
        detail = (
            f"The rate of {listed(np.array(system.states.declared)[jumps])} is not 0 at the start, so with the "
            f"{system.derivative} derivative the solution jumps there, by (1 - order)/B times the rate. The series "
            "begin with the values after that jump. A caputo derivative has none."
        )
        yield "initial_jump", detail


def _probes(setting: Setting) -> Varied:
    """Some of the values that the analysis gives each input, or else some near its own."""
    random, probes = np.random.default_rng(0), {}
    for key, values in setting.varied.items():
        near = setting.model.value_of(key) * np.array([1.0, 0.99])
        some = near if values is None else np.array([values.min(), values.max(), random.choice(values)])
        probes[key] = random.permutation(np.resize(some, PROBES))
    return probes
