"""Evaluates the constant parts of a model with NumPy, for one parameter set or many."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagwave.model.graph import Node, ordered

Floats = NDArray[np.float64]
Value = float | Floats


def _gamma(x: Value) -> Any:
    # Importing SciPy costs a third of a second, and few models need it.
    from scipy.special import gamma

    return gamma(x)


def _if_negative(test: Value, chosen: Value, otherwise: Value) -> Any:
    return np.where(test < 0, chosen, otherwise)[()]  # a number, unless an argument is an array


OPERATIONS: Mapping[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    # np.power takes short cuts that depend on an array's shape, so a point would depend on its batch.
    "pow": np.float_power,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "gamma": _gamma,
    "step": lambda x: np.heaviside(x, 1.0),
    "if_negative": _if_negative,
}


def evaluate(roots: Sequence[Node], parameters: Sequence[Value], initial: Sequence[Value] = ()) -> list[Value]:
    """The value of each constant root: NaN or infinite where it does not exist."""
    values: dict[Node, Value] = {}
    with np.errstate(all="ignore"):
        for node in ordered(roots):
            if node.op == "number":
                values[node] = node.value
            elif node.op == "parameter":
                values[node] = parameters[node.index]
            elif node.op == "initial":
                values[node] = initial[node.index]
            else:
                values[node] = OPERATIONS[node.op](*(values[arg] for arg in node.args))
    return [values[root] for root in roots]
