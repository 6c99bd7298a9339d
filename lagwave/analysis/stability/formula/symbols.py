"""A model's graph as SymPy expressions, where nobody is infected."""

import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from lagwave.model.evaluation import OPERATIONS, Floats, Tape
from lagwave.model.graph import BRANCH, FOLDED, Node, ordered
from lagwave.model.model import Model
from lagwave.solvers.steady.field import JUST_ABOVE

Expression = Any
FUNCTIONS = (
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "asin",
    "acos",
    "atan",
    "atan2",
    "gamma",
    "erf",
)
LARGEST_EXACT, LARGEST_POWER = 1000, 8
CAP = 1e30  # min or max with a number this large only guards against overflow
LENGTH = sympy.Symbol("length", positive=True)  # of a distributed lag, inside an integral over it


class Symbols:
    """A condition takes the side that holds at the model's values. With `zeros`, parameters that are 0 drop out."""

    def __init__(self, model: Model, free: Floats, zeros: bool) -> None:
        self._model, self._free, system = model, np.nan_to_num(free), model.system
        self.names: dict[Expression, str] = {}  # in the order in which they are written
        self.values: dict[Expression, Expression] = {}
        self.masked: dict[Expression, Expression] = {}  # what further symbols stand for
        self._masks: dict[Expression, Expression] = {}
        self._numbers: dict[float, Expression] = {}
        self._named: dict[tuple[str, int], Expression] = {}
        self._zeros, self._inputs = zeros, model.values({})
        self.states = [
            sympy.S.Zero if state in system.new_infections else self._input("state", state)
            for state in range(len(free))
        ]

    def of(self, roots: Sequence[Node]) -> list[Expression]:
        order = ordered(roots, stop=lambda node: node.op in ("delayed", "integral"))
        at = np.where(self._free == 0, JUST_ABOVE, self._free)
        values, found = dict(zip(order, Tape(order)(*self._inputs, states=at), strict=True)), dict[Node, Expression]()
        for node in order:
            expression = self._of(node, found, values)
            found[node] = self.number(float(expression)) if expression.is_Rational else expression
        return [found[root] for root in roots]

    def initial(self, state: int) -> Expression:
        written = self._model.initial[state]
        return self.of([self._model.system.initial[state][0]])[0] if isinstance(written, str) else self.number(written)

    def number(self, value: float) -> Expression:
        """A decimal stays as it was written, since fractions of it would be multiplied out."""
        if not np.isfinite(value):
            return sympy.nan
        if value == int(value) and abs(value) <= LARGEST_EXACT:
            return sympy.Integer(int(value))
        size, ratio = abs(float(value)), Fraction(abs(value)).limit_denominator(100_000)
        if len(repr(size)) > 12 and abs(ratio - size) < 1e-15 * size and ratio.numerator < 100_000:
            return int(np.sign(value)) * self.number(ratio.numerator) / self.number(ratio.denominator)
        if size not in self._numbers:
            self._numbers[size] = self._symbol(f"a{len(self._numbers):05}", size, repr(size).removesuffix(".0"))
        return int(np.sign(value)) * self._numbers[size]

    def exact(self, expression: Expression) -> Expression:
        """With its decimals as fractions."""
        return expression.xreplace({symbol: sympy.Rational(repr(value)) for value, symbol in self._numbers.items()})

    def value(self, expression: Expression) -> float:
        found = self.unmasked(expression).xreplace(self.values).evalf()
        return float(found) if found.is_Number and found.is_finite else np.nan

    def mask(self, expression: Expression) -> Expression:
        """One symbol for it all."""
        if expression not in self._masks:
            self._masks[expression] = sympy.Symbol(f"m{len(self._masks):05}", positive=True)
            self.masked[self._masks[expression]] = self.unmasked(expression)
        return self._masks[expression]

    def rational(self, expression: Expression) -> Expression:
        """With a mask for each function and high power, so that what is left is a ratio of polynomials."""
        if expression.is_Atom:
            return expression
        is_low_power = expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= LARGEST_POWER
        if expression.is_Add or expression.is_Mul or is_low_power:
            return expression.func(*map(self.rational, expression.args))
        return self.mask(expression)

    def unmasked(self, expression: Expression) -> Expression:
        return expression.xreplace(self.masked)

    def _symbol(self, key: str, value: float, name: str) -> Expression:
        symbol = sympy.Symbol(key, **({"positive": True} if value >= 0 else {"real": True}))
        self.names[symbol], self.values[symbol] = name, sympy.Float(value)
        return symbol

    def _input(self, kind: str, index: int) -> Expression:
        system, is_state = self._model.system, kind == "state"
        if (kind, index) not in self._named:
            value = (self._free if is_state else self._model.parameters)[index]
            name = (system.states if is_state else system.parameters).declared[index]
            self._named[kind, index] = self._symbol(f"{kind[0]}{index:05}", value, name)
        return self._named[kind, index]

    def _of(self, node: Node, found: dict[Node, Expression], values: dict[Node, Any]) -> Expression:
        match node.op:
            case "number" | "step":
                return self.number(values[node])
            case "parameter":
                return sympy.S.Zero if self._zeros and not values[node] else self._input(node.op, node.index)
            case "state" | "delayed":
                return self.states[node.index]
            case "initial":
                return self.initial(node.index)
            case "delayed_slope":
                return sympy.S.Zero
            case "length":
                return LENGTH
            case "integral":
                return self._integral(*node.args)
            case "lag" | "spread":
                return found[node.args[0]]
            case "if_negative":  # of its two ways to write log(1 + x), the second is the plain one
                is_a_log = node.args[2].op == "log" and node.index != BRANCH
                return found[node.args[1 if values[node.args[0]] < 0 and not is_a_log else 2]]
            case "min" | "max" if any(abs(arg.value) >= CAP for arg in node.args):
                while node.op in ("min", "max"):
                    node = node.args[0 if values[node.args[0]] == values[node] else 1]
                return found[node]
        if node.op not in OPERATIONS or node.args[0] not in found:
            return sympy.nan
        args = [found[arg] for arg in node.args]
        return sympy.nan if sympy.nan in args else _applied(node.op, args)

    def _integral(self, integrand: Node, low: Node, high: Node, is_cut_off: Node, *breaks: Node) -> Expression:
        """Only of a smooth weight between the two ends that a lag really has."""
        if breaks or not is_cut_off.equals(0):
            return sympy.nan
        inner, *ends = self.of([integrand, low, high])
        sides = {
            end: pick(end.args, key=self.value)
            for end, pick, kind in zip(ends, (min, max), (sympy.Min, sympy.Max), strict=True)
            if isinstance(end, kind)
        }
        factor, weight = sympy.expand_power_exp(inner.xreplace(sides)).as_independent(LENGTH, as_Add=False)
        area = sympy.integrate(weight, (LENGTH, *(end.xreplace(sides) for end in ends)), conds="none")
        return sympy.nan if area.has(sympy.Integral, sympy.Piecewise) else factor * sympy.factor_terms(area)


def _applied(op: str, args: list[Expression]) -> Expression:
    if op in FOLDED or op in FUNCTIONS:
        return (FOLDED.get(op) or getattr(sympy, op))(*args)
    match op:
        case "exp":  # exp(k log(x)) is x^k
            logs = [factor for factor in sympy.Mul.make_args(args[0]) if isinstance(factor, sympy.log)]
            return logs[0].args[0] ** (args[0] / logs[0]) if logs else sympy.exp(args[0])
        case "pow":
            return sympy.nan if args[0] == 0 and not args[1].is_positive else operator.pow(*args)
        case "log10" | "log2":
            return sympy.log(args[0]) / sympy.log(int(op[3:]))
        case "min" | "max" | "abs" | "floor":
            return getattr(sympy, op if op == "floor" else op.title())(*args)
    return sympy.nan


def shortest(*forms: Expression) -> Expression:
    """The first of those with the fewest symbols."""
    return min(forms, key=lambda form: sum(part.is_Symbol for part in sympy.preorder_traversal(form)))
