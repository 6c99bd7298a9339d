"""The first Lyapunov coefficient of a Hopf point, from its normal form z' = iωz + c z|z|².

The states are x + z q + z² h₂₀ + |z|² h₁₁ and so on, with the conjugates. Matching the terms of each order in the
equations gives h₂₀ and h₁₁, and then c as what is left in resonance.
"""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Varied
from lagwave.solvers.steady.continuation import Tracer
from lagwave.solvers.steady.criterion import characteristic_of
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.expansions import POWERS, REST, UU, UUV, UV, Expansion, U, V
from lagwave.solvers.steady.field import JUST_ABOVE, NEGLIGIBLE
from lagwave.solvers.steady.transforms import Complexes

# A conserved total makes the equation of h₁₁ singular. It is the limit for a wave that grows at these shares of ω.
GROWTHS = 1e-6 * np.array([1, -1, 2, -2])
ROUNDING = 1e-8  # of the terms of c
ASIDE = 1e-7  # how far along its branch a Hopf point may be misplaced
DOUBLE, SHIFT = 1e-6, 1e-10  # of ω: a second root that is as near, and how far from the first the matrix is inverted


class NormalForm(NamedTuple):
    shape: Complexes  # q, for the live states. Its length is 1
    cubic: complex  # c
    error: float  # of its real part


def first_coefficient(tracer: Tracer, place: Floats, omega: float) -> float:
    """Re c/ω. It is NaN where its sign is in doubt, and where there is none."""
    aside = ASIDE * tracer.direction(place, np.eye(len(place))[-1], 0)
    own, *beside = (
        normal_form(tracer.equations, tracer.point(at), at[:-1], omega) for at in (place, place - aside, place + aside)
    )
    error = own.error + sum(abs((other.cubic - own.cubic).real) for other in beside)
    return own.cubic.real / omega if abs(own.cubic.real) > error else np.nan


def normal_form(equations: Equations, point: Varied, x: Floats, omega: float) -> NormalForm:
    from scipy.linalg import eigvals

    system, live, parameters = equations.model.system, equations.live, equations.model.values(point).parameters
    characteristic, sizes = characteristic_of(equations, point, x), equations.sizes_at(x)
    (matrix,), (slope,), _ = characteristic.at(np.array([1j * omega]))
    if not np.isfinite(matrix).all():
        return NormalForm(np.full(len(x), np.nan, dtype=complex), np.nan, np.nan)
    shape, dual = _null_vector(matrix, slope, omega), _null_vector(matrix.T, slope.T, omega)
    is_simple = (np.abs(eigvals(matrix, slope)) < DOUBLE * omega).sum() < 2
    shape[np.abs(shape) / sizes < 1e-12 * (np.abs(shape) / sizes).max()] = 0.0
    if system.inner_histories or not (is_simple and system.orders.are_ordinary(parameters).all()):
        return NormalForm(shape, np.nan, np.nan)
    growths, reach = omega * (GROWTHS if len(equations.totals) else np.zeros(1)), (np.abs(shape) / sizes).max()
    exponents: Complexes = np.array([1j * omega, -1j * omega]) + growths[:, None] / 2
    states = np.zeros((len(live), len(growths), len(POWERS)), dtype=complex)
    states[live, :, REST] = np.where(x == 0, JUST_ABOVE, x)[:, None]
    states[live, :, U], states[live, :, V] = shape[:, None] / reach, shape.conj()[:, None] / reach
    rates = [rate for rate, is_live in zip(system.written_rates, live, strict=True) if is_live]
    first = Expansion(parameters, states, exponents).of(rates)
    for term in (UU, UV):
        matrices = characteristic.at(exponents @ POWERS[term])[0]
        if not (np.isfinite(first).all() and np.linalg.slogdet(matrices).sign.all()):
            return NormalForm(shape, np.nan, np.nan)
        states[live, :, term] = np.linalg.solve(matrices, first[:, :, term].T[:, :, None])[:, :, 0].T
    resonant, dual = Expansion(parameters, states, exponents).of(rates)[:, :, UUV], dual / (dual @ slope @ shape)
    cubics, size = reach**3 * dual @ resonant, reach**3 * np.abs(dual) @ (np.abs(resonant) + np.abs(first[:, :, UUV]))
    near, far = cubics[:2].mean(), cubics[-2:].mean()
    error = abs(near - far) + ROUNDING * size.max() + NEGLIGIBLE * omega * reach**2
    return NormalForm(shape, complex(near + (near - far) / 3), float(error))


def _null_vector(matrix: Complexes, slope: Complexes, omega: float) -> Complexes:
    """By inverse iteration, which is exact whatever the units of the states."""
    vector = np.cos(np.arange(len(matrix)) ** 2) + 1j
    for _ in range(3):
        vector = np.asarray(np.linalg.solve(matrix + SHIFT * omega * slope, slope @ vector), dtype=complex)
        vector /= np.linalg.norm(vector)
    return vector
