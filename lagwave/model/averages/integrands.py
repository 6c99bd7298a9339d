"""What a solver needs of each average, to take it by quadrature over the past."""

from collections.abc import Sequence
from typing import NamedTuple, cast

from lagwave.model.averages.distributions import Distribution
from lagwave.model.averages.separation import NOW, at_length, is_whole, lag_in, line_in_lag, rebuilt, roles
from lagwave.model.averages.weights import breaks_in
from lagwave.model.calculus.rounding import rounding_bounds
from lagwave.model.formula import Formula
from lagwave.model.graph import BRANCH, Graph, Node, ordered
from lagwave.model.timing.lines import Line

# As the index of a `time`: the length of the lag, kept off the very ends of a piece; and as it is, for the density.
LENGTH, EXACT_LENGTH = 1, 2
ABRUPT = ("step", "floor", "abs", "min", "max", "lookup", "row", "atan2")
# A stretch of lengths round the mean may hide the distribution between its nodes, if it is as wide as either.
MEANS, DEVIATIONS = 8, 12


class Support(NamedTuple):
    low: Node
    high: Node
    mean: Node
    widest: Node  # of a stretch round the mean. 0 if the lag counts as fixed
    power: Node
    is_cut_off: Node


class Integrand(NamedTuple):
    average: Node
    results: tuple[Node, ...]  # what is averaged, a bound on its rounding, and the density
    support: Support
    reads: tuple[Line, ...]  # its lags, as lines in the length. The first one rises
    lags: tuple[Node, ...]  # the same, as its delayed states have them
    cuts: tuple[Node, ...]  # lengths at which it may jump or bend
    marks: tuple[Node, ...]  # and likewise times before the start, as the first of its lags reads them
    is_smooth: bool  # between those and the ends of the solution's steps
    reads_the_present: bool
    is_convolution: bool  # whether t comes into it only as the time one lag ago

    @property
    def numbers(self) -> list[Node]:
        return [*self.support, *(part for line in self.reads for part in line), *self.cuts, *self.marks]


def averages_in(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    return [node for node in ordered(roots) if node.op == "average"] if graph.has("average") else []


def integrand_of(graph: Graph, average: Node) -> Integrand:
    (inner, lag), length, zero = average.args, graph.node("time", index=LENGTH), graph.number(0)
    own, nodes = Distribution(graph, lag), ordered([inner], stop=is_whole)
    written = list(dict.fromkeys(node.args[0] for node in nodes if node.op == "delayed"))
    written.sort(key=lambda one: lag_in(one) is None)
    written = written if written and lag_in(written[0]) else [lag, *written]
    reads = tuple(cast(Line, line_in_lag(graph, one)) for one in written)

    def moving(node: Node, args: Sequence[Node]) -> Node | None:
        if node.op == "if_negative" and node.args[0].constant:  # no history, which generated code would take it for
            return graph.node(node.op, *args, index=BRANCH)
        return length if node.op == "lag" else None

    value, *lags = rebuilt(graph, [inner, *written], moving)
    sharpness = (own.mean / own.sd).apply("min", 1e8)
    bound = (
        Formula(graph, rounding_bounds([value], with_slopes=False)[0]) + Formula(graph, value).apply("abs") * sharpness
    )
    widest = own.is_spread.apply("if_negative", (own.mean * MEANS).apply("min", own.sd * DEVIATIONS), 0)
    weights = dict.fromkeys(arg for node in nodes if not node.constant for arg in node.args if arg.constant)
    cuts = [cut for weight in weights for cut in breaks_in(graph, at_length(graph, weight, graph.node("time")))]
    earlier = breaks_in(graph, at_length(graph, inner, zero))
    return Integrand(
        average=average,
        results=(value, bound.node, own.density(graph.node("time", index=EXACT_LENGTH)).node),
        support=Support(own.low.node, own.high.node, lag.args[0], widest.node, own.power.node, own.is_cut_off.node),
        reads=reads,
        lags=tuple(lags),
        cuts=tuple(dict.fromkeys(cuts)),
        marks=tuple(graph.apply("sub", time, reads[0].offset) for time in earlier),
        is_smooth=len(reads) == 1 and not any(node.op in ABRUPT and not node.constant for node in ordered([value])),
        reads_the_present=any(node.op == "state" for node in nodes),
        is_convolution=not roles(graph, inner)[inner] & NOW and len({line.slope for line in reads}) == 1,
    )
