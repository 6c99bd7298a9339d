"""Fits the collocation kernel's scheme and memory to the fractional derivatives of one point."""

import math
from functools import cache

import numpy as np

from lagwave.model.derivative import Operators
from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.fractional import MEMORY_ROUNDING, exponential_sum, least_relative_width
from lagwave.solvers.collocation.records import Memory, Workspace
from lagwave.solvers.collocation.scheme import (
    RADAU_NODES,
    Modes,
    Scheme,
    error_shapes,
    radau,
    radau_integrals,
    radau_scheme,
)
from lagwave.solvers.compiler.machine_code import operation
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import EPSILON, LANES
from lagwave.solvers.stepping.records import Settings

MEMORY_SHARE = 0.01  # of the tolerance of a step


def with_euler_gains(work: Workspace, orders: Floats, step: float) -> Workspace:
    """`orders` is by kind."""
    gains = np.array([step ** (order - 1) / math.gamma(order + 1) for order in orders])
    return work._replace(scheme=work.scheme._replace(gains=gains), rules=work.rules._replace(is_euler=True))


def with_memory(work: Workspace, operators: Operators, settings: Settings) -> Workspace:
    orders, states, lowest = operators.orders, len(work.iteration.y), float(operators.orders.min())
    least_width = settings.end * least_relative_width(lowest, settings.tolerance)
    shortest, tolerance = least_width * radau()[0].nodes[0, 0] / 2, max(MEMORY_SHARE * settings.tolerance, EPSILON)
    sums = {order: exponential_sum(order, shortest, settings.end, tolerance) for order in orders.tolist() if order < 1}
    unused = np.zeros((2, max((len(rates) for rates, _ in sums.values()), default=LANES)))
    rates, weights = np.stack([sums.get(order, unused) for order in orders.tolist()], axis=1)
    integrals = np.array([radau_integrals(order) for order in orders.tolist()])
    memory = no_memory()._replace(
        operators=operators,
        noises=np.where(orders < 1, tolerance * (1 - orders) + MEMORY_ROUNDING, 0.0),
        rates=rates,
        weights=weights * operators.gains[:, None],
        origins=np.empty(states),
        sums=np.empty((states, rates.shape[1])),
        ends=np.empty(states),
        integrals=integrals,
        to_spare_lane=integrals[:, :, RADAU_NODES].copy(),
        exponential=operation("exp"),
        scratch=lane_array(2 + RADAU_NODES),
    )
    scheme = _changing(lowest, len(orders)) if changes_with_the_width(operators) else radau_scheme(lowest)
    return work._replace(
        scheme=scheme._replace(kinds=work.scheme.kinds),
        memory=memory,
        rules=work.rules._replace(least_width=least_width, leaps=bool(operators.shares.any())),
    )


def changes_with_the_width(operators: Operators) -> bool:
    """Such a scheme has no modes, and so takes Newton's coupled matrix."""
    return bool(len(operators.orders) > 1 or operators.shares.any())


def _changing(order: float, kinds: int) -> Scheme:
    """With room for the maps, which the kernel fills in."""
    scheme = radau()[0]
    maps = ("integration", "differentiation", "probe_slopes", "error_shapes")
    room = {name: np.zeros((kinds, *getattr(scheme, name).shape[1:])) for name in maps}
    modes = Modes(*np.empty((3, 0, LANES)))
    return scheme._replace(order=order, is_ordinary=False, gains=np.ones(kinds), modes=modes, **room)  # type: ignore[arg-type]


@cache
def no_memory() -> Memory:
    scheme, to_legendre, at_probes = radau()
    none, no_rows = np.empty(0), np.empty((0, 0))
    return Memory(
        operators=Operators(none, none, none),
        noises=np.zeros(1),
        rates=no_rows,
        weights=no_rows,
        origins=none,
        sums=no_rows,
        ends=none,
        integrals=np.empty((0, 0, 0)),
        values=radau_integrals(0.0),
        at_probes=at_probes[:, :LANES].copy(),
        residuals=error_shapes(scheme.nodes[0, :RADAU_NODES], scheme.probes, np.eye(RADAU_NODES))[0, :, 0].copy(),
        to_legendre=to_legendre,
        to_spare_lane=no_rows,
        exponential=0,
        scratch=lane_array(0),
    )
