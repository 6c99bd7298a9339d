"""What is abrupt in a model's expressions: the moments and the switches that a solver must not step over."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from lagwave.model.graph import FLAT, Data, Graph, Node, ordered
from lagwave.model.inputs.rows import times_of
from lagwave.model.inputs.timetables import edges_of
from lagwave.model.timing.horizon import Horizon
from lagwave.model.timing.lines import Line, combined, lines_of

SWITCHES = ("step", "abs", "min", "max")
MOST_ROWS = 400
FAINT = 30.0  # a pulse has begun once it is exp(-FAINT) of its height


class Features:
    """What is abrupt in some expressions, as far as that can be seen before solving."""

    def __init__(self, graph: Graph, roots: Iterable[Node]) -> None:
        self._graph = graph
        self._order = ordered(roots, stop=lambda node: node.constant)
        self._lines = lines_of(graph, self._order)
        self._bends = [node for node in self._order if node not in self._lines]
        self.horizon = Horizon(self._bends, self._lines)

    def landmarks(self) -> list[Node]:
        """The times at which a linear function of t inside a nonlinear one passes through 0.

        That is where step(t - 5) switches, min(t, 7) bends, and exp(-(t - 50)^2) has its pulse.
        """
        graph, lines = self._graph, self._lines
        crossing: list[Line] = []
        edges: list[Node] = []
        for node in self._bends:
            if node.op == "lookup":
                if node.args[0].op == "time":
                    edges += edges_of(node.args[1])
                elif line := lines.get(node.args[0]):
                    crossing += [Line(line.slope, graph.apply("sub", line.offset, at)) for at in edges_of(node.args[1])]
            elif node.op not in ("min", "max", "if_negative", "add", "sub", "delayed", "average"):
                crossing += [lines[arg] for arg in node.args if arg in lines]
            elif node.op in ("min", "max") and all(arg in lines for arg in node.args):
                crossing.append(combined(graph, "sub", *(lines[arg] for arg in node.args)))
        times = (
            graph.apply("div", graph.apply("neg", line.offset), line.slope)
            for line in crossing
            if not (line.slope.equals(0) or line.offset.equals(0))
        )
        return list(dict.fromkeys([*times, *edges]))

    def rows(self) -> list[Node]:
        """The times of the first rows of each table that is read at a linear function of t."""
        apply, number = self._graph.apply, self._graph.number
        read = (node.args for node in self._bends if node.op == "row" and node.args[0] in self._lines)
        return [
            apply("div", apply("sub", number(time), self._lines[at].offset), self._lines[at].slope)
            for at, finder in read
            if isinstance(finder, Data)
            for time in times_of(finder.numbers)[:MOST_ROWS].tolist()
        ]

    def frequencies(self) -> list[Node]:
        """Of the sines and cosines of a linear function of t."""
        waves = (node.args[0] for node in self._bends if node.op in ("sin", "cos"))
        return list(dict.fromkeys(self._lines[angle].slope for angle in waves if angle in self._lines))

    def triggers(self) -> list[Node]:
        """Expressions that change their sign where a switch flips or a pulse begins, unless that is a landmark."""
        apply, number, found = self._graph.apply, self._graph.number, []
        for node in self._bends:
            if all(arg in self._lines for arg in node.args):
                continue
            first = node.args[0]
            if node.op in (*SWITCHES, "floor"):
                found += [] if self.horizon.foresees(node) else [trigger_of(self._graph, node)]
            elif node.op == "lookup":
                found += [apply("sub", first, edge) for edge in edges_of(node.args[1])]
            elif node.op == "atan2" or (node.op in ("tanh", "erf", "atan") and not node.uses_state):
                found.append(first)
            elif node.op == "exp" and not node.uses_state:
                found += [first, apply("add", first, number(FAINT))]
            elif node.op == "pow" and not node.uses_state and node.args[1].constant:
                faint = apply("exp", apply("div", number(-2 * FAINT), node.args[1]))
                found.append(apply("sub", apply("mul", first, first), faint))
        return list(dict.fromkeys(found))

    def jumps(self) -> list[Node]:
        """The triggers that only solving can place, and of which two may bound a window that no node sees.

        Those are the steps, and a switch with a tip inside it, as in abs(x - 5) < 0.1. A tip counts twice by itself.
        """
        pointed = set[Node]()
        for node in self._bends:
            if node.op == "abs" or not pointed.isdisjoint(node.args):
                pointed.add(node)
        switches = [node for node in self._bends if node.op in SWITCHES and not self.horizon.foresees(node)]
        steps = [node for node in switches if node.op == "step"]
        tents = [node for node in switches if node.op in ("min", "max") and node in pointed]
        inner = ordered((arg for node in steps + tents for arg in node.args), stop=lambda node: node.constant)
        tips = set(switches).intersection(node for node in inner if node.op != "step")
        sides = [trigger_of(self._graph, node) for node in switches if node in tips]
        mirrored = (self._graph.node("sub", self._graph.number(0), side) for side in sides)
        return list(dict.fromkeys([*(trigger_of(self._graph, node) for node in steps + tents), *sides, *mirrored]))

    def levels(self) -> list[Node]:
        """Likewise, what jumps at each whole number."""
        unforeseen = (node for node in self._bends if node.op in ("floor", "row") and not self.horizon.foresees(node))
        return list(dict.fromkeys(node.args[0] if node.op == "floor" else node for node in unforeseen))

    def is_forced(self) -> bool:
        """Whether t does more than flip switches at landmarks and pick between history and solution."""
        drives = (node for node in self._bends if node.op not in (*FLAT, "if_negative"))
        return any(arg.uses_time and arg in self._lines for node in drives for arg in node.args)


def trigger_of(graph: Graph, switch: Node) -> Node:
    """What changes its sign where that flips."""
    x = graph.apply("sub", *switch.args) if switch.op in ("min", "max") else switch.args[0]
    return graph.apply("sin", graph.apply("mul", graph.number(math.pi), x)) if switch.op == "floor" else x


def switched_states(slopes: Sequence[Node], switches: Sequence[Node]) -> dict[Node, int]:
    """For each switch that is in a slope, the state of one such slope: one that it reads, if there is any."""
    held: dict[Node, int] = {}  # a bit for each switch's argument under a node
    read: dict[Node, int] = {}  # and for each state
    bits = {switch.args[0]: 1 << index for index, switch in enumerate(switches)}
    for node in ordered(slopes):
        own = bits.get(node.args[0], 0) if node.op in ("step", "abs", "floor") else 0
        held[node] = reduce(or_, (held[arg] for arg in node.args), own)
        read[node] = reduce(or_, (read[arg] for arg in node.args), 1 << node.index if node.op == "state" else 0)
    found = {}
    for switch in switches:
        if rows := [state for state, slope in enumerate(slopes) if held[slope] & bits[switch.args[0]]]:
            found[switch] = max(rows, key=lambda state: read[switch.args[0]] >> state & 1)
    return found
