"""Ways to write R0, the most general first."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy
from sympy.polys.polyerrors import BasePolynomialError

from lagwave.analysis.stability.formula.free_values import free_values
from lagwave.analysis.stability.formula.matrices import Flows, flows, generations, tidy
from lagwave.analysis.stability.formula.radius import NoClosedForm, recipe
from lagwave.analysis.stability.formula.symbols import Symbols
from lagwave.analysis.stability.formula.writing import Latex, Text
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.steady.field import live_states
from lagwave.solvers.steady.flows import infected_states
from lagwave.solvers.steady.generations import in_the_limit
from lagwave.solvers.steady.reproduction import matrices_of

# How SymPy and NumPy say that an expression is beyond them.
REFUSALS = (ArithmeticError, NotImplementedError, RecursionError, TypeError, ValueError, BasePolynomialError)


class Formula(NamedTuple):
    text: str
    latex: str
    states: list[str]


def formulas(model: Model, free: Floats, zeros: bool) -> Iterator[Formula]:
    """With closed forms for the free state, and then with its names. With `zeros`, for parameters that stay 0."""
    with suppress(NoClosedForm, *REFUSALS):
        yield from _formulas(model, free, zeros)


def _formulas(model: Model, free: Floats, zeros: bool) -> Iterator[Formula]:
    system, (sample, rows) = model.system, _sample(model, free, zeros)
    infected = np.flatnonzero(infected_states(system) & live_states(system)).tolist()
    radius, symbols = recipe(sample), Symbols(model, free, zeros)
    named = flows(symbols, system, infected)
    needed = (named.births.free_symbols | named.removals.free_symbols) & set(symbols.states)
    values = free_values(symbols, model, free, needed) if needed else {}
    for own in ([Flows(*(matrix.xreplace(values) for matrix in named))] if values else []) + [named]:
        if any(matrix.has(sympy.nan, sympy.zoo) for matrix in own):
            continue
        found = radius(generations(symbols, own, rows), partial(tidy, symbols))
        if not found.has(sympy.nan, sympy.zoo, sympy.UnevaluatedExpr):
            states = [symbols.names[state] for state in symbols.states if state in found.free_symbols]
            yield Formula(Text(symbols).of(found), Latex(symbols).of(found), states)


def _sample(model: Model, free: Floats, zeros: bool) -> tuple[Floats, list[int]]:
    """F V⁻¹ at values near the model's, among the rows with new infections. What is 0 for all values is exactly 0."""
    system, random = model.system, np.random.default_rng(0)
    values = np.array(model.parameters)
    values = np.where((values == 0) & (not zeros), 1e-3, values) * random.uniform(0.9, 1, len(values))
    states = np.nan_to_num(free) if zeros or all(model.parameters) else np.nan_to_num(free) + 1e-3 * np.nanmax(free)
    states = states * ~infected_states(system) * random.uniform(0.9, 1, len(free))
    linear = matrices_of(system).at(values.tolist(), states[None])[0]
    linear = linear.among(np.array([True]), live_states(system)[infected_states(system)])
    sums = in_the_limit(linear) if linear.delays.any() else (linear.births.sum(axis=1), linear.removals.sum(axis=1))
    (births,), (removals,) = sums
    rows, reaches = np.flatnonzero(births.any(axis=1)), (removals != 0) | np.eye(len(removals), dtype=bool)
    reaches = np.linalg.matrix_power(reaches, len(reaches))
    sample = (births @ (np.linalg.inv(removals) * reaches))[np.ix_(rows, rows)]
    if not np.isfinite(sample).all():
        raise NoClosedForm
    return sample, rows.tolist()
