"""The language's functions and conditions, in terms of the graph's operations.

Every jump is a `step` or a `floor`, so the solvers need to find no others.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

from lagwave.model.graph import BRANCH, Graph, Node

# A model may call one of these and also have a name that is spelt so. Any other word gives way to the model's own.
SHARED = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs", "min", "max", "gamma", "step")
SYNONYMS = {"ln": "log", "heaviside": "step", "Heaviside": "step", "ifelse": "if"}
UNARY = ("log10", "log2", "sinh", "cosh", "asin", "acos", "atan", "erf", "sign", "floor", "ceil", "round")
ARITIES = {**dict.fromkeys((*SHARED, *UNARY), 1), **dict.fromkeys(("min", "max", "pow", "atan2", "mod"), 2), "if": 3}
ARITIES |= {name: ARITIES[same] for name, same in SYNONYMS.items()}
# What other languages call the very same function.
ELSEWHERE = {
    **{f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2")},
    **dict.fromkeys(("minimum", "pmin", "fmin"), "min"),
    **dict.fromkeys(("maximum", "pmax", "fmax"), "max"),
    **dict.fromkeys(("where", "iif", "if_else"), "if"),
    **{"ceiling": "ceil", "sgn": "sign", "signum": "sign", "fabs": "abs", "power": "pow", "unitstep": "step"},
    "γ": "gamma",
}


def meant_by(name: str) -> str | None:
    """Only another name for the same function, or its letters in another case or order. log1p is no slip for log."""
    folded = name.lower()
    return ELSEWHERE.get(folded) or next((known for known in ARITIES if sorted(known) == sorted(folded)), None)


def miscount(name: str, count: int) -> str | None:
    """What is wrong with a call that has so many arguments."""
    if name in ("min", "max"):
        return f"{name} takes two or more arguments." if count < 2 else None
    if count == ARITIES[name]:
        return None
    wanted = ("one argument", "two arguments", "three arguments: a condition, its value if so, and its value if not")
    remedy = " For another base, write log(x)/log(base)." if name == "log" else ""
    return f"{name} takes {wanted[ARITIES[name] - 1]}, not {count}.{remedy}"


class Functions:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._truths: set[Node] = set()  # which are 0 or 1
        self.abrupt: list[Node] = []  # what has been made that can jump with a state. The caller empties this

    def call(self, name: str, args: Sequence[Node]) -> Node:
        apply, name, x = self._graph.apply, SYNONYMS.get(name, name), args[0]
        match name:
            case "min" | "max":
                return reduce(lambda left, right: apply(name, left, right), args)
            case "step" | "floor" | "abs":  # x/abs(x) jumps too
                return self._noted(name, x)
            case "sign":
                return apply("sub", self._noted("step", x), self._noted("step", apply("neg", x)))
            case "ceil":
                return apply("sub", self._graph.number(0), self._noted("floor", apply("neg", x)))
            case "round":  # halves go away from 0
                half = self._graph.number(0.5)
                below = apply("neg", self._noted("floor", apply("sub", half, x)))
                return apply("if_negative", x, below, self._noted("floor", apply("add", x, half)))
            case "mod":
                return apply("sub", x, apply("mul", args[1], self._noted("floor", apply("div", *args))))
            case "if":
                return self._chosen(*args)
        return apply(name, *args)

    def compare(self, signs: Sequence[str], args: Sequence[Node]) -> Node:
        return reduce(
            self.both, (self._compared(sign, *pair) for sign, pair in zip(signs, pairwise(args), strict=True))
        )

    def both(self, first: Node, second: Node) -> Node:
        """The second need have no value where the first settles it."""
        return self._known(self._chosen(first, self.truth(second), self._graph.number(0)))

    def either(self, first: Node, second: Node) -> Node:
        return self._known(self._chosen(first, self._graph.number(1), self.truth(second)))

    def negated(self, value: Node) -> Node:
        return self._known(self._graph.apply("sub", self._graph.number(1), self.truth(value)))

    def truth(self, value: Node) -> Node:
        """Any number but 0 counts as true."""
        is_known = value in self._truths or value.op == "step"
        return value if is_known else self._compared("!=", value, self._graph.number(0))

    def _compared(self, sign: str, left: Node, right: Node) -> Node:
        if sign in ("<", ">", "!="):
            return self.negated(self._compared({"<": ">=", ">": "<=", "!=": "=="}[sign], left, right))
        gap = self._graph.apply("sub", left, right)
        sides = {">=": [gap], "<=": [self._graph.apply("neg", gap)], "==": [gap, self._graph.apply("neg", gap)]}[sign]
        return self._known(reduce(lambda a, b: self._graph.apply("mul", a, b), (self._noted("step", x) for x in sides)))

    def _chosen(self, condition: Node, chosen: Node, otherwise: Node) -> Node:
        """A condition that has no value passes that on."""
        graph, truth = self._graph, self.truth(condition)
        if truth.op == "number":
            return chosen if truth.value else otherwise
        rest = graph.node("if_negative", graph.apply("sub", truth, graph.number(0.5)), otherwise, truth, index=BRANCH)
        return graph.node("if_negative", graph.apply("neg", truth), chosen, rest, index=BRANCH)

    def _noted(self, op: str, x: Node) -> Node:
        if op == "step" and x.op == "number" and x.value == x.value:
            return self._graph.number(x.value >= 0)
        node = self._graph.apply(op, x)
        if x.uses_state:
            self.abrupt.append(node)
        return node

    def _known(self, truth: Node) -> Node:
        self._truths.add(truth)
        return truth
