"""The next-generation matrix F V⁻¹ in symbols, as a sum over the ways that an infection can take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from lagwave.analysis.stability.formula.symbols import Expression, Symbols, shortest
from lagwave.model.system import System
from lagwave.solvers.steady.flows import Flow, flows_of, grouped, total

MOST_FACTORED = 50  # operations. A longer formula is not tried as one fraction


class Flows(NamedTuple):
    births: Expression  # F
    removals: Expression  # V


def flows(symbols: Symbols, system: System, infected: Sequence[int]) -> Flows:
    """Where people leave only after a fixed time, a row of V is 0, and its derivative takes its place."""
    ranks, (births, moves, _) = {state: rank for rank, state in enumerate(infected)}, flows_of(system)

    def matrices(own: list[Flow]) -> tuple[Expression, Expression]:
        inside = (flow for flow in own if flow.row in ranks and flow.column in ranks)
        sums, lagged = sympy.zeros(len(ranks)), sympy.zeros(len(ranks))
        for (row, column, lag), terms in grouped(inside, lambda flow: (flow.row, flow.column, flow.lag)).items():
            value, *length = symbols.of([total(terms), *filter(None, [lag])])
            sums[ranks[row], ranks[column]] += value
            lagged[ranks[row], ranks[column]] += value * sum(length)
        return sums, lagged

    (new, later_new), (moved, later_moved) = matrices(births), matrices(moves)
    for row in range(len(ranks)):
        if all(entry == 0 for entry in (*new[row, :], *moved[row, :])):
            new[row, :], moved[row, :] = -later_new[row, :], -later_moved[row, :] - sympy.eye(len(ranks))[row, :]
    return Flows(new, -moved)


def generations(symbols: Symbols, found: Flows, rows: list[int]) -> Expression:
    """Among those `rows`, with a mask for each sum, so that γ + μ is never multiplied out."""
    births, removals = (matrix.applyfunc(lambda entry: _masked(symbols, entry)) for matrix in found)
    stays = sympy.zeros(removals.rows, len(rows))
    for block in removals.strongly_connected_components():
        own, every = removals[block, block], list(range(removals.rows))
        arrivals = sympy.eye(removals.rows)[block, rows] - removals[block, every] * stays
        inverse = own.adjugate() / _masked(symbols, own.det()) if len(block) > 1 else own.applyfunc(lambda x: 1 / x)
        for state, row in zip(block, (inverse * arrivals).tolist(), strict=True):
            stays[state, :] = [row]
    return births[rows, :] * stays


def tidy(symbols: Symbols, expression: Expression) -> Expression:
    """The shortest of: a sum with its common factors taken out, and one fraction."""
    summed = sympy.factor_terms(sympy.expand(expression))
    forms = [symbols.unmasked(summed)]
    if sympy.count_ops(forms[0]) <= MOST_FACTORED:
        forms += [symbols.unmasked(sympy.factor(form)) for form in (summed, symbols.rational(forms[0]))]
    return shortest(*forms)


def _masked(symbols: Symbols, entry: Expression) -> Expression:
    whole = symbols.rational(symbols.unmasked(entry))
    forms = [symbols.unmasked(form) for form in (sympy.factor(whole), sympy.factor_terms(whole))]
    masked = sympy.S.One
    for factor in sympy.Mul.make_args(symbols.rational(shortest(*forms))):
        base, power = factor.as_base_exp()
        sign = int(np.sign(symbols.value(base)) or 1) if base.is_Add and np.isfinite(symbols.value(base)) else 1
        masked *= (sign * symbols.mask(sign * base)) ** power if base.is_Add else factor
    return masked
