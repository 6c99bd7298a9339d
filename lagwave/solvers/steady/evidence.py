"""Whether there is a root where the rates vanish to rounding.

Where the Jacobian is regular, a residual that small puts one nearby. Where it is not, rounding may have drowned
the terms that decide: -y + (1 - x) exp(y) passes for 0 at x = 1 and any large y, as exp(-x) does at any large x.
So there the equations are taken to many more digits.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from lagwave.model.averages.separation import is_whole
from lagwave.model.calculus.differentiation import VARIABLES
from lagwave.model.evaluation import Floats, evaluate
from lagwave.model.graph import FOLDED, Node, ordered
from lagwave.model.model import Varied
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.field import NEGLIGIBLE

REGULAR = 1e-9  # the least singular value of a scaled Jacobian that needs no more evidence
DIGITS = 120
RIDGE = 1e-90  # makes each step the shortest, on a family of equilibria
CANCELLED = 1e-6  # a rate beside the least of its terms
NEAR = 1e-4
MOST_ITERATIONS = 40
MOST_STATES = 40  # for Newton's method in so many digits


class Undecided(Exception):
    """The model is too large to tell."""


def is_evident(equations: Equations, point: Varied, x: Floats) -> bool:
    found, sizes = equations.at(point, x[None]), np.where(x == 0, equations.sizes, np.abs(x))
    faded = (found.bounds > 0) & (found.bounds < 1e10 * NEGLIGIBLE)
    sizes_of_slopes = np.linalg.svd(found.scaled(sizes)[1][0], compute_uv=False)
    return bool(sizes_of_slopes.min() > REGULAR and not faded.any())


def proven_root(equations: Equations, point: Varied, x: Floats) -> Floats | None:
    """x, or the root that Newton's method leads to from there, or None."""
    mp, precise = _context(), _Precise(equations, point, x)
    now, longest = mp.matrix(x.tolist()), 0.0
    for iteration in range(MOST_ITERATIONS):
        equations.checkpoint()
        try:
            rates, least, slopes = precise.at(now)
        except (ArithmeticError, TypeError, ValueError):  # as 0/0, or a complex number
            return None if iteration else x
        cancelled = all(abs(rate) <= CANCELLED * term for rate, term in zip(rates, least, strict=False))
        steep = [sum(map(abs, row.values())) for row in slopes]
        # A rate that is flat too may only be levelling off toward 0, as 1 - tanh(x) is.
        if cancelled and all(
            not rate or slope > NEAR * term for rate, slope, term in zip(rates, steep, least, strict=False)
        ):
            return x if not iteration else np.array(now.tolist(), dtype=float)[:, 0]
        if len(x) > MOST_STATES:
            raise Undecided
        step, is_solved = _newton_step(rates, slopes, len(x))
        length = float(mp.norm(step, mp.inf))
        longest = max(longest, length)
        if is_solved and ((cancelled and length < NEAR) or length < min(REGULAR, NEAR * longest)):
            return x if not iteration else np.array(now.tolist(), dtype=float)[:, 0]
        if length > 1 / REGULAR:
            break
        now -= mp.matrix([change * size for change, size in zip(step, precise.sizes, strict=True)])
    return None


def _newton_step(rates: list[Any], slopes: list[dict[int, Any]], states: int) -> tuple[Any, bool]:
    """By least squares, and whether that takes the linearised rates to 0."""
    mp = _context()
    matrix, values = mp.matrix(len(rates), states), mp.matrix(len(rates), 1)
    for row, (rate, own) in enumerate(zip(rates, slopes, strict=True)):
        unit = abs(rate) + sum(map(abs, own.values())) or 1
        values[row] = rate / unit
        for column, slope in own.items():
            matrix[row, column] = slope / unit
    step = mp.lu_solve(matrix.T * matrix + RIDGE * mp.eye(states), matrix.T * values)
    return step, bool(mp.norm(matrix * step - values) <= 1e-3 * mp.norm(values))


