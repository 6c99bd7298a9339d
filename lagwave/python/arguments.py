"""Python's values, checked as the service's schemas check JSON."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from lagwave import limits
from lagwave.mistakes import InvalidInput, Path, check_limit, invalid, quoted, unknown
from lagwave.model.evaluation import Floats
from lagwave.solvers.methods import AUTO, FITTING
from lagwave.study.solver import LOOSEST_RTOL, TIGHTEST_RTOL
from lagwave.study.times import LONGEST_SPAN, SHORTEST_SPAN

Reader = Callable[[Any, Path], Any]


def _not(wanted: str, value: Any, path: Path) -> InvalidInput:
    shown = f"the text {quoted(value)}" if isinstance(value, str) else repr(value)[: limits.NAME_LENGTH]
    return invalid("invalid_value", path, f"this must be {wanted}, not {shown}.")


def number(value: Any, path: Path) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise _not("a finite number", value, path)
    return float(value)


def numbers(values: Any, path: Path) -> Floats:
    array = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
    if array.ndim != 1 or not len(array):
        raise _not("a list or an array of one or more numbers", values, path)
    if array.dtype.kind in "fiu" and np.isfinite(array).all():
        return array.astype(float)
    return np.array([number(value, (*path, index)) for index, value in enumerate(array.tolist())])


def text(value: Any, path: Path) -> str:
    if not isinstance(value, str):
        raise _not("a text", value, path)
    return value


def flag(value: Any, path: Path) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _not("True or False", value, path)
    return bool(value)


def expression(value: Any, path: Path) -> float | str:
    return value if isinstance(value, str) else number(value, path)


def within(low: float, high: float, kind: type = float) -> Reader:
    def read(value: Any, path: Path) -> Any:
        if not low <= number(value, path) <= high or kind(value) != value:
            raise _not(f"{'a whole' if kind is int else 'a'} number from {low:g} to {high:g}", value, path)
        return kind(value)

    return read


def one_of(*choices: str) -> Reader:
    def read(value: Any, path: Path) -> str:
        if text(value, path) not in choices:
            raise unknown("choice", value, dict.fromkeys(choices), path, "invalid_value")
        return str(value)

    return read


def list_of(item: Reader) -> Reader:
    def read(values: Any, path: Path) -> list[Any]:
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise _not("a list", values, path)
        return [item(value, (*path, index)) for index, value in enumerate(values)]

    return read


def by_name(item: Reader, most: int = limits.PARAMETERS) -> Reader:
    def read(values: Any, path: Path) -> dict[str, Any]:
        if not isinstance(values, Mapping):
            raise _not("a dict", values, path)
        check_limit(len(values), most, "entries", path)
        return {text(name, path): item(value, (*path, name)) for name, value in values.items()}

    return read


def fields(readers: Mapping[str, Reader]) -> Reader:
    """None stands for a field that is left out."""

    def read(values: Any, path: Path) -> dict[str, Any]:
        given = by_name(lambda value, path: value)(values, path)
        for name in given.keys() - readers.keys():
            raise unknown("field", name, readers, (*path, name), "unknown_field")
        return {name: readers[name](value, (*path, name)) for name, value in given.items() if value is not None}

    return read


EXPRESSIONS = by_name(expression, limits.STATES)
MODEL = fields(
    {
        **dict.fromkeys(("equations", "initial", "history", "new_infections"), EXPRESSIONS),
        "definitions": by_name(expression, limits.DEFINITIONS),
        "parameters": by_name(number),
        "nonnegative": flag,
        "derivative": fields({"kind": one_of(*FITTING), "order": expression}),
    }
)
INTERVENTION = fields(
    {**dict.fromkeys(("from", "until", "at"), expression), **dict.fromkeys(("set", "scale", "add"), EXPRESSIONS)}
)
SOLVER = fields(
    {
        "method": one_of(AUTO, *(method for methods in FITTING.values() for method in methods)),
        "rtol": within(TIGHTEST_RTOL, LOOSEST_RTOL),
        "atol": within(0, math.inf),
        "max_steps": within(1, limits.STEPS, int),
        "k": within(1, limits.WAVELET_LEVEL, int),
        "M": within(2, limits.WAVELET_TERMS, int),
        "breakpoints": lambda values, path: numbers(values, path).tolist(),
        "h": within(1e-300, 1e300),
    }
)
OPTIONS = fields(
    {
        "preset": text,
        "parameters": by_name(number),
        "initial": EXPRESSIONS,
        "interventions": list_of(INTERVENTION),
        "end": within(SHORTEST_SPAN, LONGEST_SPAN),
        "times": lambda values, path: numbers(values, path).tolist(),
        "solver": SOLVER,
    }
)
