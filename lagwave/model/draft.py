"""Every expression of a model as it is written, checked against the others."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from lagwave import limits
from lagwave.mistakes import Path, Source, dotted, invalid
from lagwave.model.derivative import orders_of
from lagwave.model.doubts import doubts, rebounds
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.inputs.events import built_event, check_equalities, check_jumps, check_timings, held_parameters
from lagwave.model.inputs.schedule import Event, Periods
from lagwave.model.inputs.tables import Curve, TableText
from lagwave.model.language.expressions import Expressions
from lagwave.model.names import Names
from lagwave.model.system import SystemText
from lagwave.model.timing.clock import elapsed, from_the_start

ByState = dict[int, tuple[Node, Source]]
Named = TypeVar("Named", Source, TableText)
UNREAD = "no equation or definition reads this, so nothing would change."


class Draft:
    def __init__(self, text: SystemText) -> None:
        self.text, self.graph = text, (graph := Graph(limits.MODEL_OPERATIONS))
        self.expressions = expressions = Expressions(text, graph)
        self.scope, self.parameters = expressions.scope, expressions.declared.parameters
        self.own = Names("state", (source.name for source in text.equations))
        events, periods = ([one for one in text.interventions if one.is_event == kind] for kind in (True, False))
        changes = held_parameters(events, self.own.declared, self.parameters)
        driven, steered = self._by_parameter(text.driven, changes), self._by_parameter(text.steered, changes)
        changes |= steered
        self.states = Names("state", (*self.own.declared, *(self.parameters.declared[at] for at in changes)))
        held = {at: graph.node("state", index=state) for state, at in enumerate(changes, start=len(self.own))}
        self.periods = Periods(graph, periods, self.parameters, expressions.fixed, expressions.time)
        clock = elapsed(graph, text.start) if periods or driven else graph.number(0)
        moving = {at: Curve(table).at(graph, clock, text.start) for at, table in driven.items()} | held
        in_force = self.periods.in_force(clock, moving) if periods else moving

        self.definitions = expressions.definitions(in_force)
        self.definitions += [expressions.node(source, in_force) for source in text.observed]
        self.slopes = [expressions.node(source, in_force) for source in text.equations] + [graph.number(0)] * len(held)
        self.initial = self._by_state(text.initial, [expressions.fixed(source, starts=True) for source in text.initial])
        self.initial |= {held[at].index: (graph.node("parameter", index=at), source) for at, source in changes.items()}
        history = [expressions.fixed(source, time=True, starts=True) for source in text.history]
        self.history = {
            state: self.timed([node])[0] for state, (node, _) in self._by_state(text.history, history).items()
        }
        infections = [expressions.node(source, in_force) for source in text.new_infections]
        self.infections = self._by_state(text.new_infections, infections)
        self.events = [built_event(graph, event, expressions, self.states, moving, in_force) for event in events]
        own_orders = self._by_state(text.orders, list(map(expressions.fixed, text.orders)))
        usual = expressions.fixed(text.order), text.order
        self.orders = orders_of(
            graph, usual, own_orders, expressions.fixed(text.normalization), len(self.own), len(held)
        )
        expressions.mistakes.raise_any()
        check_equalities(self.events, self.scope.equalities, self.slopes)
        check_timings(self.events, self.periods, changes)
        self._check_changed_parameters(in_force, {at: one.path for at, one in (driven | changes).items()})
        check_jumps(self.events, text.derivative, self.orders, len(self.own))
        self.doubts = tuple(
            dict.fromkeys(
                [*doubts(expressions, self.slopes), *rebounds(self.events, self.slopes, text.derivative, self.orders)]
            )
        )
        self.inner_histories: list[tuple[Node, ...]] = []
        self.rests_exactly = True

    def timed(self, roots: Sequence[Node]) -> list[Node]:
        return from_the_start(self.graph, roots, self.text.start)

    def replace(self, change: Callable[[Sequence[Node]], list[Node]]) -> None:
        """In all that a solver reads."""
        self.slopes, self.definitions = change(self.slopes), change(self.definitions)
        self.events = with_nodes(self.events, change(event_nodes(self.events)))
        for written in (self.scope.lags, self.scope.switches):
            pairs = list(zip(change(list(written)), written.values(), strict=True))
            written.clear()
            written |= {new: old._replace(node=new) for new, old in pairs}

    def _by_parameter(self, named: Sequence[Named], by_events: Mapping[int, Source]) -> dict[int, Named]:
        found = dict(zip(self.parameters.each_once((one.name, one.path) for one in named), named, strict=True))
        for at in found.keys() & by_events.keys():
            message = f"the event in {dotted(by_events[at].path[:-2])} changes this too. Give that another parameter."
            raise invalid("invalid_value", found[at].path, message)
        return found

    def _check_changed_parameters(self, in_force: Mapping[int, Node], held: Mapping[int, Path]) -> None:
        changed = {
            **{change.target: change.path for change in reversed((*self.periods.sets, *self.periods.scales))},
            **held,
        }
        read = set(ordered([*self.slopes, *self.definitions, *event_nodes(self.events)])) if changed else set()
        for target, path in changed.items():
            if self.graph.node("parameter", index=target) in ordered(self.orders.nodes + self.orders.normalizations):
                raise invalid("invalid_value", path, "the order of the derivative cannot change during a run.")
            if in_force[target] not in read and target not in held:
                raise invalid("invalid_value", path, UNREAD)

    def _by_state(self, sources: Sequence[Source], nodes: Sequence[Node]) -> ByState:
        built: ByState = {}
        with self.expressions.mistakes.gathered():
            states = self.own.each_once((source.name, source.path) for source in sources)
            built.update(zip(states, zip(nodes, sources, strict=True), strict=True))
        return built

    def with_history(self, roots: list[Node]) -> list[Node]:
        """Lets each delayed state read its history before the start, so that no solver has to."""
        graph = self.graph
        if not graph.has("delayed"):
            return roots

        def guarded(node: Node, args: Sequence[Node]) -> Node | None:
            if node.op != "delayed":
                return None
            (lag,) = args
            before = self.history.get(node.index) or graph.node("initial", index=node.index)
            then = graph.apply("sub", graph.node("time"), lag)
            return graph.node(
                "if_negative", then, self.scope.shifter.shift(before, lag), graph.node("delayed", lag, index=node.index)
            )

        graph.spend(-len(ordered(roots)))  # this pass copies the model once and cannot multiply it
        return graph.rewrite(roots, guarded)


def event_nodes(events: Sequence[Event]) -> list[Node]:
    """The conditions, the amounts, and the waits that vary."""
    conditions = (event.condition for event in events if event.condition)
    waits = (event.after for event in events if not event.after.constant)
    return [*conditions, *(jump.amount for event in events for jump in event.jumps), *waits]


def with_nodes(events: Sequence[Event], nodes: Sequence[Node]) -> list[Event]:
    """With these in the place of their `_event_nodes`."""
    left = iter(nodes)
    events = [event._replace(condition=next(left)) if event.condition else event for event in events]
    events = [event._replace(jumps=tuple(jump._replace(amount=next(left)) for jump in event.jumps)) for event in events]
    return [event if event.after.constant else event._replace(after=next(left)) for event in events]
