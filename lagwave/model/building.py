"""From a model's text to its system."""

from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from lagwave import limits
from lagwave.mistakes import check_limit, invalid, quoted
from lagwave.model.averages.averages import at_rest
from lagwave.model.averages.edges import lags_in, shortest, sources
from lagwave.model.averages.integrands import averages_in, integrand_of
from lagwave.model.calculus.guards import with_real_powers, without_overflow
from lagwave.model.derivative import JUMPING, MUTAZ_SAADAOUI, clock_rate, with_softened_time
from lagwave.model.draft import ByState, Draft, event_nodes, with_nodes
from lagwave.model.graph import GraphTooLarge, Node, ordered
from lagwave.model.hidden_states import with_hidden_states
from lagwave.model.inputs.schedule import Schedule
from lagwave.model.names import Names
from lagwave.model.system import System, SystemText
from lagwave.model.timing.features import switched_states, trigger_of
from lagwave.model.timing.watching import watched


@lru_cache(maxsize=32)
def build_system(text: SystemText) -> System:
    try:
        return _system(with_hidden_states(Draft(text)))
    except GraphTooLarge:
        message = (
            f"with its {'groups and ' if text.indices.items else ''}delayed definitions written out, the model has "
            f"more than {limits.MODEL_OPERATIONS:,} operations, which is the limit."
        )
        raise invalid("too_large", text.path, message) from None


def _system(draft: Draft) -> System:
    text, graph, states = draft.text, draft.graph, len(draft.states)
    written = [lag._replace(node=shortest(graph, lag.node)) for lag in draft.scope.lags.values()]
    written = [
        lag._replace(node=node) for lag, node in zip(written, draft.timed([lag.node for lag in written]), strict=True)
    ]
    varying = [lag for lag in written if not lag.node.constant]
    timed = draft.timed([*draft.slopes, *draft.definitions, *event_nodes(draft.events)])
    every = draft.with_history([*timed, *(lag.node for lag in varying)])
    slopes, series, roots = every[:states], every[: states + len(draft.definitions)], every[: len(timed)]
    of_events = len(series) + sum(event.condition is not None for event in draft.events)
    switches = _switches(draft)
    driving = [*slopes, *sources(graph, averages_in(graph, roots))]
    watch = watched(graph, list(switches), driving, roots[len(series) : of_events], series[states:], roots[of_events:])
    if text.derivative == MUTAZ_SAADAOUI:
        (order,) = draft.orders.nodes
        rate, softened = clock_rate(graph, order), with_softened_time(graph, timed[:states], order)
        slopes = [graph.apply("mul", rate, root) for root in draft.with_history(softened)]
    if text.derivative in JUMPING:
        normalizations = (draft.orders.normalizations[index] for index in draft.orders.of_state)
        slopes = [graph.apply("div", *pair) for pair in zip(slopes, normalizations, strict=True)]
    lags = lags_in(graph, every + slopes)
    check_limit(len(lags), limits.LAGS, "different lags", text.path)
    solved = [*slopes, *roots[states:], *watch.triggers]
    rates = [*timed[:states], *draft.timed([node for node, _ in draft.infections.values()])]
    rates, rests_exactly = at_rest(graph, rates) if graph.has("average") else (rates, True)
    if graph.has("exp", "pow", "sqrt"):
        solved, rates = with_real_powers(without_overflow(solved), states), without_overflow(rates)
    series_names = (*draft.states.declared, *(one.name for one in text.definitions + text.observed))
    return System(
        text=text,
        timed_calls=frozenset(draft.scope.timed_calls),
        start=text.start,
        parameters=draft.parameters,
        states=draft.states,
        own_states=len(draft.own),
        series=Names("state or definition", series_names, draft.parameters.others),
        derivative=text.derivative,
        orders=draft.orders,
        rates=tuple(rates[:states]),
        written_rates=tuple(timed[:states]),
        rests_exactly=rests_exactly and draft.rests_exactly,
        inner_histories=tuple(draft.inner_histories),
        history=draft.history,
        new_infections=dict(zip(draft.infections, rates[states:], strict=True)),
        inflows=text.new_infections,
        slopes=tuple(solved[:states]),
        definitions=tuple(solved[states : len(series)]),
        initial=draft.initial,
        rounds=_rounds(draft.initial),
        lags=lags,
        distributed=tuple(draft.scope.distributed[index] for index in range(len(text.lags))),
        integrands=tuple(integrand_of(graph, node) for node in averages_in(graph, [*solved, *lags])),
        written_lags=tuple(written),
        varying_lags=tuple(lag._replace(node=node) for lag, node in zip(varying, every[len(roots) :], strict=True)),
        schedule=Schedule(draft.periods, with_nodes(draft.events, solved[len(series) : len(roots)]), text.start),
        landmarks=watch.landmarks,
        horizon=watch.horizon,
        frequencies=watch.frequencies,
        triggers=tuple(solved[len(roots) :]),
        crossings=watch.crossings,
        forced=watch.forced,
        switches=tuple(switches.values()),
        doubts=draft.doubts,
    )


def _switches(draft: Draft) -> dict[Node, str]:
    """By their triggers, with the histories built in."""
    written, states = draft.scope.switches, draft.states.declared
    names: dict[Node, str] = {}
    for at, row in switched_states(draft.slopes, list(written)).items() if written else ():
        name = f"{states[row]} (through {quoted(written[at].term)} in {written[at].source.name})"
        names.setdefault(trigger_of(draft.graph, at), name)
    return dict(zip(draft.with_history(draft.timed(list(names))), names.values(), strict=True))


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
