"""Definitions as series: their values at the nodes of a step, and at given times."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.history import look_back
from lagwave.solvers.explicit.records import ATTEMPTS, Definitions, History, Nodes, Step
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, smaller, spread, where
from lagwave.solvers.layout import EPSILON, TERMS
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.interpolation import FIRST_OFFSET, LOBATTO, NARROWEST, fit_series
from lagwave.solvers.stepping.observer import observe
from lagwave.solvers.stepping.polynomials import value_at
from lagwave.solvers.stepping.records import Observer, Settings

FEWEST_PIECES = 32  # of a run. Long steps of the states say nothing of a pulse in a definition


@inline
def evaluate_definitions(definitions: Definitions, nodes: Nodes, polynomials: Floats, node: int, h: Lanes) -> None:
    """The definitions at one node, whose time and taps are filled in."""
    theta = load(nodes.offsets, node) / h
    for state in range(len(nodes.y)):
        store(nodes.y, state, value_at(polynomials, state, theta))
    call_model(
        definitions.function,
        address(nodes.times, node),
        address(nodes.y, 0),
        address(nodes.delayed, (0, node)),
        address(definitions.constants, 0),
        address(definitions.values, (0, node)),
    )


@inline
def follow_definitions(
    definitions: Definitions,
    observer: Observer,
    history: History,
    nodes: Nodes,
    clock: Floats,
    settings: Settings,
    step: Step,
    lanes: Mask,
    interrupted: Ints,
) -> None:
    """Shows the observer the definitions, in pieces of the step short enough for a polynomial to fit.

    The states never wait for this, so they do not depend on which definitions are asked for.
    """
    states = len(nodes.y)
    widest = smaller(settings.end / (FEWEST_PIECES * settings.splits) / step.h, 1.0)
    start, width = spread(0.0), widest
    narrowest = larger(8 * EPSILON * step.t / step.h, NARROWEST)
    while lanes and not interrupted[0]:
        for node in range(TERMS):
            offset = (start + width * LOBATTO[node]) * step.h
            offset = smaller(larger(offset, larger(step.first, FIRST_OFFSET * step.h)), step.last)
            store(nodes.offsets, node, offset)
            store(nodes.times, node, step.t + offset)
        look_back(history, definitions.taps, nodes, 1, TERMS - 1, clock, lanes, 0)
        for node in range(TERMS):
            evaluate_definitions(definitions, nodes, observer.polynomials, node, step.h)
        given_up = width <= narrowest
        values, followed, undefined = definitions.values, definitions.followed, definitions.undefined
        fits = fit_series(values, followed, undefined, observer, states, settings, lanes, given_up)
        done = lanes & (fits | given_up)
        observe(
            observer,
            states,
            len(observer.largest),
            step.t + start * step.h,
            width * step.h,
            done,
            settings.tie,
        )

        attempts = load(clock, ATTEMPTS) + where(lanes & ~done, 1.0, 0.0)
        store(clock, ATTEMPTS, attempts)
        start = where(done, start + width, start)
        width = where(done, smaller(smaller(2 * width, widest), 1 - start), width / 2)
        lanes &= (start < 1.0) & (attempts < settings.max_attempts)
