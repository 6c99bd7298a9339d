"""What a model may say that its author did not mean."""

from collections.abc import Iterator, Sequence

from lagwave.model.derivative import WITH_MEMORY, Kind, Orders
from lagwave.model.graph import Node, ordered
from lagwave.model.inputs.events import moves_smoothly
from lagwave.model.inputs.schedule import SET, Event
from lagwave.model.language.expressions import Expressions

AN_INSTANT = (
    "this equality holds for an instant only, so it has no effect on any state. For a dose at a given time, use an "
    'event with "at".'
)
REBOUND = (
    "under a fractional derivative, a sudden change of a rate briefly reverses the direction of its state. The "
    'condition may then turn true again, so how often the event fires depends on rounding error. Set "once": true on '
    "the event."
)


def doubts(expressions: Expressions, slopes: Sequence[Node]) -> Iterator[tuple[str, str]]:
    """The code and the detail of each warning, once all expressions are built."""
    scope, declared = expressions.scope, expressions.declared
    yield from (("ambiguous_call", doubt) for doubt in scope.doubts)
    for gap, source, span in scope.equalities:
        if not gap.uses_state and moves_smoothly(gap, slopes):
            yield "doubtful_input", f"{source.place(span)}: {AN_INSTANT}"
    for name, curve in zip(declared.tables.declared, declared.curves, strict=True):
        if last := curve.ends_before(declared.start):
            yield "doubtful_input", f"The table {name} ends at t = {last}, before the start, so it never changes."


def rebounds(events: Sequence[Event], slopes: Sequence[Node], kind: Kind, orders: Orders) -> Iterator[tuple[str, str]]:
    """Events that leave the states of their condition on its threshold, and change their rates more each time."""
    for event in events if kind in WITH_MEMORY else ():
        if event.condition and event.after.equals(0) and not event.text.once:
            watched = _states_in([event.condition])
            felt = _states_in([slopes[state] for state in watched if orders.is_fractional(state)])
            adding = {jump.target for jump in event.jumps if jump.how != SET or not jump.amount.constant}
            if adding & felt and not any(jump.target in watched for jump in event.jumps):
                yield "doubtful_input", f"The event {event.name}: {REBOUND}"


def _states_in(roots: Sequence[Node]) -> set[int]:
    return {node.index for node in ordered(roots) if node.op == "state"}
