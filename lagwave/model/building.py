"""From a model's text to its system."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from graphlib import CycleError, TopologicalSorter

from lagwave import limits
from lagwave.mistakes import Path, Source, check_limit, invalid, quoted
from lagwave.model.averages import nesting
from lagwave.model.averages.averages import at_rest, at_the_start
from lagwave.model.averages.chains import Chains
from lagwave.model.averages.edges import lags_in, shortest, sources
from lagwave.model.averages.integrands import averages_in, integrand_of
from lagwave.model.calculus.guards import with_real_powers, without_overflow
from lagwave.model.derivative import JUMPING, MUTAZ_SAADAOUI, WITH_MEMORY, clock_rate, orders_of, with_softened_time
from lagwave.model.doubts import doubts, rebounds
from lagwave.model.graph import Graph, GraphTooLarge, Node, ordered
from lagwave.model.inputs.events import built_event, check_equalities, check_jumps, check_timings, held_parameters
from lagwave.model.inputs.schedule import Event, Periods, Schedule
from lagwave.model.language.expressions import Expressions
from lagwave.model.names import Names
from lagwave.model.system import System, SystemText
from lagwave.model.timing.clock import elapsed, from_the_start
from lagwave.model.timing.features import switched_states, trigger_of
from lagwave.model.timing.watching import watched

ByState = dict[int, tuple[Node, Source]]
UNREAD = "no equation or definition reads this, so nothing would change."


@lru_cache(maxsize=32)
def build_system(text: SystemText) -> System:
    try:
        return _Builder(text).system()
    except GraphTooLarge:
        message = (
            f"with its {'groups and ' if text.indices.items else ''}delayed definitions written out, the model has "
            f"more than {limits.MODEL_OPERATIONS:,} operations, which is the limit."
        )
        raise invalid("too_large", text.path, message) from None


class _Builder:
    def __init__(self, text: SystemText) -> None:
        """Builds every expression as it is written."""
        self.text, self.graph = text, (graph := Graph(limits.MODEL_OPERATIONS))
        self.expressions = expressions = Expressions(text, graph)
        self.scope, self.parameters = expressions.scope, expressions.declared.parameters
        self.own = Names("state", (source.name for source in text.equations))
        events, periods = ([one for one in text.interventions if one.is_event == kind] for kind in (True, False))
        changes = held_parameters(events, self.own.declared, self.parameters)
        self.states = Names("state", (*self.own.declared, *(self.parameters.declared[at] for at in changes)))
        held = {at: graph.node("state", index=state) for state, at in enumerate(changes, start=len(self.own))}
        self.periods = Periods(graph, periods, self.parameters, expressions.fixed, expressions.time)
        in_force = self.periods.in_force(elapsed(graph, text.start), held) if periods else held

        self.definitions = expressions.definitions(in_force)
        self.definitions += [expressions.node(source, in_force) for source in text.observed]
        self.slopes = [expressions.node(source, in_force) for source in text.equations] + [graph.number(0)] * len(held)
        self.initial = self._by_state(text.initial, [expressions.fixed(source, starts=True) for source in text.initial])
        self.initial |= {held[at].index: (graph.node("parameter", index=at), source) for at, source in changes.items()}
        history = [expressions.fixed(source, time=True, starts=True) for source in text.history]
        self.history = {
            state: self._timed([node])[0] for state, (node, _) in self._by_state(text.history, history).items()
        }
        infections = [expressions.node(source, in_force) for source in text.new_infections]
        self.infections = self._by_state(text.new_infections, infections)
        self.events = [built_event(graph, event, expressions, self.states, held, in_force) for event in events]
        own_orders = self._by_state(text.orders, list(map(expressions.fixed, text.orders)))
        usual = expressions.fixed(text.order), text.order
        self.orders = orders_of(
            graph, usual, own_orders, expressions.fixed(text.normalization), len(self.own), len(held)
        )
        expressions.mistakes.raise_any()
        check_equalities(self.events, self.scope.equalities, self.slopes)
        check_timings(self.events, self.periods, changes)
        self._check_changed_parameters(in_force, {at: source.path for at, source in changes.items()})
        check_jumps(self.events, text.derivative, self.orders, len(self.own))
        self.doubts = tuple(
            dict.fromkeys(
                [*doubts(expressions, self.slopes), *rebounds(self.events, self.slopes, text.derivative, self.orders)]
            )
        )
        self.inner_histories: list[tuple[Node, ...]] = []
        self.rests_exactly = True
        if self.scope.shifter.recalled:
            self._unnest()
        if any(text.stages):
            self._add_stages()

    def system(self) -> System:
        text, graph, states = self.text, self.graph, len(self.states)
        written = [lag._replace(node=shortest(graph, lag.node)) for lag in self.scope.lags.values()]
        written = [
            lag._replace(node=node)
            for lag, node in zip(written, self._timed([lag.node for lag in written]), strict=True)
        ]
        varying = [lag for lag in written if not lag.node.constant]
        timed = self._timed([*self.slopes, *self.definitions, *_event_nodes(self.events)])
        every = self._with_history([*timed, *(lag.node for lag in varying)])
        slopes, series, roots = every[:states], every[: states + len(self.definitions)], every[: len(timed)]
        of_events = len(series) + sum(event.condition is not None for event in self.events)
        switches = self._switches()
        driving = [*slopes, *sources(graph, averages_in(graph, roots))]
        watch = watched(
            graph, list(switches), driving, roots[len(series) : of_events], series[states:], roots[of_events:]
        )
        if text.derivative == MUTAZ_SAADAOUI:
            (order,) = self.orders.nodes
            rate, softened = clock_rate(graph, order), with_softened_time(graph, timed[:states], order)
            slopes = [graph.apply("mul", rate, root) for root in self._with_history(softened)]
        if text.derivative in JUMPING:
            normalizations = (self.orders.normalizations[index] for index in self.orders.of_state)
            slopes = [graph.apply("div", *pair) for pair in zip(slopes, normalizations, strict=True)]
        lags = lags_in(graph, every + slopes)
        check_limit(len(lags), limits.LAGS, "different lags", text.path)
        solved = [*slopes, *roots[states:], *watch.triggers]
        rates = [*timed[:states], *self._timed([node for node, _ in self.infections.values()])]
        rates, rests_exactly = at_rest(graph, rates) if graph.has("average") else (rates, True)
        if graph.has("exp", "pow", "sqrt"):
            solved, rates = with_real_powers(without_overflow(solved), states), without_overflow(rates)
        series_names = (*self.states.declared, *(one.name for one in text.definitions + text.observed))
        return System(
            text=text,
            timed_calls=frozenset(self.scope.timed_calls),
            start=text.start,
            parameters=self.parameters,
            states=self.states,
            own_states=len(self.own),
            series=Names("state or definition", series_names, self.parameters.others),
            derivative=text.derivative,
            orders=self.orders,
            rates=tuple(rates[:states]),
            rests_exactly=rests_exactly and self.rests_exactly,
            inner_histories=tuple(self.inner_histories),
            history=self.history,
            new_infections=dict(zip(self.infections, rates[states:], strict=True)),
            inflows=text.new_infections,
            slopes=tuple(solved[:states]),
            definitions=tuple(solved[states : len(series)]),
            initial=self.initial,
            rounds=_rounds(self.initial),
            lags=lags,
            distributed=tuple(self.scope.distributed[index] for index in range(len(text.lags))),
            integrands=tuple(integrand_of(graph, node) for node in averages_in(graph, [*solved, *lags])),
            written_lags=tuple(written),
            varying_lags=tuple(lag._replace(node=node) for lag, node in zip(varying, every[len(roots) :], strict=True)),
            schedule=Schedule(self.periods, _with_nodes(self.events, solved[len(series) : len(roots)]), text.start),
            landmarks=watch.landmarks,
            horizon=watch.horizon,
            frequencies=watch.frequencies,
            triggers=tuple(solved[len(roots) :]),
            crossings=watch.crossings,
            forced=watch.forced,
            switches=tuple(switches.values()),
            doubts=self.doubts,
        )

    def _timed(self, roots: Sequence[Node]) -> list[Node]:
        return from_the_start(self.graph, roots, self.text.start)

    def _replace(self, change: Callable[[Sequence[Node]], list[Node]]) -> None:
        """In all that a solver reads."""
        self.slopes, self.definitions = change(self.slopes), change(self.definitions)
        self.events = _with_nodes(self.events, change(_event_nodes(self.events)))
        lags = zip(change(list(self.scope.lags)), self.scope.lags.values(), strict=True)
        self.scope.lags = {new: old._replace(node=new) for new, old in lags}

    def _at_the_start(self, roots: Sequence[Node]) -> list[Node]:
        return at_the_start(self.graph, self._with_history(self._timed(roots)))

    def _add_states(self, slopes: Sequence[Node], initial: Sequence[Node]) -> None:
        """Hidden ones, with an ordinary derivative."""
        first, one = len(self.states), self.graph.number(1)
        self.slopes += slopes
        self.initial |= {state: (node, self.text.order) for state, node in enumerate(initial, start=first)}
        self.states = Names("state", (*self.states.declared, *(f"state {at}" for at in range(first, len(self.slopes)))))
        if self.text.derivative in WITH_MEMORY:
            self.orders = self.orders.with_another(one, self.text.order)
        self.orders = self.orders._replace(of_state=self.orders.of_state + (len(self.orders.nodes) - 1,) * len(slopes))

    def _unnest(self) -> None:
        graph, shifter, first = self.graph, self.scope.shifter, len(self.states)
        inner = list(shifter.recalled)
        for place, node in enumerate(inner):
            self.inner_histories.append(tuple(self._at_the_start(nesting.earlier(graph, shifter, node))))
            self.history[~place] = self.history[first + place] = self.inner_histories[-1][0]
        if self.text.stages:
            slopes = [nesting.following(graph, node, first + place) for place, node in enumerate(inner)]
            self._add_states(slopes, self._at_the_start(inner))
            change: Callable[[Sequence[Node]], list[Node]] = partial(nesting.as_states, graph, first=first)
        else:
            change, self.rests_exactly = (resting := nesting.Resting(graph, shifter)).replaced, resting.exact
        self._replace(change)
        self.infections = {at: (change([node])[0], source) for at, (node, source) in self.infections.items()}
        self.history = {state: node for state, node in self.history.items() if state in range(len(self.states))}

    def _add_stages(self) -> None:
        shapes = {self.scope.distributed[index]: shape for index, shape in enumerate(self.text.stages) if shape}
        self._replace((chains := Chains(self.graph, shapes, len(self.states))).replaced)
        self._add_states([one.slope for one in chains.stages], self._at_the_start([one.holds for one in chains.stages]))

    def _switches(self) -> dict[Node, str]:
        """By their triggers, with the histories built in."""
        written, states = self.scope.switches, self.states.declared
        names: dict[Node, str] = {}
        for at, row in switched_states(self.slopes, list(written)).items() if written else ():
            name = f"{states[row]} (through {quoted(written[at].term)} in {written[at].source.name})"
            names.setdefault(trigger_of(self.graph, at), name)
        return dict(zip(self._with_history(self._timed(list(names))), names.values(), strict=True))

    def _check_changed_parameters(self, in_force: Mapping[int, Node], held: Mapping[int, Path]) -> None:
        changed = {
            **{change.target: change.path for change in reversed((*self.periods.sets, *self.periods.scales))},
            **held,
        }
        read = set(ordered([*self.slopes, *self.definitions, *_event_nodes(self.events)])) if changed else set()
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

    def _with_history(self, roots: list[Node]) -> list[Node]:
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


def _rounds(initial: ByState) -> tuple[tuple[int, ...], ...]:
    reads = {at: {one.index for one in ordered([node]) if one.op == "initial"} for at, (node, _) in initial.items()}
    sorter, rounds = TopologicalSorter({at: read & initial.keys() for at, read in reads.items()}), []
    try:
        sorter.prepare()
    except CycleError as error:
        raise invalid("circular_definition", initial[error.args[1][0]][1].path, "this needs itself.") from None
    while sorter.is_active():
        rounds.append(sorter.get_ready())
        sorter.done(*rounds[-1])
    return tuple(rounds)


def _event_nodes(events: Sequence[Event]) -> list[Node]:
    """The conditions, the amounts, and the waits that vary."""
    conditions = (event.condition for event in events if event.condition)
    waits = (event.after for event in events if not event.after.constant)
    return [*conditions, *(jump.amount for event in events for jump in event.jumps), *waits]


def _with_nodes(events: Sequence[Event], nodes: Sequence[Node]) -> list[Event]:
    """With these in the place of their `_event_nodes`."""
    left = iter(nodes)
    events = [event._replace(condition=next(left)) if event.condition else event for event in events]
    events = [event._replace(jumps=tuple(jump._replace(amount=next(left)) for jump in event.jumps)) for event in events]
    return [event if event.after.constant else event._replace(after=next(left)) for event in events]
