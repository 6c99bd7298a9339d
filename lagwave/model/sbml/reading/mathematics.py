"""Turns libsbml's trees of MathML into formulas, with the document's own functions written out."""

import math
from collections.abc import Container, Mapping, Sequence
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import libsbml

from lagwave.mistakes import nearest, quoted
from lagwave.model.graph import Node, ordered
from lagwave.model.sbml.formulas import Formulas
from lagwave.model.sbml.reading.refusals import refused, unsupported


def _by_type(**meanings: Any) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{name}"): meaning for name, meaning in meanings.items()}


# Each with its value for no argument.
JOINED = _by_type(PLUS=("add", 0), TIMES=("mul", 1), LOGICAL_AND=("and", 1), LOGICAL_OR=("or", 0))
LOGICAL = (libsbml.AST_LOGICAL_AND, libsbml.AST_LOGICAL_OR, libsbml.AST_LOGICAL_XOR)
SIGNS = _by_type(RELATIONAL_EQ="==", RELATIONAL_GEQ=">=", RELATIONAL_GT=">", RELATIONAL_LEQ="<=", RELATIONAL_LT="<")
EXTREMES = _by_type(FUNCTION_MAX="max", FUNCTION_MIN="min")
UNARY = {
    **{name: f"{name.lower()}(x)" for name in ("ABS", "EXP", "FLOOR", "SIN", "COS", "TAN", "SINH", "COSH", "TANH")},
    **{f"ARC{name}": f"a{name.lower()}(x)" for name in ("SIN", "COS", "TAN")},
    **{"LN": "log(x)", "CEILING": "ceil(x)", "FACTORIAL": "gamma(x + 1)"},
    **{"SEC": "1/cos(x)", "CSC": "1/sin(x)", "COT": "1/tan(x)"},
    **{"SECH": "1/cosh(x)", "CSCH": "1/sinh(x)", "COTH": "1/tanh(x)"},
    **{"ARCSEC": "acos(1/x)", "ARCCSC": "asin(1/x)", "ARCCOT": "atan(1/x)"},
    "ARCSINH": "if(x < 0, -log(sqrt(x^2 + 1) - x), log(sqrt(x^2 + 1) + x))",
    "ARCCOSH": "log(x + sqrt(x - 1)*sqrt(x + 1))",
    "ARCTANH": "log((1 + x)/(1 - x))/2",
    "ARCSECH": "log((1 + sqrt(1 - x^2))/x)",
    "ARCCSCH": "if(x < 0, -log(sqrt(1/x^2 + 1) - 1/x), log(sqrt(1/x^2 + 1) + 1/x))",
    "ARCCOTH": "log((x + 1)/(x - 1))/2",
}
# By the number of arguments, and then by the type.
PATTERNS = (
    _by_type(CONSTANT_E="exp(1)", CONSTANT_PI=repr(math.pi), CONSTANT_TRUE="1", CONSTANT_FALSE="0")
    | _by_type(NAME_AVOGADRO="6.02214179e23"),
    _by_type(**{f"FUNCTION_{name}": pattern for name, pattern in UNARY.items()})
    | _by_type(MINUS="-x", LOGICAL_NOT="!x", FUNCTION_LOG="log10(x)", FUNCTION_ROOT="sqrt(x)"),
    _by_type(MINUS="x - y", DIVIDE="x/y", POWER="x^y", FUNCTION_POWER="x^y", RELATIONAL_NEQ="x != y")
    | _by_type(FUNCTION_LOG="log(y)/log(x)", FUNCTION_ROOT="y^(1/x)", FUNCTION_DELAY="delay(x, y)")
    | _by_type(LOGICAL_IMPLIES="(!x) or y", FUNCTION_QUOTIENT="if(x/y < 0, ceil(x/y), floor(x/y))")
    | _by_type(FUNCTION_REM="x - y*if(x/y < 0, ceil(x/y), floor(x/y))"),
)
USUAL_BASES = _by_type(FUNCTION_LOG=10, FUNCTION_ROOT=2)
NUMBERS = (libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_REAL_E, libsbml.AST_RATIONAL)


class Math(NamedTuple):
    """Here `rate` is one more operation, that of a name."""

    node: Node
    line: int


class Function(NamedTuple):
    arguments: int
    body: Node | None


