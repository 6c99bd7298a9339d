"""The matrices that follow from a choice of nodes in (0, 1].

On an interval, a state is y + θ q(θ) for θ from 0 to 1, with q in Chebyshev polynomials. That basis is
well conditioned, and gives the value at the start exactly. The unknowns are the rises from y to the nodes.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import COMPLEXES, EPSILON, LANES
from lagwave.solvers.problem import Ints

RADAU_NODES = LANES - 1
ERROR_PROBES = 2
PROBES_IN_A_GAP = 4
LEAST_ORDER = 1e-6  # at which rounding still tells the modes apart


class Modes(NamedTuple):
    """The eigenvalues of the differentiation, one of each conjugate pair. Empty if they do not fit one vector."""

    values: Floats  # [1, lane]: complex
    into: Floats  # from rises to their slopes' share of each mode
    back: Floats  # from shares of the modes to rises


class Scheme(NamedTuple):
    """Its maps between nodes are stored as lagwave.solvers.collocation.squares says.

    There is one of the maps between slopes and rises for each kind of derivative that some state has.
    """

    order: float  # of the integral that turns slopes into rises; the lowest, if there are several
    is_ordinary: bool
    kinds: Ints  # [unknown]
    gains: Floats  # [kind]: about how far a slope moves a state, beside the width to that order
    size: int  # the number of nodes
    nodes: Floats  # [block, lane]
    integration: Floats  # [kind]: rises from slopes
    differentiation: Floats  # its inverse
    modes: Modes
    to_chebyshev: Floats  # q from rises
    to_powers: Floats  # its terms in powers of θ from those
    probes: Floats  # [block, lane]: where the residual is measured; the first two serve error control
    probe_slopes: Floats  # [kind, node, block, lane]: slopes there from rises
    error_shapes: Floats  # [kind, error probe, block, lane]: the rises from a residual that is 1 at that probe
    rounding: float  # relative; how closely rises can be found


@cache
def uniform_scheme(terms: int) -> Scheme:
    """The nodes of İmamoğlu Karabaş and Gümgüm (2026), section 3.4: j/(M - 1) for j from 1 to M - 1."""
    return _ordinary_scheme(np.arange(1, terms) / (terms - 1))


@lru_cache(maxsize=256)
def radau_scheme(order: float) -> Scheme:
    """Radau IIA, or with an order below 1 its like for a Caputo derivative.

    The lane that the nodes leave spare holds a θ between the first two.
    """
    ordinary, _, at_probes = radau()
    integration = radau_integrals(order)[:, :RADAU_NODES].T
    differentiation: Floats = np.ascontiguousarray(np.linalg.inv(integration), dtype=float)
    return ordinary._replace(
        order=order,
        is_ordinary=order == 1,
        integration=_square(integration)[None],
        differentiation=_square(differentiation)[None],
        modes=_modes(differentiation) if order >= LEAST_ORDER else radau_scheme(LEAST_ORDER).modes,
        error_shapes=error_shapes(ordinary.nodes[0, :RADAU_NODES], ordinary.probes, integration),
        probe_slopes=(differentiation.T @ at_probes).reshape(ordinary.probe_slopes.shape),
    )


@lru_cache(maxsize=256)
def radau_integrals(order: float) -> Floats:
    """[node, lane]: see Memory. The order 0 gives the slope itself."""
    ordinary, to_legendre, _ = radau()
    return np.ascontiguousarray((_integrated_legendre(ordinary.nodes[0], order) @ to_legendre).T)


@cache
def radau() -> tuple[Scheme, Floats, Floats]:
    """With the maps from the slopes at the nodes to their Legendre coefficients, and to their values at the probes."""
    nodes = (legendre.legroots([0] * (RADAU_NODES - 1) + [-1, 1]).real + 1) / 2
    nodes[-1] = 1.0
    scheme = _ordinary_scheme(nodes)
    scheme.nodes[0, RADAU_NODES] = (nodes[0] + nodes[1]) / 2
    to_legendre = np.linalg.inv(legendre.legvander(2 * nodes - 1, RADAU_NODES - 1)).astype(float)
    return scheme, to_legendre, _lagrange(nodes, scheme.probes.ravel()).T


def _integrated_legendre(at: Floats, order: float) -> Floats:
    """[at, m]: the integral of that order from 0 of each Legendre polynomial on [0, 1].

    It is θ^α m!/Γ(m + 1 + α) times the Jacobi polynomial of degree m with the parameters -α and α.
    """
    x = 2 * at - 1
    jacobi = [np.ones_like(x), x - order]
    for m in range(2, RADAU_NODES):
        jacobi.append(((2 * m - 1) * x * jacobi[-1] - (m - 1 - order**2 / (m - 1)) * jacobi[-2]) / m)
    factors = [math.factorial(m) / math.gamma(m + 1 + order) for m in range(RADAU_NODES)]
    return np.column_stack(jacobi) * np.outer(at**order, factors)


def to_powers(terms: int) -> Floats:
    """Row k holds the powers of θ in the k-th of 1, θ T0, θ T1, ..."""
    rows = np.zeros((terms, terms))
    rows[0, 0] = rows[1, 1] = 1
    for k in range(2, terms):
        times_x = 2 * np.roll(rows[k - 1], 1) - rows[k - 1]
        rows[k] = times_x if k == 2 else 2 * times_x - rows[k - 2]
    return rows


def _ordinary_scheme(nodes: Floats) -> Scheme:
    count = len(nodes)
    abscissae, weights = legendre.leggauss(count)
    integration = np.array([node / 2 * weights @ _lagrange(nodes, node * (abscissae + 1) / 2) for node in nodes])
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, count - 1)) / nodes
    gaps = np.diff(nodes, prepend=0)
    middles = nodes - gaps / 2
    between = nodes[:, None] - np.outer(gaps, (np.arange(PROBES_IN_A_GAP) + 0.5) / PROBES_IN_A_GAP)
    probes = _in_blocks(np.concatenate([[0, middles[count // 2]], between.ravel()]))
    x = 2 * probes - 1
    slopes = chebyshev.chebval(x, to_chebyshev) + 2 * probes * chebyshev.chebval(x, chebyshev.chebder(to_chebyshev))
    differentiation = np.linalg.inv(integration).astype(float)
    return Scheme(
        order=1.0,
        is_ordinary=True,
        kinds=np.empty(0, dtype=np.int64),
        gains=np.ones(1),
        size=count,
        nodes=_in_blocks(nodes),
        integration=_square(integration)[None],
        differentiation=_square(differentiation)[None],
        modes=_modes(differentiation),
        to_chebyshev=_square(to_chebyshev),
        to_powers=_square(to_powers(count + 1)[1:, 1:].T),
        probes=probes,
        probe_slopes=np.ascontiguousarray(slopes)[None],
        error_shapes=error_shapes(nodes, probes, integration),
        rounding=4 * EPSILON * float(np.abs(integration).sum(axis=1).max()),
    )


def error_shapes(nodes: Floats, probes: Floats, integration: Floats) -> Floats:
    """To leading order, the residual is a multiple of the polynomial that has the nodes as its roots."""
    in_gaps = np.prod((nodes - np.diff(nodes, prepend=0) / 2)[:, None] - nodes, axis=1)
    at_probes = np.prod(probes[0, :ERROR_PROBES, None] - nodes, axis=1)
    shape = np.pad(integration @ in_gaps, (0, -len(nodes) % LANES)).reshape(-1, LANES)
    return np.ascontiguousarray(shape / at_probes[:, None, None])[None]


def _modes(differentiation: Floats) -> Modes:
    values, vectors = np.linalg.eig(differentiation)
    kept = np.flatnonzero(values.imag >= 0)
    if len(kept) > COMPLEXES:
        return Modes(*np.empty((3, 0, LANES)))
    twice = np.pad(np.where(values[kept].imag > 0, 2, 1), (0, COMPLEXES - len(kept)))
    kept = np.resize(kept, COMPLEXES)
    into, back = values[kept, None] * np.linalg.inv(vectors)[kept], twice * vectors[:, kept]
    packed = np.array([[*values[kept].real, *values[kept].imag]])
    return Modes(packed, _square(np.vstack([into.real, into.imag])), _square(np.hstack([back.real, -back.imag])))


def _square(matrix: Floats) -> Floats:
    side = LANES * -(-max(matrix.shape) // LANES)
    square = lane_array(side, side // LANES).reshape(side, side)
    square[: matrix.shape[1], : len(matrix)] = matrix.T
    return square


def _lagrange(nodes: Floats, at: Floats) -> Floats:
    """[at, node]: the polynomial that is 1 at one node and 0 at the others."""
    columns = []
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        columns.append(np.prod((at[:, None] - others) / (node - others), axis=1))
    return np.column_stack(columns)


def _in_blocks(values: Floats) -> Floats:
    return np.pad(values, (0, -len(values) % LANES), mode="edge").reshape(-1, LANES)
