"""The terms of each expression's Taylor series, from the terms before them.

Term k of a product ab is a₀bₖ + aₖb₀ plus the inner sum of aⱼbₖ₋ⱼ for 0 < j < k, which needs earlier terms only. Every
function is a product in disguise, since (f(a))' = f'(a) a'.
So the kernel forms the inner sums, and one generated function, linear in all that it reads, serves every k.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

from lagwave.model.calculus.slopes import slope_of
from lagwave.model.graph import FLAT, Graph, Node, ordered
from lagwave.solvers.compiler.assembly import LEAVES
from lagwave.solvers.explicit.taylor.margins import Margin, degree_of, exponent_of, margins_of
from lagwave.solvers.explicit.taylor.records import COUNT_ROW, FIRST_RESULT, SHARE_ROW, TIME_ROW
from lagwave.solvers.layout import STRIDE

UNOPENED = (*LEAVES, *FLAT)


class Scaled(NamedTuple):
    """Past its value, a node has the terms of its core times this scale."""

    scale: Node
    core: Node


class Recurrences:
    """`first_terms` and `next_terms` are the roots of two functions, which write a row for each of their results.

    The first reads the time and the states. It gives the slopes, the expressions, and the factors for the second.
    That is called for k = 1, 2, ... with the start of the array in the place of the time, and its term k in the
    place of the states. It gives term k + 1 of each state, and term k of the expressions and of each series that the
    kernel reads.
    """

    def __init__(self, slopes: Sequence[Node], expressions: Sequence[Node]) -> None:
        self._graph = graph = Graph()
        self._one, self._zero = graph.number(1), graph.number(0)
        # In one graph, the cosine that a sine needs is the one that the model has.
        roots = graph.rewrite([*slopes, *expressions], lambda node, _: node if node.op in LEAVES else None)
        self._slopes = slopes = roots[: len(slopes)]
        self._scaled: dict[Node, Scaled | None] = {}  # None for a node that is flat
        self._terms: dict[Node, Node] = {}  # of each core
        self._factors = {node: index for index, node in enumerate(roots[len(slopes) :])}
        self._kept = dict(self._factors)
        self._unseen = list(roots)
        self._inner_sums: dict[frozenset[Node], int] = {}
        self.products: list[tuple[Node, Node]] = []
        self.margins: dict[tuple[Node, int, int], None] = {}  # a series, and the places of its two weights
        self._degrees: dict[Node, int] = {}

        while self._unseen:
            some, self._unseen = self._unseen, []
            self._visit(some)
        gain = graph.apply("mul", self._fixed_at(TIME_ROW * STRIDE + 1), self._moving_at(SHARE_ROW * STRIDE + 1))
        self.next_terms = [graph.apply("mul", self._term(slope), gain) for slope in slopes]
        self.next_terms += [self._term(node) for node in self._kept]
        self.first_terms = [*slopes, *self._factors]
        self.rows = FIRST_RESULT + len(slopes) + max(len(self._kept), len(self._factors), len(self.products))

    def place(self, series: Node) -> int:
        """Of any but a delayed one."""
        if series.op in ("time", "state"):
            return STRIDE * (TIME_ROW if series.op == "time" else FIRST_RESULT + series.index)
        return self.further_row(self._kept[series]) + 1

    def further_row(self, index: int) -> int:
        """The place of a row after the states'. It holds an inner sum, a factor, and the later terms of a series."""
        return STRIDE * (FIRST_RESULT + len(self._slopes) + index)

    def _visit(self, roots: Sequence[Node]) -> None:
        for node in ordered(roots, stop=lambda node: node in self._scaled or node.constant or node.op in UNOPENED):
            if node not in self._scaled:
                self._degrees[node] = degree_of(node, self._degrees)
                self._scaled[node] = self._scaled_form(node)
                for margin in margins_of(self._graph, node, self._degrees) if self._scaled[node] else ():
                    self._watch(margin)

    def _scaled_form(self, node: Node) -> Scaled | None:
        if node.constant or node.op in FLAT or (node.op == "state" and self._slopes[node.index].equals(0)):
            return None
        if node.op in LEAVES:
            return self._core(node, node if node.op == "delayed" else self._moving_at(self.place(node)))
        apply, args, (first, *_, last) = self._graph.apply, node.args, [self._scaled[arg] for arg in node.args * 2]
        match node.op:
            case "add":
                return self._linear(node, first, last)
            case "sub":
                return self._linear(node, first, _rescaled(self._graph, last, self._graph.number(-1)))
            case "neg":
                return _rescaled(self._graph, first, self._graph.number(-1))
            case "mul" if first and last:
                inner = apply("mul", first.scale, last.scale), self._inner_sum(first.core, last.core)
                return self._core(node, self._sum(inner, self._times(args[0], last), self._times(args[1], first)))
            case "mul":
                return _rescaled(self._graph, first, args[1]) or _rescaled(self._graph, last, args[0])
            case "div":
                return self._quotient(node, first, last)
            case "if_negative" | "abs" | "min" | "max":
                return self._branch(node)
        return self._function(node) if first or last else None

    def _linear(self, node: Node, first: Scaled | None, last: Scaled | None) -> Scaled | None:
        if not (first and last):
            return first or last
        return self._core(node, self._sum(self._times(self._one, first), self._times(self._one, last)))

    def _quotient(self, node: Node, above: Scaled | None, below: Scaled | None) -> Scaled | None:
        """From a = (a/b) b."""
        apply, inverse = self._graph.apply, self._graph.apply("div", self._one, node.args[1])
        if not below:
            return _rescaled(self._graph, above, inverse)
        minus = apply("neg", inverse)
        inner = apply("mul", minus, below.scale), self._inner_sum(below.core, node)
        own = [self._times(inverse, above)] if above else []
        return self._core(node, self._sum(inner, self._times(apply("mul", minus, node), below), *own))

    def _branch(self, node: Node) -> Scaled | None:
        """The branch that holds at the step's start. Steps end where the other takes over."""
        apply, args = self._graph.apply, node.args
        if node.op == "abs":
            sign = apply("if_negative", args[0], apply("neg", self._one), self._one)
            return _rescaled(self._graph, self._scaled[args[0]], sign)
        test, low, high = args if node.op == "if_negative" else (apply("sub", *args), *args)
        if not self._scaled[low] and (high.op == "delayed" or not self._scaled[high]):
            return self._scaled[high]  # a delayed series is flat before the start
        terms = [self._term(low), self._term(high)][:: -1 if node.op == "max" else 1]
        return self._core(node, self._graph.node("if_negative", self._fixed(test), *terms))

    def _function(self, node: Node) -> Scaled:
        """From k fₖ = Σ j aⱼ gₖ₋ⱼ, where g is the slope by the argument a."""
        graph = self._graph
        if node.op in ("sqrt", "pow"):  # as an exponential, since the slope of a power is another power without end
            self._visit([exponent := exponent_of(graph, node)])
            return self._core(node, self._chain([(node, exponent)]))
        if node.op == "log":
            return self._logarithm(node, cast(Scaled, self._scaled[node.args[0]]))
        return self._core(node, self._chain([(slope_of(graph, node, at), arg) for at, arg in enumerate(node.args)]))

    def _chain(self, links: Sequence[tuple[Node, Node]]) -> Node:
        parts = []
        for slope, argument in links:
            if scaled := self._scaled[argument]:
                self._unseen.append(slope)
                inner = self._graph.apply("mul", self._inner_sum(slope, self._rate(scaled.core)), self._share())
                parts += [(scaled.scale, inner), self._times(slope, scaled)]
        return self._sum(*parts)

    def _logarithm(self, node: Node, scaled: Scaled) -> Scaled:
        """From a' = a (log a)'."""
        apply, (base,), (scale, core) = self._graph.apply, node.args, scaled
        inner = apply("mul", self._inner_sum(core, self._rate(node)), self._share())
        self._terms[node] = apply("mul", self._fixed(apply("div", scale, base)), apply("sub", self._terms[core], inner))
        return Scaled(self._one, node)

    def _watch(self, margin: Margin) -> None:
        if scaled := self._scaled[margin.node]:
            inward, outward = (self._factor(self._graph.apply("mul", scaled.scale, weight)) for weight in margin[1:])
            self.margins[self._keep(scaled.core), inward, outward] = None

    def _rate(self, core: Node) -> Node:
        """The series with the terms k aₖ."""
        return self._graph.node("rate", core)

    def _inner_sum(self, left: Node, right: Node) -> Node:
        key = frozenset((left, right))
        if key not in self._inner_sums:
            self._inner_sums[key] = len(self.products)
            self.products.append((self._keep(left), self._keep(right)))
        return self._fixed_at(self.further_row(self._inner_sums[key]))

    def _keep(self, series: Node) -> Node:
        if series.op not in LEAVES:
            self._kept.setdefault(series, len(self._kept))
        return series

    def _core(self, node: Node, term: Node) -> Scaled:
        self._terms[node] = term
        return Scaled(self._one, node)

    def _term(self, node: Node) -> Node:
        if node.op == "rate":
            return self._graph.apply("mul", self._moving_at(COUNT_ROW * STRIDE), self._terms[node.args[0]])
        return self._sum(self._times(self._one, scaled)) if (scaled := self._scaled[node]) else self._zero

    def _times(self, factor: Node, scaled: Scaled) -> tuple[Node, Node]:
        return self._graph.apply("mul", factor, scaled.scale), self._terms[scaled.core]

    def _sum(self, *parts: tuple[Node, Node]) -> Node:
        """Of each factor times its term."""
        graph, factors = self._graph, dict[Node, Node]()
        for factor, term in parts:
            factors[term] = graph.apply("add", factors.get(term, self._zero), factor)
        first, *others = sorted(factors, key=lambda term: not factors[term].equals(1))
        total = graph.apply("mul", self._fixed(factors[first]), first)
        for term in others:
            if factors[term].equals(1) or factors[term].equals(-1):
                total = graph.node("add" if factors[term].equals(1) else "sub", total, term)
            else:
                total = graph.node("fused", self._fixed(factors[term]), term, total)
        return total

    def _share(self) -> Node:
        return self._moving_at(SHARE_ROW * STRIDE)

    def _fixed(self, value: Node) -> Node:
        """What it is at the step's start."""
        return value if value.constant else self._fixed_at(self._factor(value))

    def _factor(self, value: Node) -> int:
        return self.further_row(self._factors.setdefault(value, len(self._factors))) + 1

    def _fixed_at(self, place: int) -> Node:
        return self._graph.node("time", index=place)

    def _moving_at(self, place: int) -> Node:
        return self._graph.node("state", index=place)


def _rescaled(graph: Graph, scaled: Scaled | None, factor: Node) -> Scaled | None:
    return scaled and Scaled(graph.apply("mul", factor, scaled.scale), scaled.core)
