"""Expressions as they are written, on their way between MathML and the language.

An operation is one of the parser's, the sign of a comparison, or the name of a function. The leaves are `number`,
`time`, `name`, and `initial` for the value of a name at the start. `delay` has an expression and a lag.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from itertools import count, pairwise
from operator import eq, ge, gt, le, lt, ne

from lagwave import limits
from lagwave.mistakes import Source
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.language.parser import COMPARISONS, Term, parse

# Of the model's own operations, the translation makes a copy or two.
COPIES = 5
RELATIONS = dict(zip(COMPARISONS, (lt, le, gt, ge, eq, ne), strict=True))
Replace = Callable[[Node, Sequence[Node]], Node | None]


class Formulas(Graph):
    def __init__(self) -> None:
        super().__init__(COPIES * limits.MODEL_OPERATIONS)
        self.ids: dict[str, Node] = {}
        self._listed: list[str] = []
        self.time = self.node("time")

    def name(self, id: str) -> Node:
        if id not in self.ids:
            self.ids[id] = self.node("name", index=len(self._listed))
            self._listed.append(id)
        return self.ids[id]

    def id_of(self, node: Node) -> str:
        return self._listed[node.index]

    def new_id(self, wish: str, numbered: bool = False) -> str:
        """One that is not taken."""
        stem = wish[: limits.NAME_LENGTH - 10]
        spellings = (f"{stem}_{number}" if number else stem for number in count(numbered))
        id = next(spelling for spelling in spellings if spelling not in self.ids)
        self.name(id)
        return id

    def ids_in(self, roots: Iterable[Node]) -> list[str]:
        nodes = ordered(roots)
        self.spend(len(nodes) // COPIES)
        return [self.id_of(node) for node in nodes if node.op == "name"]

    def read_by(self, root: Node) -> list[str]:
        """Other than through rateOf, which may well read what it helps to define."""
        nodes = ordered([root], stop=lambda node: node.op == "rate")
        return [self.id_of(node) for node in nodes if node.op == "name"]

    def joined(self, op: str, args: Iterable[Node], empty: float) -> Node:
        every = list(args)
        return reduce(lambda left, right: self.node(op, left, right), every) if every else self.number(empty)

    def compared(self, signs: Sequence[str], args: Sequence[Node]) -> Node:
        return self.joined("and", (self.node(sign, *pair) for sign, pair in zip(signs, pairwise(args), strict=True)), 1)

    def replaced(self, root: Node, replace: Replace) -> Node:
        """With each node replaced, where `replace` gives one for it and its new arguments."""
        done: dict[Node, Node] = {}
        for node in ordered([root]):
            args = [done[arg] for arg in node.args]
            done[node] = replace(node, args) or (self.node(node.op, *args, index=node.index) if args else node)
        self.spend(len(done) // COPIES)
        return done[root]

    def at(self, root: Node, time: Node) -> Node:
        """With the cases settled that this time settles."""

        def then(node: Node, args: Sequence[Node]) -> Node | None:
            if node.op in RELATIONS and args[0].op == args[1].op == "number":
                return self.number(RELATIONS[node.op](args[0].value, args[1].value))
            if node.op == "if" and args[0].op == "number":
                return args[1 if args[0].value else 2]
            return time if node is self.time else None

        return self.replaced(root, then) if root.uses_time else root

    def built(self, terms: Sequence[Term], meaning: Callable[[Term, Sequence[Node]], Node | None]) -> Node:
        """`meaning` is asked about each name and call. It gives None for a function of the language."""
        stack: list[Node] = []
        for term in terms:
            first = len(stack) - term.arity
            args = stack[first:]
            if term.op == "number":
                node = self.number(term.value)
            elif term.op == "compare":
                node = self.compared(term.name.split(), args)
            else:
                node = (term.name and meaning(term, args)) or self.node(term.name or term.op, *args)
            stack[first:] = [node]
        return stack[0]

    def filled(self, pattern: str, *args: Node) -> Node:
        """An expression of the language in x, y and z."""
        return self.built(_parsed(pattern), lambda term, own: None if own else args["xyz".index(term.name)])


@cache
def _parsed(pattern: str) -> list[Term]:
    return parse(Source((), pattern))
