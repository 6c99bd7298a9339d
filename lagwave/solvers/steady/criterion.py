"""From an equilibrium's characteristic roots to whether it is stable."""

from typing import NamedTuple

import numpy as np

from lagwave.model.derivative import CAPUTO
from lagwave.model.evaluation import Floats, Value, evaluate
from lagwave.model.model import Model, Varied
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.collection import Equilibrium
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.field import JUST_ABOVE, Flags, fastest_rate, field_of, toward_zero
from lagwave.solvers.steady.roots import Complexes, spectrum


class Modes(NamedTuple):
    """The roots, less those at 0 that a conserved total or a family of equilibria brings."""

    roots: Complexes
    growth: Floats  # of each: positive where it makes the equilibrium unstable. Its real part, except for Caputo
    rounding: float
    complete: bool
    order: float  # of a Caputo derivative, or else 1
    smooth: bool = True  # if not, a slope has no limit, and the roots only show which way it goes

    @property
    def stable(self) -> bool | None:
        fastest = self.growth.max(initial=-np.inf)
        if fastest > self.rounding:
            return False
        return True if fastest < -self.rounding and self.complete else None


def has_criterion(model: Model, varied: Varied) -> bool:
    """lagwave has none for a fractional derivative with a delay."""
    parameters, points = model.values(varied).parameters, max(map(len, varied.values()), default=1)
    (orders,) = evaluate([model.system.order], parameters)
    return bool(np.all(orders == 1) or not field_of(model.system).delays(parameters, points).any())


def slopes_at(equations: Equations, point: Varied, at: Equilibrium, zero: Value = JUST_ABOVE) -> tuple[Floats, Flags]:
    """[group, row, state] of the live states, and which of them exist."""
    field, live, parameters = equations.field, equations.live, equations.model.values(point).parameters

    def slopes(zero: Value) -> Floats:
        whole = field.jacobians(field.at(parameters, equations.whole(at.x[None]), zero).entries)
        return whole[0, :][:, live][:, :, live]

    return toward_zero(slopes, zero) if field.rough and not at.x.all() else (slopes(zero), np.array(True))


def modes_of(
    equations: Equations, point: Varied, at: Equilibrium, count: int, delayed: bool = True, zero: Value = JUST_ABOVE
) -> Modes:
    """About `count` of them. Unless `delayed`, every lag counts as 0."""
    equations.checkpoint()
    system, field = equations.model.system, equations.field
    parameters = equations.model.values(point).parameters
    matrices, exist = slopes_at(equations, point, at, zero)
    order = float(np.ravel(evaluate([system.order], parameters)[0])[0]) if system.derivative == CAPUTO else 1.0
    if not np.isfinite(matrices).all():
        return Modes(np.empty(0, dtype=complex), np.empty(0), 0.0, False, order)
    neutral = len(equations.totals) + at.freedom
    wanted = len(at.x) if order < 1 else count + neutral
    roots, complete = spectrum(matrices, field.delays(parameters)[0] * delayed, wanted)
    size = float(fastest_rate(np.abs(matrices).sum(axis=0)))
    for index in np.argsort(np.abs(roots))[:neutral]:
        if neutral > 0 and abs(roots[index]) <= 1e-6 * size:
            neutral -= 1 + int(roots[index].imag > 0)
            roots[index] = np.nan
    roots = roots[~np.isnan(roots)]
    # Matignon (1996): a Caputo derivative is unstable within the angle απ/2 of the positive axis.
    growth = roots.real if order == 1 else np.abs(roots) * np.sin(order * np.pi / 2 - np.angle(roots))
    return Modes(roots, growth, 200 * EPSILON * size, complete, order, bool(np.all(exist)))
