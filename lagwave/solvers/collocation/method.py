"""Sets the collocation kernel up for a problem."""

from functools import lru_cache

import numpy as np

from lagwave.model.derivative import WITH_MEMORY, operators
from lagwave.model.evaluation import Floats
from lagwave.model.graph import Node, ordered
from lagwave.model.system import System
from lagwave.solvers.collocation.control import PACE_ENTRIES
from lagwave.solvers.collocation.derivatives import changes_with_the_width, no_memory, with_euler_gains, with_memory
from lagwave.solvers.collocation.driver import collocate_batch
from lagwave.solvers.collocation.linearised import linearised
from lagwave.solvers.collocation.quadrature import new_averages, with_numbers
from lagwave.solvers.collocation.records import (
    CURRENT,
    Equations,
    Iteration,
    Matrix,
    Moments,
    Pieces,
    Reader,
    Reading,
    Rules,
    Watches,
    Workspace,
)
from lagwave.solvers.collocation.scheme import RADAU_NODES, radau_scheme, to_powers, uniform_scheme
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import LANES
from lagwave.solvers.methods import GENERALIZED_EULER, PRODUCT_INTEGRATION, RADAU, WAVELETS
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.workspace import (
    FIRST_SLOTS,
    integers,
    new_events,
    new_flips,
    new_observer,
    new_sampler,
    new_stops,
)

# A wavelet solution is that of the collocation equations, so they are solved as closely as rounding lets.
WAVELET_NEWTON_TOLERANCE = 1e-15
NEWTON_SHARE = 0.01  # of the tolerance of a step
LENIENCY, LENIENT = 10.0, (5e-14, 5e-8)  # and the tolerances at which it is granted
TERMS = {GENERALIZED_EULER: 2, PRODUCT_INTEGRATION: RADAU_NODES + 1, RADAU: RADAU_NODES + 1}
MOST_BREAKS = 10_000
COUPLED_BYTES = 2**28
COSTLY = 8  # products in a factorisation for each cell, from which it outweighs the rest of a step


@lru_cache(maxsize=32)
def _rounds(system: System) -> int:
    """How deeply lags that vary are nested."""
    depths: dict[Node, int] = {}
    for node in ordered(system.lags if system.varying_lags else ()):
        depths[node] = max((depths[arg] for arg in node.args), default=0) + (node.op == "delayed")
    return 1 + max(depths.values(), default=0) if depths else 0


