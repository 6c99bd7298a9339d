"""From an equilibrium's characteristic roots to whether it is stable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagwave.model.derivative import MUTAZ_SAADAOUI, Operators, operators
from lagwave.model.evaluation import Floats, Value
from lagwave.model.model import Model, Varied
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.characteristic import Characteristic
from lagwave.solvers.steady.collection import Equilibrium
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.field import JUST_ABOVE, Flags, fastest_rate, field_of, toward_zero
from lagwave.solvers.steady.spectra import spectrum
from lagwave.solvers.steady.transforms import Complexes, Transform

FLOOR = 1e-11  # beside the fastest rate: a smaller power of a root counts as 0
LEAST = 1e-280
TOO_MANY = "the roots are too many to count, as with a delay that is very long beside the rates"


class Modes(NamedTuple):
    """The roots, less those at 0 that a conserved total or a family of equilibria brings."""

    roots: Complexes  # to the power of the order
    growth: Floats  # of each: positive where it makes the equilibrium unstable. Its real part, at the order 1
    rounding: float
    complete: bool
    order: float  # the lowest of the integrals that give the states
    shown: Complexes  # the roots themselves. For one Caputo order and no delay, their powers, which are eigenvalues
    smooth: bool = True  # if not, a slope has no limit, and the roots only show which way it goes
    obstacle: str = ""  # why they are not complete, unless it is that there are too many

    @property
    def stable(self) -> bool | None:
        fastest = self.growth.max(initial=-np.inf)
        if fastest > self.rounding:
            return False
        return True if fastest < -self.rounding and self.complete else None


def has_criterion(model: Model, varied: Varied) -> bool:
    """On a Mutaz–Saadaoui derivative's own clock a delay shrinks for ever, so there is no characteristic equation."""
    system, parameters = model.system, model.values(varied).parameters
    if system.derivative != MUTAZ_SAADAOUI or system.orders.are_ordinary(parameters).all():
        return True
    points = max(map(len, varied.values()), default=1)
    return not (system.varying_lags or field_of(system).delays(parameters, points).any())


def slopes_at(equations: Equations, point: Varied, at: Equilibrium, zero: Value = JUST_ABOVE) -> tuple[Floats, Flags]:
    """[group, row, state] of the live states, and which of them exist."""
    field, live, parameters = equations.field, equations.live, equations.model.values(point).parameters

    def slopes(zero: Value) -> Floats:
        whole = field.jacobians(field.at(parameters, equations.whole(at.x[None]), zero).entries)
        return whole[0, :][:, live][:, :, live]

    return toward_zero(slopes, zero) if field.rough and not at.x.all() else (slopes(zero), np.array(True))


def characteristic_of(equations: Equations, point: Varied, x: Floats) -> Characteristic:
    """Of the live states, where they rest at x."""
    system, field, live = equations.model.system, equations.field, equations.live
    parameters = equations.model.values(point).parameters
    matrices = slopes_at(equations, point, Equilibrium(x, 0))[0]
    matrices = matrices / system.orders.normalizations_at(parameters)[0, live, None]
    lags = field.transforms(parameters, field.delays(parameters, 1, equations.whole(x[None]))[0])
    own = operators(system.derivative, system.orders.at(parameters)[0, live])
    return Characteristic(matrices[0], matrices[1:], lags[1:], own)


def modes_of(
    equations: Equations, point: Varied, at: Equilibrium, count: int, delayed: bool = True, zero: Value = JUST_ABOVE
) -> Modes:
    """About `count` of them. Unless `delayed`, every lag counts as 0."""
    equations.checkpoint()
    system, field = equations.model.system, equations.field
    parameters = equations.model.values(point).parameters
    matrices, exist = slopes_at(equations, point, at, zero)
    live, smooth = equations.live, bool(np.all(exist))
    delays = field.delays(parameters, 1, equations.whole(at.x[None]))[0] * delayed
    own = operators(system.derivative, system.orders.at(parameters)[0, live])
    matrices, order = matrices / system.orders.normalizations_at(parameters)[0, live, None], own.orders.min(initial=1.0)
    if obstacle := _obstacle(matrices, delays, own):
        return Modes(none := np.empty(0, dtype=complex), np.empty(0), 0.0, False, order, none, obstacle=obstacle)
    neutral, lags = len(equations.totals) + at.freedom, field.transforms(parameters, delays)
    size = float(fastest_rate(np.abs(matrices).sum(axis=0)))
    if order < 1 and (delays.any() or own.shares.any() or np.ptp(own.orders)):
        return _on_the_principal_sheet(matrices, lags, own, count, neutral, size)._replace(smooth=smooth)
    roots, complete = spectrum(matrices, lags, *((len(at.x), None) if order < 1 else (count + neutral, own)))
    roots = _without_neutral(roots, neutral, size)
    return Modes(roots, _growth(roots, order), 200 * EPSILON * size, complete, order, roots, smooth)


def _obstacle(matrices: Floats, delays: Floats, own: Operators) -> str:
    if not np.isfinite(matrices).all():
        return "the equations have no finite slope there"
    if not ((delays >= 0) & (delays < np.inf)).all():
        return "a lag is negative there, or the weight in an average changes its sign"
    at_once = own.shares[:, None] * matrices[delays == 0].sum(axis=0)
    if own.shares.any() and np.linalg.eigvals(at_once).real.max() >= 1:
        return "a rate there grows faster than B/(1 - order), so that a disturbance jumps to the other side"
    return ""


def _on_the_principal_sheet(
    matrices: Floats, lags: Sequence[Transform], own: Operators, count: int, neutral: int, size: float
) -> Modes:
    """A real root that passes through 0 leaves the sheet. The Jacobian's least eigenvalue stands in for it there."""
    order, floors = own.orders.min(), (FLOOR * size * own.gains) ** (1 / own.orders)
    least = max(floors.max() if neutral else floors.min(), LEAST)  # near a root at 0, rounding hides every other
    found, complete = spectrum(matrices, lags, count + neutral, own, least)
    found = found[np.abs(found) >= least]
    rest = _without_neutral(np.linalg.eigvals(matrices.sum(axis=0)).astype(complex), neutral, size, pairs=False)
    roots = np.append(found**order, -own.gains.min() * np.sort(np.abs(rest))[:1])
    growth = np.append(_growth(found**order, order), roots[len(found) :].real)
    return Modes(roots, growth, least**order, complete, order, found)


def _without_neutral(roots: Complexes, neutral: int, size: float, pairs: bool = True) -> Complexes:
    """With `pairs`, a complex root stands for its conjugate too."""
    for index in np.argsort(np.abs(roots))[:neutral]:
        if neutral > 0 and abs(roots[index]) <= 1e-6 * size:
            neutral -= 1 + int(pairs and roots[index].imag > 0)
            roots[index] = np.nan
    return roots[~np.isnan(roots)]


def _growth(powers: Complexes, order: float) -> Floats:
    """Matignon (1996): a root's power α is unstable within the angle απ/2 of the positive axis."""
    return powers.real if order == 1 else np.abs(powers) * np.sin(order * np.pi / 2 - np.angle(powers))
