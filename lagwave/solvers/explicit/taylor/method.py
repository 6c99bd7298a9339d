"""Sets the Taylor kernel up for a problem, and says where it pays."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lagwave.model.calculus.rounding import rounding_bounds
from lagwave.model.graph import Node, ordered
from lagwave.model.system import System
from lagwave.solvers.compiler.codegen import COSTLY
from lagwave.solvers.compiler.program import LONGEST_COMPILED, Program
from lagwave.solvers.explicit.records import Workspace
from lagwave.solvers.explicit.taylor.driver import expand_batch
from lagwave.solvers.explicit.taylor.recall import with_recalled
from lagwave.solvers.explicit.taylor.records import COUNT_ROW, FIRST_RESULT, SHARE_ROW, Series
from lagwave.solvers.explicit.taylor.recurrences import Recurrences
from lagwave.solvers.explicit.workspace import new_workspace, slot_bytes
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import LANES, SERIES_TERMS, STRIDE
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.workspace import FIRST_SLOTS, integers

# Measured on dense Lotka-Volterra systems, and on rings with a lag for each state: here the methods cost the same.
PRODUCTS_A_STATE = 5
MOST_LAGS = 4


class Expansion(NamedTuple):
    """A system's slopes as the kernel wants them."""

    slopes: list[Node]
    expressions: list[Node]
    recurrences: Recurrences


class Tables(NamedTuple):
    """As in Series."""

    products: Ints
    margins: Ints
    rows: Ints
    recalled: Ints


@lru_cache(maxsize=32)
def _expansion(system: System) -> Expansion:
    """An event reads the delayed states themselves."""
    recalling = system.lags and not system.schedule.events
    slopes, expressions = with_recalled(system.slopes, len(system.series)) if recalling else (list(system.slopes), [])
    return Expansion(slopes, expressions, Recurrences(slopes, expressions))


@lru_cache(maxsize=32)
def series_pay(system: System) -> bool:
    """Beside Runge-Kutta steps, which take more of them but pay for a product once, and step over faint kinks."""
    if len(system.lags) > MOST_LAGS:
        return False
    recurrences = _expansion(system).recurrences
    calls = sum(node.op in COSTLY and not node.constant for node in ordered(system.slopes))
    affordable = PRODUCTS_A_STATE * (len(system.states) + calls + 2)
    return len(recurrences.products) <= affordable and len(ordered(recurrences.next_terms)) <= LONGEST_COMPILED


@lru_cache(maxsize=32)
def _program(system: System, with_definitions: bool) -> tuple[Program, Tables]:
    slopes, expressions, recurrences = _expansion(system)
    program = Program(
        replace(system, slopes=tuple(slopes), definitions=system.definitions if with_definitions else ()),
        STRIDE,
        extras=list(chain(*zip(expressions, rounding_bounds(expressions), strict=True))),
        first_terms=recurrences.first_terms,
        next_terms=recurrences.next_terms,
    )

    def place(series: Node) -> int:
        """The taps' rows come last."""
        if series.op == "delayed":
            return STRIDE * (recurrences.rows + program.slope_slots[series])
        return recurrences.place(series)

    sums = map(recurrences.further_row, range(len(recurrences.products)))
    rows = [(STRIDE * (FIRST_RESULT + state), state) for state in range(len(slopes))]
    rows += [(recurrences.further_row(index) + 1, len(system.series) + index) for index in range(len(expressions))]
    tapped = set(program.slope_taps.states.tolist())
    return program, Tables(
        products=_table([(*map(place, pair), at) for pair, at in zip(recurrences.products, sums, strict=True)], 3),
        margins=_table([(place(series), *weights) for series, *weights in recurrences.margins], 3),
        rows=_table(rows, 2),
        recalled=np.array([index for index, (_, row) in enumerate(rows) if row in tapped], dtype=np.int64),
    )


def _table(rows: Sequence[tuple[int, ...]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


class TaylorSeries:
    first_slots = FIRST_SLOTS

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.program, self._tables = _program(problem.model.system, problem.needs_definitions)
        self.slot_bytes = slot_bytes(self.program, SERIES_TERMS)

    def workspace(self, points: int, slots: int) -> tuple[Workspace, Series]:
        program, tables, system = self.program, self._tables, self._problem.model.system
        _, expressions, recurrences = _expansion(system)
        work = new_workspace(self._problem, program, SERIES_TERMS, points, slots)
        terms = lane_array(recurrences.rows + program.most_taps, STRIDE)
        terms[COUNT_ROW] = np.arange(STRIDE)[:, None]
        terms[SHARE_ROW, 1:] = 1 / terms[COUNT_ROW, 1:]
        work = work._replace(
            nodes=work.nodes._replace(delayed=terms[recurrences.rows :]),
            stages=work.stages._replace(slopes=lane_array(2 * len(tables.rows), STRIDE)),
            observer=work.observer._replace(
                polynomials=lane_array(len(system.series) + len(expressions), SERIES_TERMS)
            ),
        )
        return work, Series(
            first_terms=program.address("first_terms"),
            next_terms=program.address("next_terms"),
            terms=terms,
            ahead=lane_array(len(tables.products)),
            pieces=integers(LANES, len(system.lags)),
            places=integers(LANES),
            powers=lane_array(SERIES_TERMS),
            ends=lane_array(len(tables.rows), 3),
            reading=lane_array(4),
            behind=lane_array(len(tables.recalled), 2),
            last_width=lane_array(1),
            **tables._asdict(),
        )

    def kernel(
        self,
        work: tuple[Workspace, Series],
        batch: Batch,
        todo: Ints,
        settings: Settings,
        outcome: Outcome,
        interrupted: Ints,
    ) -> None:
        expand_batch(*work, batch, todo, settings, outcome, interrupted)

    def finish(self, work: tuple[Workspace, Series], outcome: Outcome) -> Outcome:
        return outcome