class Collocation:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.program, self._pattern, *self._tables = linearised(problem.model.system)
        self._states = len(problem.model.system.states)
        self._terms = TERMS.get(problem.method, problem.solver.terms)
        self._breakpoints = problem.grid
        self._keep_all = problem.detailed and problem.method in WAVELETS
        self.slot_bytes = 8 * (1 + self._states) * self._terms
        self.first_slots = FIRST_SLOTS
        if self._keep_all and self._breakpoints is not None:
            self.first_slots = 1 << len(self._breakpoints).bit_length()

    def kernel(
        self, work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
    ) -> None:
        system = self._problem.model.system
        if system.integrands:
            averages = with_numbers(work.moments.averages, batch.spreads, settings.tolerance)
            work = work._replace(moments=work.moments._replace(averages=averages))
        if system.derivative not in WITH_MEMORY:
            work = self._for_orders(work, np.ones(1), settings) if self._problem.method == RADAU else work
            collocate_batch(work, batch, todo, settings, outcome, interrupted)
            return
        alike: dict[tuple[float, ...], list[int]] = {}
        for point, orders in zip(todo.tolist(), batch.orders[todo].tolist(), strict=True):
            alike.setdefault(tuple(orders), []).append(point)
        for orders, points in alike.items():
            fitted = self._for_orders(work, np.array(orders), settings)
            collocate_batch(fitted, batch, np.array(points), settings, outcome, interrupted)

    def _for_orders(self, work: Workspace, orders: Floats, settings: Settings) -> Workspace:
        system, distinct = self._problem.model.system, np.array(sorted(set(orders.tolist())))
        if len(orders) > 1:
            work.scheme.kinds[: self._states] = distinct.searchsorted(orders)[list(system.orders.of_state)]
        if self._problem.method == GENERALIZED_EULER:
            return with_euler_gains(work, distinct, self._problem.solver.step or 1.0)
        rules = work.rules._replace(newton_tolerance=NEWTON_SHARE * settings.tolerance)
        if distinct[0] == 1:
            work.iteration.bases[:] = 0.0
            scheme = radau_scheme(1.0)._replace(kinds=work.scheme.kinds)
            return work._replace(scheme=scheme, rules=rules._replace(leniency=self._leniency(settings)))
        own = operators(system.derivative, distinct)
        matrix = self._matrix(decouples=False) if changes_with_the_width(own) else work.matrix
        return with_memory(work._replace(rules=rules, matrix=matrix), own, settings)

    def _leniency(self, settings: Settings) -> float:
        """Radau's steps end far more accurately than they run, so their errors do not add up.

        Unless something reads the polynomial and passes that on: a delay, a switch or a definition.
        """
        system = self._problem.model.system
        is_plain = not (system.lags or system.triggers or self._problem.needs_definitions)
        return LENIENCY if is_plain and LENIENT[0] < settings.tolerance < LENIENT[1] else 1.0

    def workspace(self, points: int, slots: int) -> Workspace:
        problem, program, states = self._problem, self.program, self._states
        lags = len(problem.model.system.lags)
        stops, reader, cells = new_stops(problem, program, 1), *self._reader()
        observer, (entries, diagonal, own_rates) = new_observer(problem, cells), self._tables
        return Workspace(
            scheme=uniform_scheme(self._terms)._replace(kinds=integers(len(self._pattern.order))),
            equations=Equations(
                program.address("slopes"),
                program.address("bounded_slopes"),
                Reading(
                    program.slope_taps, program.address("lags"), _rounds(problem.model.system), program.slope_averages
                ),
                entries,
                diagonal,
                own_rates,
                lane_array(0 if problem.pushes is None else states, 2),
                lane_array(3 * states + len(entries)),
            ),
            iteration=self._iteration(),
            moments=Moments(
                lane_array(2),
                lane_array(states),
                lane_array(2 * (program.most_taps + len(problem.model.system.integrands))),
                lane_array(program.room),
                lane_array(lags),
                new_averages(problem.model.system, program),
            ),
            pieces=Pieces(
                np.empty((slots, 1 + states, self._terms)), integers(2), integers(lags + 1), lane_array(lags)
            ),
            matrix=self._matrix(decouples=len(uniform_scheme(self._terms).modes.values) > 0),
            memory=no_memory(),
            watches=self._watches(),
            reader=reader,
            stops=stops if self._breakpoints is None else stops._replace(times=self._breakpoints.reshape(1, -1)),
            observer=observer,
            largest=observer.largest.reshape(-1),
            sampler=new_sampler(problem),
            pace=np.empty(PACE_ENTRIES),
            rules=Rules(
                adaptive=self._breakpoints is None,
                keep_all=self._keep_all,
                newton_tolerance=WAVELET_NEWTON_TOLERANCE,
                leniency=1.0,
                least_width=0.0,
                leaps=False,
                culprits=len(cells),
                is_euler=False,
            ),
            events=new_events(problem, program, 1, 1),
        )

    def finish(self, work: Workspace, outcome: Outcome) -> Outcome:
        if self._problem.method == GENERALIZED_EULER:  # it solves no equation that it could miss
            outcome.residuals[:] = np.nan
        if not self._keep_all:
            return outcome
        kept = work.pieces.ring[: work.pieces.counters[CURRENT]]
        starts, powers = kept[:, 0, 0], kept[:, 1:] @ to_powers(self._terms)
        return outcome._replace(breakpoints=np.append(starts, self._problem.span), powers=powers)

    def _iteration(self) -> Iteration:
        states, nodes, unknowns = self._states, self._terms - 1, len(self._pattern.order)
        return Iteration(
            y=np.empty(states),
            carries=np.empty(states),
            rises=_padded(states, nodes),
            bases=_padded(states, nodes),
            anchor=_padded(states, nodes),
            slopes=_padded(states, nodes),
            corrections=_padded(unknowns, nodes),
            sizes=np.empty(states),
            floors=np.empty(states),
            faded=1 + integers(unknowns),
            returned=np.empty(states),
            errors=np.empty(states),
            blur=np.empty(states),
            noise=np.empty(states),
            damping=np.empty(states),
            growth=np.empty(states),
            defects=lane_array(states),
        )

    def _matrix(self, decouples: bool) -> Matrix:
        cells, side = len(self._pattern.columns), LANES * -(-(self._terms - 1) // LANES)
        couples = not decouples or 8 * cells * side**2 <= COUPLED_BYTES
        return Matrix(
            pattern=self._pattern,
            modes=lane_array(cells),
            squares=lane_array(cells * couples, side, side // LANES).reshape(-1, side, side),
            spare=_padded(side, side),
            places=integers(len(self._pattern.order)),
            states=self._states,
            has_both=decouples and couples,
            is_costly=self._pattern.updates > COSTLY * cells,
            state=np.zeros(2),
        )

    def _watches(self) -> Watches:
        system, function = self._problem.model.system, self.program.address("watched")
        triggers, delays = len(system.triggers), len(system.lags) if function else 0
        count = triggers + delays + len(system.varying_lags)
        breaks = np.empty((MOST_BREAKS if delays else 0, 2))
        return Watches(
            function,
            triggers,
            system.crossings,
            delays,
            lane_array(count + triggers),
            np.empty(count),
            np.empty(count),
            breaks,
            integers(1),
            new_flips(self._problem),
            lane_array(2 * len(system.switches), LANES),
        )

    def _reader(self) -> tuple[Reader, Ints]:
        """With the observer's cell of each series: the states, the definitions that are followed, and the others."""
        problem, states, count = self._problem, self._states, len(self._problem.model.system.series)
        names = ("definitions", "definition_lags")
        function, lags = map(self.program.address, names) if problem.needs_definitions else (0, 0)
        groups = [list(range(states)), sorted(index for index in problem.reduced if index >= states)]
        followed = [index for group in groups for index in group + group[-1:] * (-len(group) % LANES)]
        _, cells = np.unique([*followed, *range(count)], return_index=True)
        rows = len(followed) // LANES
        reader = Reader(
            function=function,
            reading=Reading(
                self.program.definition_taps, lags, _rounds(problem.model.system), self.program.definition_averages
            ),
            results=lane_array(2 * (count - states)),
            values=lane_array(2 * rows, LANES),
            followed=np.arange(rows),
            series=np.reshape(followed, (rows, LANES)),
            wanted=np.array([index for index in {*problem.sampled, *groups[1]} if index >= states], dtype=np.int64),
            square=lane_array(2, LANES),
            starts=lane_array(-(-states // LANES)),
            undefined=lane_array(rows),
        )
        return reader, cells


def _padded(rows: int, columns: int) -> Floats:
    return lane_array(rows, -(-columns // LANES)).reshape(rows, -1)
