"""The distributions that a lag can have, as nodes.

A `lag` is a constant whose value is its mean. So an expression with one in it is at first that of a fixed lag, to all
that builds and checks a model. Its further arguments are the two numbers of its family, and perhaps its density with a
weight. A `spread` is the same, once its average has been taken apart; its value tells two of one distribution apart.
"""

import math
from collections.abc import Iterator

from lagwave.model.averages.request import GAMMA, LOG_NORMAL, UNIFORM
from lagwave.model.formula import Formula
from lagwave.model.graph import Graph, Node

# The logarithms of the shares of the mass that are left out. The long lags last hold a state that is dying away.
BELOW, ABOVE = 69.0, 230.0
POINT = 1e-7  # of the mean: with a smaller spread a lag counts as fixed, which errs by about the square of that
STEEPEST = 4.0  # of the shapes that are taken all the way down to a length of 0
SHARPEST = 1e30
STIRLING_FROM = 30.0
STIRLING = (-1 / 12, 1 / 360, -1 / 1260, 1 / 1680)


def new_lag(graph: Graph, family: int, first: Node, second: Node) -> Node:
    """Its value is NaN where the numbers make no distribution."""
    a, b = Formula(graph, first), Formula(graph, second)
    b = b.apply("min", SHARPEST) if family == GAMMA else b  # (mean/sd)^2 is infinite for a fixed lag
    mean = (a + b) / 2 if family == UNIFORM else a + b * 0
    for test, _ in faults(family, a, b):
        mean = test.apply("if_negative", a.alike(0) / 0, mean)
    return graph.node("lag", mean.node, first, b.node, index=family)


def faults(family: int, first: Formula, second: Formula) -> Iterator[tuple[Formula, str]]:
    """What is negative where a rule is broken, and the rule."""
    if family == UNIFORM:
        yield first, "from must be 0 or more"
        yield second - first, "to must not be less than from"
        return
    yield first, "the mean must be 0 or more"
    if family == GAMMA:
        yield second - 1e-3, "the shape must be 0.001 or more"
    else:
        yield second, "sd must be 0 or more"


class Distribution:
    """Of a `lag`. Only `whole` has its weight."""

    def __init__(self, graph: Graph, lag: Node) -> None:
        self.family, self._weighted = lag.index, lag.args[3:]
        a, b = Formula(graph, lag.args[1]), Formula(graph, lag.args[2])
        self.power = b if self.family == GAMMA else a.alike(1)  # the mass near 0 goes with this one of the length
        if self.family == UNIFORM:
            self.mean, self.sd = (a + b) / 2, (b - a).apply("abs") / math.sqrt(12)
            self.low, self.high = a.apply("min", b), a.apply("max", b)
        elif self.family == GAMMA:  # by Chernoff's bound
            self.mean, self.sd = a, a / b.apply("sqrt")
            low = (a - self.sd * math.sqrt(2 * BELOW)).apply("max", a * (a.alike(-BELOW) / b - 1).apply("exp"))
            self.low = (-b + STEEPEST).apply("if_negative", low, 0)
            self.high = a + a * ABOVE / b + self.sd * math.sqrt(2 * ABOVE)
        else:
            self.mean, self.sd = a, (-a).apply("if_negative", b, 0)
            self._sigma = (b / a * (b / a)).log1p().apply("sqrt")
            self._median = a / (b / a * (b / a) + 1).apply("sqrt")
            self.low = self._median * (self._sigma * -math.sqrt(2 * BELOW)).apply("exp")
            self.high = self._median * (self._sigma * math.sqrt(2 * ABOVE)).apply("exp")
        self.is_cut_off = a.alike(self.family != UNIFORM)  # at `high`, so what is averaged must have faded there
        self.is_spread = self.mean * POINT - self.sd  # negative if so

    def density(self, length: Node) -> Formula:
        """Between `low` and `high`."""
        x = Formula(self.mean.graph, length)
        if self.family == UNIFORM:
            return x.alike(1) / (self.high - self.low)
        if self.family == LOG_NORMAL:
            z = (x * (x.alike(1) / self._median)).apply("log") * (x.alike(math.sqrt(0.5)) / self._sigma)
            return (-z * z).apply("exp") / (x * (self._sigma * math.sqrt(2 * math.pi)))
        share, shape = x * (x.alike(1) / self.mean), self.power
        return ((share.apply("log") - (share - 1)) * shape + _log_height(shape)).apply("exp") / x

    @property
    def whole(self) -> Node:
        """The `integral` of the density with its weight."""
        return self._weighted[0] if self._weighted else self.integral(self.mean.graph.number(1)).node

    def integral(self, weight: Node, *breaks: Node) -> Formula:
        """Of the density times an expression of `length`, which may jump or bend at those."""
        graph = self.mean.graph
        integrand = self.density(graph.node("length")) * Formula(graph, weight)
        limits = (part.node for part in (self.low, self.high, self.is_cut_off))
        return Formula(graph, graph.node("integral", integrand.node, *limits, *breaks))


def _log_height(k: Formula) -> Formula:
    """log(k^k exp(-k)/Γ(k)), whose terms would cancel for a large k."""
    series = k.alike(0)
    for coefficient in reversed(STIRLING):
        series = series / (k * k) + coefficient
    large = (k / (2 * math.pi)).apply("log") / 2 + series / k
    return (k - STIRLING_FROM).apply("if_negative", k * k.apply("log") - k - k.apply("gamma").apply("log"), large)
