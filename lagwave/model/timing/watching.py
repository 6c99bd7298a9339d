"""All that the solvers watch, so that no step passes over a break."""

from collections.abc import Sequence
from typing import NamedTuple

from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.timing.features import Features


class Crossings(NamedTuple):
    """Where each of the last three kinds of trigger begins. A step is cut short where those need it."""

    jumps: int  # two that flip within one step may open and close a window that no node sees
    conditions: int  # of the events, each negative while it holds
    levels: int  # these flip at every whole number


class Watched(NamedTuple):
    """As in System."""

    landmarks: tuple[Node, ...]
    horizon: Node | None
    frequencies: tuple[Node, ...]
    triggers: tuple[Node, ...]
    crossings: Crossings
    forced: bool


def watched(
    graph: Graph,
    switches: Sequence[Node],
    slopes: Sequence[Node],
    conditions: Sequence[Node],
    definitions: Sequence[Node],
    amounts: Sequence[Node],
) -> Watched:
    """Of the definitions, the breaks in time count and the thresholds; of the events' amounts, only the former."""
    if not (conditions or graph.has("time", "min", "max", "step", "abs", "floor", "atan2", "row")):
        return Watched((), None, (), (), Crossings(0, 0, 0), False)
    driving = Features(graph, [*slopes, *conditions])
    shown = Features(graph, [*slopes, *conditions, *definitions]) if definitions else driving
    amounts = [amount for amount in amounts if amount.uses_time]
    timed = Features(graph, [*slopes, *conditions, *definitions, *amounts]) if amounts else shown
    # Round 0 a faded state may flicker, and a definition is not worth the steps which that would take.
    thresholds = [x for x in shown.jumps() if _unsigned(x).op == "sub"] if definitions else []
    bends = list(dict.fromkeys([*switches, *driving.triggers(), *thresholds]))
    levels = list(dict.fromkeys([*driving.levels(), *Features(graph, thresholds).levels()]))
    compared = (node.args[0] for node in ordered(conditions) if node.op == "step" and not node.constant)
    jumps = list(dict.fromkeys([*driving.jumps(), *thresholds, *compared]))
    jumps *= bool(conditions or levels or len(set(map(_unsigned, jumps))) > 1)
    holding = [graph.apply("sub", graph.number(0.5), condition) for condition in conditions]
    first = len(bends) + len(jumps)
    return Watched(
        landmarks=tuple(timed.landmarks()),
        horizon=timed.horizon.next_break,
        frequencies=tuple(driving.frequencies()),
        triggers=(*bends, *jumps, *holding, *levels),
        crossings=Crossings(len(bends), first, first + len(holding)),
        forced=driving.is_forced(),
    )


def _unsigned(node: Node) -> Node:
    return node.args[0] if node.op == "neg" else node
