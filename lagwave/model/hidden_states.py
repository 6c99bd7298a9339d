"""States that no result shows: the stages of chains, and those that follow an average inside another."""

from collections.abc import Callable, Sequence
from functools import partial

from lagwave.model.averages import nesting
from lagwave.model.averages.averages import at_the_start
from lagwave.model.averages.chains import Chains
from lagwave.model.derivative import WITH_MEMORY
from lagwave.model.draft import Draft
from lagwave.model.graph import Node
from lagwave.model.names import Names


def with_hidden_states(draft: Draft) -> Draft:
    """If its text asks for them. Otherwise an inner average is left as it is at rest."""
    if draft.scope.shifter.recalled:
        _unnest(draft)
    if any(draft.text.stages):
        _add_stages(draft)
    return draft


def _at_the_start(draft: Draft, roots: Sequence[Node]) -> list[Node]:
    return at_the_start(draft.graph, draft.with_history(draft.timed(roots)))


def _add_states(draft: Draft, slopes: Sequence[Node], initial: Sequence[Node]) -> None:
    """Hidden ones, with an ordinary derivative."""
    first, one = len(draft.states), draft.graph.number(1)
    draft.slopes += slopes
    draft.initial |= {state: (node, draft.text.order) for state, node in enumerate(initial, start=first)}
    draft.states = Names("state", (*draft.states.declared, *(f"state {at}" for at in range(first, len(draft.slopes)))))
    if draft.text.derivative in WITH_MEMORY:
        draft.orders = draft.orders.with_another(one, draft.text.order)
    draft.orders = draft.orders._replace(of_state=draft.orders.of_state + (len(draft.orders.nodes) - 1,) * len(slopes))


def _unnest(draft: Draft) -> None:
    graph, shifter, first = draft.graph, draft.scope.shifter, len(draft.states)
    inner = list(shifter.recalled)
    for place, node in enumerate(inner):
        draft.inner_histories.append(tuple(_at_the_start(draft, nesting.earlier(graph, shifter, node))))
        draft.history[~place] = draft.history[first + place] = draft.inner_histories[-1][0]
    if draft.text.stages:
        slopes = [nesting.following(graph, node, first + place) for place, node in enumerate(inner)]
        _add_states(draft, slopes, _at_the_start(draft, inner))
        change: Callable[[Sequence[Node]], list[Node]] = partial(nesting.as_states, graph, first=first)
    else:
        change, draft.rests_exactly = (resting := nesting.Resting(graph, shifter)).replaced, resting.exact
    draft.replace(change)
    draft.infections = {at: (change([node])[0], source) for at, (node, source) in draft.infections.items()}
    draft.history = {state: node for state, node in draft.history.items() if state in range(len(draft.states))}


def _add_stages(draft: Draft) -> None:
    shapes = {draft.scope.distributed[index]: shape for index, shape in enumerate(draft.text.stages) if shape}
    draft.replace((chains := Chains(draft.graph, shapes, len(draft.states))).replaced)
    _add_states(draft, [one.slope for one in chains.stages], _at_the_start(draft, [one.holds for one in chains.stages]))
