"""Arithmetic on numbers alone, as rates are often written: 1/(70*365), or log(2)/6."""

import math
from collections.abc import Mapping

import numpy as np

from lagwave.mistakes import InvalidInput, Source
from lagwave.model.evaluation import OPERATIONS, evaluate
from lagwave.model.graph import Node, ordered
from lagwave.model.language.parser import parse
from lagwave.model.language.tokens import plain_number
from lagwave.model.names import canonical

CALLS = {"exp": "exp", "log": "log", "ln": "log", "sqrt": "sqrt"}
LONGEST = 200


def number_in(text: str, names: Mapping[str, float] = {}) -> float | None:
    """None unless the text is such arithmetic, with a finite value. It may use the `names` too."""
    if (value := plain_number(text)) is not None or len(text) > LONGEST:
        return value
    stack: list[float] = []
    try:
        terms = parse(Source((), text))
    except InvalidInput:
        return None
    for term in terms:
        if term.op == "name" and canonical(term.name) in names:
            stack.append(names[canonical(term.name)])
            continue
        op = CALLS.get(term.name, "") if term.op == "call" and term.arity == 1 else term.op
        if op != "number" and op not in OPERATIONS:
            return None
        first = len(stack) - term.arity
        with np.errstate(all="ignore"):
            stack[first:] = [term.value if op == "number" else float(OPERATIONS[op](*stack[first:]))]
    return stack[0] if math.isfinite(stack[0]) else None


def number_of(root: Node) -> float | None:
    """The same for a graph."""
    if root.op == "number":
        return root.value
    is_arithmetic = all(node.op == "number" or node.op in OPERATIONS for node in ordered([root]))
    return float(value) if is_arithmetic and math.isfinite(value := evaluate([root], ())[0]) else None
