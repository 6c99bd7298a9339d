"""Closed forms for the state that is free of infection. The numbers say which solution is meant."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import sympy

from lagwave.analysis.stability.formula.symbols import Expression, Symbols
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.steady.totals import Totals

VANISHES = 1e-8  # beside its terms


def free_values(symbols: Symbols, model: Model, free: Floats, needed: set[Expression]) -> dict[Expression, Expression]:
    """Of the states that have one. An amount that only the initial numbers give stays unevaluated."""
    resting = [state for state, symbol in enumerate(symbols.states) if symbol and not np.isnan(free[state])]
    rates = symbols.of([model.system.rates[state] for state in resting])
    solver = Elimination(symbols, {symbols.states[state] for state in resting})
    solver.solve(rates)
    if any(solver.is_open(state) for state in needed):
        for equation in _from_the_start(symbols, model, resting):
            solver.solve([equation])
    return {state: value for state, value in solver.found.items() if not solver.is_open(state)}


def _from_the_start(symbols: Symbols, model: Model, resting: list[int]) -> Iterator[Expression]:
    """Where the rates leave states open: some began so, with or without the infected, and totals are kept."""
    states, initial = symbols.states, list(map(symbols.initial, range(len(symbols.states))))

    def amount(whole: Expression) -> Expression:
        exact = sympy.expand(symbols.exact(whole))
        if exact.is_Number and abs(exact - 1) < 1e-15:
            return sympy.S.One
        return sympy.UnevaluatedExpr(exact) if exact.as_coeff_Add()[0] else exact

    for state, back in product(resting, (0, sum(initial[state] for state in model.system.new_infections))):
        if abs(symbols.value(states[state] - initial[state] - back)) <= 1e-14 * abs(symbols.value(states[state])):
            yield states[state] - amount(initial[state] + back)
    for row in Totals(model, {}, np.ones(len(states), dtype=bool)).weights:
        weights = [symbols.number(round(weight, 12)) for weight in row.tolist()]
        yield np.dot(weights, states) - amount(np.dot(weights, initial))


class Elimination:
    """Solves the shortest equation that it can for one of its states, and goes on with the others."""

    def __init__(self, symbols: Symbols, unknown: set[Expression]) -> None:
        self._symbols, self._unknown = symbols, unknown
        self.found: dict[Expression, Expression] = {}

    def is_open(self, state: Expression) -> bool:
        return bool(state.xreplace(self.found).free_symbols & self._unknown)

    def solve(self, equations: list[Expression]) -> None:
        stuck: list[Expression] = []
        while equations:
            equations = [one.xreplace(self.found) for one in equations]
            equation, *equations = sorted(equations, key=lambda one: len(one.free_symbols & self._unknown))
            if solved := self._solved(equation):
                self.found = {state: value.xreplace(solved) for state, value in self.found.items()} | solved
                equations, stuck = equations + stuck, []
            elif equation.free_symbols & self._unknown:
                stuck.append(equation)

    def _solved(self, equation: Expression) -> dict[Expression, Expression]:
        symbols = self._symbols
        if not equation.free_symbols & self._unknown or equation.has(sympy.nan, sympy.zoo):
            return {}
        numerator = sympy.fraction(sympy.together(symbols.rational(equation)))[0]
        factors = [factor for factor, _ in sympy.factor_list(numerator)[1] if self._vanishes(factor)]
        factors = [factor for factor in factors if symbols.unmasked(factor).free_symbols & self._unknown]
        for factor in factors[:1]:
            hidden = set().union(*(symbols.masked.get(mask, sympy.S.One).free_symbols for mask in factor.free_symbols))
            own = sorted(
                factor.free_symbols & self._unknown - hidden, key=lambda one: (sympy.degree(factor, one), str(one))
            )
            for state in own:
                for root in _roots(factor, state, len(own) == 1):
                    if np.isclose(symbols.value(root), symbols.value(state), rtol=VANISHES, atol=1e-300):
                        return {state: symbols.unmasked(root)}
        return {}

    def _vanishes(self, polynomial: Expression) -> bool:
        terms = np.array([self._symbols.value(term) for term in sympy.Add.make_args(polynomial)])
        return bool(abs(terms.sum()) <= VANISHES * np.abs(terms).sum())


def _roots(polynomial: Expression, state: Expression, is_alone: bool) -> list[Expression]:
    match sympy.Poly(polynomial, state).all_coeffs():
        case [a, b]:
            return [sympy.factor(-b / a)]
        case [a, b, c] if is_alone:
            return [(sign * sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
    return []
