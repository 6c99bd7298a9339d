"""Evaluates expressions with NumPy, for one parameter set or many."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lagwave.model.averages.panels import Panels, fitted
from lagwave.model.graph import Data, Node, ordered
from lagwave.model.inputs.rows import cell, row
from lagwave.model.inputs.timetables import look_up, timetable

Floats = NDArray[np.float64]
Value = float | Floats


def _special(name: str, x: Value) -> Any:
    # Importing SciPy costs a third of a second, and few models need it.
    from scipy import special

    return getattr(special, name)(x)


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
    **{name: getattr(np, name) for name in ("log10", "log2", "sinh", "cosh", "floor")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
    **{name: partial(_special, name) for name in ("gamma", "erf")},
    "step": lambda x: np.heaviside(x, 1.0),
    "if_negative": _if_negative,
    "timetable": timetable,
    "lookup": look_up,
    "row": row,
    "cell": cell,
    **dict.fromkeys(("lag", "spread"), lambda mean, *_: mean),
}
GIVEN = ("number", "data")


class Tape:
    """Expressions, laid out once to be evaluated often."""

    def __init__(self, roots: Sequence[Node]) -> None:
        order = ordered(roots, stop=lambda node: node.op in ("delayed", "integral"))
        slots = {node: slot for slot, node in enumerate(order)}
        self._blank: list[Any] = [node.numbers if isinstance(node, Data) else node.value for node in order]
        self._inputs = [(slots[node], node) for node in order if node.op not in OPERATIONS and node.op not in GIVEN]
        self._integrals = [(slot, integral_of(node)) for slot, node in self._inputs if node.op == "integral"]
        self._inputs = [(slot, node) for slot, node in self._inputs if node.op != "integral"]
        self._steps = [
            (slots[node], OPERATIONS[node.op], [slots[arg] for arg in node.args])
            for node in order
            if node.op in OPERATIONS
        ]
        self._roots = [slots[root] for root in roots]

    def __call__(
        self,
        parameters: Sequence[Value],
        initial: Sequence[Value] = (),
        states: Any = (),
        delayed: Mapping[Node, Any] | None = None,
        time: Value = 0.0,
    ) -> list[Value]:
        """NaN or infinite where a value does not exist. A lag that `delayed` has no states for reads `states`."""
        values = self._blank.copy()
        sources = {
            "parameter": parameters,
            "initial": initial,
            "time": [time],
            "length": [time],
            "delayed_slope": [0.0],
        }
        for slot, integral in self._integrals:
            values[slot] = integral(parameters, initial)
        for slot, node in self._inputs:
            source = delayed.get(node.args[0], states) if delayed and node.args else sources.get(node.op, states)
            values[slot] = source[node.index]
        with np.errstate(all="ignore"):
            for slot, operation, args in self._steps:
                values[slot] = operation(*[values[arg] for arg in args])
        return [values[root] for root in self._roots]


class Integral:
    """Of an `integral`. Points whose parameters in it are the same share the work."""

    def __init__(self, node: Node) -> None:
        self._used = [leaf for leaf in ordered([node]) if leaf.op in ("parameter", "initial")]
        self._integrand, self._limits = Tape(node.args[:1]), Tape(node.args[1:])
        self._fitted = lru_cache(maxsize=4096)(self._fit)

    def __call__(self, parameters: Sequence[Value], initial: Sequence[Value]) -> Value:
        given = ((parameters if leaf.op == "parameter" else initial)[leaf.index] for leaf in self._used)
        used = np.broadcast_arrays(0.0, *given)
        found = [self._fitted(*row[1:]).integral for row in np.column_stack([np.ravel(one) for one in used]).tolist()]
        return np.reshape(found, used[0].shape)[()]

    def panels(self, parameters: Sequence[float]) -> Panels:
        return self._fitted(*(parameters[leaf.index] for leaf in self._used))

    def _fit(self, *used: float) -> Panels:
        given: dict[str, Any] = {"parameter": {}, "initial": {}}
        for leaf, value in zip(self._used, used, strict=True):
            given[leaf.op][leaf.index] = value
        inputs = given["parameter"], given["initial"]
        limits = map(float, self._limits(*inputs))
        with np.errstate(all="ignore"):
            return fitted(lambda at: self._integrand(*inputs, time=at)[0] + 0 * at, *limits)


integral_of = lru_cache(maxsize=256)(Integral)


def evaluate(roots: Sequence[Node], parameters: Sequence[Value], initial: Sequence[Value] = ()) -> list[Value]:
    """The value of each constant root."""
    return Tape(roots)(parameters, initial)


def table(columns: Sequence[Value], points: int, order: Literal["C", "F"] = "F") -> Floats:
    """[point, column], where a column may be one number for all points."""
    rows = np.empty((points, len(columns)), order=order).T
    varying = [index for index, column in enumerate(columns) if type(column) is np.ndarray]
    numbers = list(columns)
    for index in varying:
        numbers[index] = 0.0
    rows[:] = np.array(numbers, dtype=float).reshape(-1, 1)
    for index in varying:
        rows[index] = columns[index]
    return rows.T