class Mathematics:
    def __init__(self, formulas: Formulas, ids: Mapping[str, object], rates: Container[str], random: Container[str]):
        """The last two are the functions that stand in for rateOf, and for drawing from a distribution."""
        self._formulas, self._ids, self._rates, self._random = formulas, ids, rates, random
        self._functions: dict[str, Function] = {}

    def define(self, definitions: Sequence[Any]) -> None:
        """Each function after those that it calls."""
        formulas, bodies = self._formulas, dict[str, Math]()
        for one in definitions:
            if one.getId() in self._functions or one.getId() in self._ids:
                raise refused(one.getLine(), f"the id {quoted(one.getId())} is used twice.", "duplicate_name")
            names = [one.getArgument(index).getName() for index in range(one.getNumArguments())]
            self._functions[one.getId()] = Function(len(names), None)
            if (body := one.getBody()) is not None:
                bound = {name: formulas.node("argument", index=index) for index, name in enumerate(names)}
                bodies[one.getId()] = Math(self._node(body, one.getLine(), bound), one.getLine())
        calls = {
            id: [formulas.id_of(node) for node in ordered([body.node]) if node.op == "call"]
            for id, body in bodies.items()
        }
        try:
            order = list(TopologicalSorter(calls).static_order())
        except CycleError as error:
            id = error.args[1][0]
            raise refused(bodies[id].line, f"the function {quoted(id)} calls itself.", "circular_definition") from None
        for id in filter(bodies.__contains__, order):
            self._functions[id] = self._functions[id]._replace(body=self._written_out(*bodies[id]))

    def of(self, element: Any, local: Mapping[str, Node] | None = None) -> Math | None:
        """None where the element, or its mathematics, is left out."""
        if element is None or (tree := element.getMath()) is None:
            if element is not None and element.getLevel() == 1 and element.isSetFormula():
                raise refused(element.getLine(), f"{quoted(element.getFormula())} is not a formula.", "syntax")
            return None
        line = element.getLine()
        node = self._node(tree, line, local or {})
        return Math(self._written_out(node, line) if self._formulas.has("call") else node, line)

    def number(self, value: float) -> Node:
        if math.isfinite(value):
            return self._formulas.number(value)
        return self._formulas.filled("0/0" if math.isnan(value) else "1/0" if value > 0 else "-1/0")

    def _node(self, root: Any, line: int, bound: Mapping[str, Node]) -> Node:
        trees, counts, stack, waiting = [], [], list[Node](), [root]
        while waiting:
            trees.append(tree := waiting.pop())
            counts.append(children := tree.getNumChildren())
            waiting += map(tree.getChild, range(children))
        for tree, children in zip(reversed(trees), reversed(counts), strict=True):
            first = len(stack) - children
            stack[first:] = [self._applied(tree, stack[first:], line, bound)]
        return stack[0]

    def _applied(self, tree: Any, args: list[Node], line: int, bound: Mapping[str, Node]) -> Node:
        formulas, kind = self._formulas, tree.getType()
        if kind == libsbml.AST_NAME and not args:
            return bound.get(id := tree.getName()) or self.name(id or "", line)
        if kind in LOGICAL and len(args) == 1:
            return formulas.filled("!(!x)", *args)
        if kind in JOINED:
            return formulas.joined(JOINED[kind][0], args, JOINED[kind][1])
        if kind in NUMBERS:
            return self.number(_value(tree))
        if len(args) == 2 and args[0].equals(USUAL_BASES.get(kind, math.nan)):
            args = args[1:]
        if len(args) < len(PATTERNS) and (pattern := PATTERNS[len(args)].get(kind)):
            return formulas.filled(pattern, *args)
        if kind in SIGNS and args:
            return formulas.compared([SIGNS[kind]] * (len(args) - 1), args)
        if kind in EXTREMES and args:
            return formulas.joined(EXTREMES[kind], args, 0)
        match kind:
            case libsbml.AST_NAME_TIME:
                return formulas.time
            case libsbml.AST_FUNCTION:
                return formulas.node("call", *args, index=formulas.name(tree.getName() or "").index)
            case libsbml.AST_FUNCTION_RATE_OF if len(args) == 1:
                return formulas.node("rate", *args)
            case libsbml.AST_LOGICAL_XOR:
                return reduce(lambda x, y: formulas.filled("(!x) != (!y)", x, y), args) if args else formulas.number(0)
            case libsbml.AST_FUNCTION_PIECEWISE:
                node = args.pop() if len(args) % 2 else self.number(math.nan)
                for condition, value in zip(args[::-2], args[-2::-2], strict=True):
                    node = formulas.node("if", condition, value, node)
                return node
        name = tree.getName() or tree.getOperatorName() or "apply"
        raise refused(line, f"{quoted(name)} cannot be used here with {len(args)} arguments.", "invalid_call")

    def name(self, id: str, line: int) -> Node:
        if id not in self._ids:
            message = f"{quoted(id)} is not the id of a species, a compartment, a parameter or a reaction."
            raise refused(line, message, "unknown_name", nearest(id, self._ids))
        return self._formulas.name(id)

    def _written_out(self, root: Node, line: int) -> Node:
        formulas = self._formulas

        def called(node: Node, args: Sequence[Node]) -> Node | None:
            if node.op != "call":
                return None
            if (function := self._functions.get(id := formulas.id_of(node))) is None:
                raise refused(line, f"unknown function {quoted(id)}.", "unknown_name", nearest(id, self._functions))
            if len(args) != function.arguments:
                message = f"{quoted(id)} takes {function.arguments} arguments, not {len(args)}."
                raise refused(line, message, "invalid_call")
            if id in self._random:
                raise unsupported(line, f"random numbers, as {quoted(id)} draws them, are")
            if id in self._rates and len(args) == 1:
                return formulas.node("rate", *args)
            if function.body is None:
                raise refused(line, f"the function {quoted(id)} has no mathematics.", "invalid_call")
            return formulas.replaced(function.body, lambda own, _: args[own.index] if own.op == "argument" else None)

        return formulas.replaced(root, called)


def _value(tree: Any) -> float:
    """libsbml's own product of a mantissa and a power of 10 is rounded twice."""
    if tree.getType() == libsbml.AST_REAL_E and "e" not in repr(tree.getMantissa()) and math.isfinite(tree.getReal()):
        return float(f"{tree.getMantissa()!r}e{tree.getExponent()}")
    return float(tree.getValue())
