"""Builds a model's events. A parameter that one of them changes becomes a state with no slope.

So it is delayed, solved and returned as any state is, and no solver knows the difference.
"""

import math
from collections.abc import Mapping, Sequence

from lagwave import limits
from lagwave.mistakes import Source, check_limit, invalid
from lagwave.model.derivative import JUMPING, Kind, Orders
from lagwave.model.graph import FLAT, Graph, Node, ordered
from lagwave.model.inputs.interventions import InterventionText
from lagwave.model.inputs.schedule import Event, Jump, Periods
from lagwave.model.language.expressions import Expressions
from lagwave.model.language.scope import Written
from lagwave.model.names import Names


def held_parameters(texts: Sequence[InterventionText], states: Sequence[str], parameters: Names) -> dict[int, Source]:
    """Those that events change, each with the first change."""
    held: dict[int, Source] = {}
    targets = Names("state or parameter", (*states, *parameters.declared), parameters.others) if texts else parameters
    for text in texts:
        for sources in (text.sets, text.scales, text.adds):
            found = targets.each_once((source.name, source.path) for source in sources)
            for index, source in zip(found, sources, strict=True):
                if index >= len(states):
                    held.setdefault(index - len(states), source)
    if texts:
        check_limit(
            len(states) + len(held), limits.STATES, "states and parameters that events change", texts[0].path[:-1]
        )
        check_limit(sum(len(text.times) for text in texts), limits.EVENT_TIMES, "times of events", texts[0].path[:-1])
    return held


def built_event(
    graph: Graph,
    text: InterventionText,
    expressions: Expressions,
    states: Names,
    held: Mapping[int, Node],
    in_force: Mapping[int, Node],
) -> Event:
    """Its amounts read the parameters as events have left them, and its condition with the periods on top."""
    condition, functions = None, expressions.scope.functions
    if text.when:
        condition = functions.truth(expressions.node(text.when, in_force))
        for sign, edge in ((">=", text.start), ("<", text.stop)):
            if edge:
                condition = functions.both(
                    functions.compare([sign], [graph.node("time"), expressions.fixed(edge)]), condition
                )
    jumps = (
        Jump(states.index(source.name, source.path), how, expressions.node(source, held), source.path)
        for how, sources in enumerate((text.sets, text.scales, text.adds))
        for source in sources
    )
    every = expressions.fixed(text.every) if text.every else graph.number(math.inf)
    after = graph.number(0)
    if text.after:
        after = expressions.fixed(text.after, time=bool(text.when), states=bool(text.when))
        if text.when and not (after.constant and held.keys().isdisjoint(_parameters_in([after]))):
            after = expressions.node(text.after, held)
    times = tuple(map(expressions.time, text.times))
    return Event(text, times, every, expressions.time(text.stop), after, condition, tuple(jumps))


def check_equalities(events: Sequence[Event], equalities: Sequence[Written], slopes: Sequence[Node]) -> None:
    """No solver lands exactly where something that moves smoothly equals a number."""
    conditions = {event.text.when for event in events}
    for gap, source, span in equalities:
        if source in conditions and moves_smoothly(gap, slopes):
            message = (
                "the two sides are equal for an instant at most, which the solver would miss. Write >= or <=, or give "
                'the event\'s times with "at".'
            )
            raise source.invalid("not_allowed_here", span, message)


def moves_smoothly(root: Node, slopes: Sequence[Node]) -> bool:
    nodes = ordered([root], stop=lambda node: node.op in FLAT or node.op == "delayed")
    return any(
        node.op in ("time", "average") or (node.op in ("state", "delayed") and not slopes[node.index].equals(0))
        for node in nodes
    )


def check_jumps(events: Sequence[Event], derivative: Kind, orders: Orders, own_states: int) -> None:
    jumps = (jump for event in events for jump in event.jumps if jump.target < own_states)
    for jump in (jump for jump in jumps if derivative in JUMPING and orders.is_fractional(jump.target)):
        message = (
            f"with the {derivative} derivative a state follows from its rate at once, so no event can give it a value. "
            "Change a parameter, or use a caputo derivative."
        )
        raise invalid("unsupported", jump.path, message)


def check_timings(events: Sequence[Event], periods: Periods, held: Mapping[int, Source]) -> None:
    """These are worked out before the run, and would not follow a parameter that an event changes."""
    timings = [((*event.times, event.every, event.until, event.after), event.text.path) for event in events]
    for nodes, path in (
        (*timings, *((change[1:4], change.path) for change in (*periods.sets, *periods.scales))) if held else ()
    ):
        for index in filter(held.__contains__, _parameters_in(nodes)):
            message = f"this is evaluated once, before the run, but an event changes {held[index].name} during it."
            remedy = 'For a time that moves, write "when": "t >= next", and let the event add to next.'
            raise invalid("not_allowed_here", path, f"{message} {remedy}")


def _parameters_in(roots: Sequence[Node]) -> list[int]:
    return [node.index for node in ordered(roots) if node.op == "parameter"]