class _Precise:
    """The equations near x. The totals are linear there, and need no more digits."""

    def __init__(self, equations: Equations, point: Varied, x: Floats) -> None:
        self._equations, self._x, self._live = equations, x, np.flatnonzero(equations.live).tolist()
        self._parameters = [float(np.ravel(value)[0]) for value in equations.model.values(point).parameters]
        self._rates = [equations.model.system.rates[state] for state in self._live]
        self._entries = [entry for entry in equations.field.entries if equations.live[entry.row]]
        self._order = ordered([*self._rates, *(entry.value for entry in self._entries)], stop=is_whole)
        whole = list(filter(is_whole, self._order))
        self._known = dict(zip(whole, map(float, evaluate(whole, self._parameters)), strict=True))
        self._totals = equations.at(point, x[None]).jacobian[0, len(x) :]
        self.sizes: list[float] = np.where(x == 0, equations.sizes, np.abs(x)).tolist()

    def at(self, x: Any) -> tuple[list[Any], list[Any], list[dict[int, Any]]]:
        """The residuals, each rate's least term that is not 0, and the slopes by the states in their sizes."""
        mp, states, places = _context(), dict(zip(self._live, x, strict=True)), {s: i for i, s in enumerate(self._live)}
        values: dict[Node, Any] = {}
        least: dict[Node, Any] = {}
        for node in self._order:
            if node in self._known:
                values[node] = mp.mpf(self._known[node])
                least[node] = abs(values[node])
                continue
            if node.op in _operations():
                try:
                    value = _operations()[node.op](*(values[arg] for arg in node.args))
                except ZeroDivisionError:  # perhaps in a slope alone, or in a branch that is not taken
                    value = mp.nan
            elif node.op in VARIABLES:
                value = states[node.index]
            else:
                value = self._parameters[node.index] if node.op == "parameter" else node.value
            values[node] = value = mp.nan if isinstance(value, mp.mpc) else mp.mpf(value)
            least[node] = _least_term(node, value, [least[arg] for arg in node.args], values)
        rates = [values[rate] for rate in self._rates]
        if not all(map(mp.isfinite, rates)):
            raise ArithmeticError
        slopes: list[dict[int, Any]] = [{} for _ in rates]
        for row, _, variable, slope in self._entries:
            own, column = slopes[places[row]], places[variable.index]
            own[column] = own.get(column, 0) + (values[slope] * self.sizes[column] if mp.isfinite(values[slope]) else 0)
        for weights in self._totals.tolist():
            rates.append(mp.fdot(weights, x - mp.matrix(self._x.tolist())))
            slopes.append({column: weight * self.sizes[column] for column, weight in enumerate(weights)})
        return rates, [least[rate] for rate in self._rates], slopes


def _least_term(node: Node, value: Any, args: list[Any], values: Mapping[Node, Any]) -> Any:
    """As if the node were multiplied out."""
    if not node.constant and node.op in ("add", "sub", "neg"):
        return min(filter(None, args), default=0)
    if not node.constant and node.op == "mul":
        return args[0] * args[1]
    if not node.constant and node.op == "div" and values[node.args[1]]:
        return args[0] / abs(values[node.args[1]])
    return abs(value)


@cache
def _context() -> Any:
    import mpmath

    context = mpmath.mp.clone()
    context.dps = DIGITS
    return context


@cache
def _operations() -> Mapping[str, Callable[..., Any]]:
    mp = _context()
    alike = "log log10 sqrt sin cos tan sinh cosh tanh asin acos atan atan2 erf gamma floor"
    return {
        **FOLDED,
        **{name: getattr(mp, name) for name in alike.split()},
        "log2": lambda x: mp.log(x, 2),
        "exp": lambda x: mp.exp(x) if x < 1e15 else mp.inf,  # it would take for ever
        "pow": operator.pow,
        "abs": abs,
        "min": min,
        "max": max,
        "step": lambda x: int(x >= 0),
        "if_negative": lambda test, chosen, otherwise: chosen if test < 0 else otherwise,
    }
