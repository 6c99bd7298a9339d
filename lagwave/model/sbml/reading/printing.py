"""Writes formulas in the language. A part that would make one too long or too deep becomes a definition."""

import math
from collections.abc import Container

from lagwave import limits
from lagwave.model.graph import Node, ordered
from lagwave.model.language.functions import SHARED
from lagwave.model.language.parser import COMPARISONS
from lagwave.model.sbml.formulas import Formulas
from lagwave.model.sbml.reading.refusals import check_size, refused

NOT, OR, AND, COMPARE, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
# Each with its rank, and the least that its two sides need to go without brackets.
INFIX = {
    "or": (" or ", OR, OR, AND),
    "and": (" and ", AND, AND, COMPARE),
    **{sign: (f" {sign} ", COMPARE, SUM, SUM) for sign in COMPARISONS},
    "add": (" + ", SUM, SUM, PRODUCT),
    "sub": (" - ", SUM, SUM, PRODUCT),
    "mul": ("*", PRODUCT, PRODUCT, POWER),
    "div": ("/", PRODUCT, PRODUCT, POWER),
    "pow": ("^", POWER, ATOM, ATOM),
}
PREFIX = {"neg": ("-", SIGN, POWER), "not": ("!", NOT, ATOM)}
# Two parts of this size fit into one expression, and a level here is at most two of the parser's.
LONGEST, DEEPEST = limits.EXPRESSION_LENGTH // 4, limits.EXPRESSION_DEPTH // 3

Parts = list[str | Node]


class Printer:
    """`delayed` is one more operation here: the name that is its index, at the time that is its argument."""

    def __init__(self, formulas: Formulas, clock: str, series: Container[str], parameters: Container[str]) -> None:
        self._formulas, self._clock, self._series, self._parameters = formulas, clock, series, parameters
        self._parts: dict[Node, Parts] = {}
        self._ranks: dict[Node, int] = {}
        self._sizes: dict[Node, tuple[int, int]] = {}  # in characters and in levels
        self._initial: set[Node] = set()  # which read an initial value, as no definition may
        self._length = 0
        self.definitions: dict[str, tuple[str, int]] = {}  # each with its line

    def text(self, root: Node, line: int) -> str:
        for node in ordered([root], stop=self._parts.__contains__):
            if node not in self._parts:
                self._measure(node, line)
        return self._written(root, line)

    def _measure(self, node: Node, line: int) -> None:
        self._ranks[node], parts = self._layout(node, line)
        inner = [(place > 0, *self._sizes[part]) for place, part in enumerate(parts) if isinstance(part, Node)]
        length = sum(len(part) for part in parts if isinstance(part, str)) + sum(size for _, size, _ in inner)
        depth = max((levels + is_nested for is_nested, _, levels in inner), default=0)
        self._parts[node], self._sizes[node] = parts, (length, depth)
        if node.op == "initial" or not self._initial.isdisjoint(node.args):
            self._initial.add(node)
        elif length > LONGEST or depth > DEEPEST:
            id = self._formulas.new_id("part", numbered=True)
            self.definitions[id] = self._written(node, line), line
            self._ranks[node], self._parts[node], self._sizes[node] = ATOM, [id], (len(id), 0)

    def _layout(self, node: Node, line: int) -> tuple[int, Parts]:
        op, args = node.op, node.args
        if op in INFIX:
            sign, rank, left, right = INFIX[op]
            return rank, [*self._side(args[0], left), sign, *self._side(args[1], right)]
        if op in PREFIX:
            sign, rank, least = PREFIX[op]
            return rank, [sign, *self._side(args[0], least)]
        if op == "number":
            is_pi = node.value == math.pi and "pi" not in self._formulas.ids
            return SIGN if node.value < 0 else ATOM, ["pi" if is_pi else repr(node.value).removesuffix(".0")]
        if op in ("time", "name"):
            return ATOM, [self._clock if op == "time" else self._formulas.id_of(node)]
        name = self._formulas.id_of(node) if op in ("initial", "delayed") else op
        is_hidden = name in self._series or (name in self._parameters and name not in SHARED)
        if (op == "initial" and name in SHARED) or (name == op and len(args) == 1 and is_hidden):
            message = f"the id {name} is also the name of a function, and here it could be either. Rename it."
            raise refused(line, message, "invalid_name")
        listed = [part for arg in args for part in (", ", arg)][1:]
        return ATOM, [f"{name}(", *(listed or "0"), ")"]

    def _side(self, node: Node, least: int) -> Parts:
        return [node] if self._ranks[node] >= least else ["(", node, ")"]

    def _written(self, root: Node, line: int) -> str:
        self._length += self._sizes[root][0]
        check_size(line, self._length, limits.MODEL_LENGTH, "characters with the model written out as equations")
        pieces: list[str] = []
        waiting: Parts = [root]
        while waiting:
            if isinstance(part := waiting.pop(), str):
                pieces.append(part)
            else:
                waiting += reversed(self._parts[part])
        return "".join(pieces)
