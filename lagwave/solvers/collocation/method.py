"""Sets the collocation kernel up for a problem."""

import math
from functools import lru_cache

import numpy as np

from lagwave.model.derivative import CAPUTO
from lagwave.model.differentiation import jacobian
from lagwave.model.evaluation import Floats
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.system import System
from lagwave.solvers.collocation.control import PACE_ENTRIES
from lagwave.solvers.collocation.driver import collocate_batch
from lagwave.solvers.collocation.fractional import exponential_sum, least_relative_width, vector_exponential
from lagwave.solvers.collocation.records import (
    CURRENT,
    Equations,
    Factors,
    Iteration,
    Memory,
    Moments,
    Pieces,
    Reader,
    Reading,
    Rules,
    Watches,
    Workspace,
)
from lagwave.solvers.collocation.scheme import RADAU_NODES, radau_scheme, to_powers, uniform_scheme
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import EPSILON, LANES, STRIDE
from lagwave.solvers.methods import GENERALIZED_EULER, PRODUCT_INTEGRATION, RADAU, WAVELETS
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.workspace import FIRST_SLOTS, integers, new_flips, new_observer, new_sampler, new_stops

# A wavelet solution is that of the collocation equations, so they are solved as closely as rounding lets.
WAVELET_NEWTON_TOLERANCE = 1e-15
NEWTON_SHARE = 0.01  # of the tolerance of a step, as is the next
MEMORY_SHARE = 0.01
MEMORY_ROUNDING = 200 * EPSILON  # as the error estimate magnifies it
TERMS = {GENERALIZED_EULER: 2, PRODUCT_INTEGRATION: RADAU_NODES + 1, RADAU: RADAU_NODES + 1}
MOST_BREAKS = 10_000
NO_MEMORY = Memory(np.empty(0), np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty(0), 0, lane_array(0))


@lru_cache(maxsize=32)
def _linearised(system: System) -> tuple[Program, Ints]:
    lags = {lag: index for index, lag in enumerate(system.lags)}
    entries = sorted(jacobian(system), key=lambda entry: lags[entry.variable.args[0]] if entry.variable.args else -1)
    table = [(row, variable.index, lags[variable.args[0]] if variable.args else -1) for row, variable, _ in entries]
    program = Program(system, 1, [entry.value for entry in entries], _watched(system))
    return program, np.array(table, dtype=np.int64).reshape(-1, 3)


def _watched(system: System) -> list[Node]:
    """Beside the triggers. Without those and with constant lags, every break is known beforehand."""
    if not (system.triggers or system.varying_lags):
        return []
    graph = Graph()
    times = [graph.node("sub", graph.node("time"), lag) for lag in system.lags]
    return [*times, *(lag.node for lag in system.varying_lags)]


@lru_cache(maxsize=32)
def _rounds(system: System) -> int:
    """How deeply lags that vary are nested."""
    depths: dict[Node, int] = {}
    for node in ordered(system.lags if system.varying_lags else ()):
        depths[node] = max((depths[arg] for arg in node.args), default=0) + (node.op == "delayed")
    return 1 + max(depths.values(), default=0) if system.varying_lags else 0


class Collocation:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.program, self._entries = _linearised(problem.model.system)
        self._states = len(problem.model.system.states)
        self._terms = TERMS.get(problem.method, problem.solver.terms)
        self._breakpoints = problem.solver.grid(problem.end)
        self._keep_all = problem.detailed and problem.method in WAVELETS
        self.slot_bytes = 8 * (1 + self._states) * self._terms
        self.first_slots = FIRST_SLOTS
        if self._keep_all and self._breakpoints is not None:
            self.first_slots = 1 << len(self._breakpoints).bit_length()

    def kernel(
        self, work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
    ) -> None:
        if self._problem.model.system.derivative != CAPUTO:
            work = self._for_order(work, 1.0, settings) if self._problem.method == RADAU else work
            collocate_batch(work, batch, todo, settings, outcome, interrupted)
            return
        orders = batch.orders[todo]
        for order in set(orders.tolist()):
            fitted = self._for_order(work, order, settings)
            collocate_batch(fitted, batch, todo[orders == order], settings, outcome, interrupted)

    def _for_order(self, work: Workspace, order: float, settings: Settings) -> Workspace:
        if self._problem.method == GENERALIZED_EULER:
            gain = (self._problem.solver.step or 1.0) ** (order - 1) / math.gamma(order + 1)
            return work._replace(rules=work.rules._replace(euler_gain=gain))
        scheme, to_legendre, to_spare_lane = radau_scheme(order)
        rules = work.rules._replace(newton_tolerance=NEWTON_SHARE * settings.tolerance)
        if order == 1:
            work.iteration.bases[:] = 0.0
            return work._replace(scheme=scheme, rules=rules)
        least_width = settings.end * least_relative_width(order, settings.tolerance)
        tolerance = max(MEMORY_SHARE * settings.tolerance, EPSILON)
        rates, weights = exponential_sum(order, least_width * scheme.nodes[0, 0] / 2, settings.end, tolerance)
        sums, exponential = np.empty((self._states, len(rates))), vector_exponential().address("exp")
        return work._replace(
            scheme=scheme,
            memory=Memory(rates, weights, sums, to_legendre, to_spare_lane, exponential, lane_array(2 + RADAU_NODES)),
            rules=rules._replace(least_width=least_width, memory_noise=tolerance * (1 - order) + MEMORY_ROUNDING),
        )

    def workspace(self, points: int, slots: int) -> Workspace:
        problem, program, states = self._problem, self.program, self._states
        lags, equations = len(problem.model.system.lags), program.equations
        stops = new_stops(problem, 1)
        return Workspace(
            scheme=uniform_scheme(self._terms),
            equations=Equations(
                equations.address("slopes"),
                equations.address("bounded_slopes"),
                Reading(program.slope_taps, equations.address("lags"), _rounds(problem.model.system)),
                self._entries,
                lane_array(2 * states + len(self._entries)),
            ),
            iteration=self._iteration(),
            moments=Moments(
                lane_array(2),
                lane_array(states),
                lane_array(2 * program.most_taps),
                lane_array(max(len(program.constants), 1)),
                lane_array(lags),
            ),
            pieces=Pieces(np.empty((slots, 1 + states, self._terms)), integers(2), integers(lags), lane_array(lags)),
            memory=NO_MEMORY,
            watches=self._watches(),
            reader=self._reader(),
            stops=stops if self._breakpoints is None else stops._replace(times=self._breakpoints.reshape(1, -1)),
            observer=new_observer(problem),
            sampler=new_sampler(problem),
            pace=np.empty(PACE_ENTRIES),
            rules=Rules(
                adaptive=self._breakpoints is None,
                keep_all=self._keep_all,
                newton_tolerance=WAVELET_NEWTON_TOLERANCE,
                least_width=0.0,
                memory_noise=0.0,
                euler_gain=0.0,
            ),
        )

    def finish(self, work: Workspace, outcome: Outcome) -> Outcome:
        if self._problem.method == GENERALIZED_EULER:  # it solves no equation that it could miss
            outcome.residuals[:] = np.nan
        if not self._keep_all:
            return outcome
        kept = work.pieces.ring[: work.pieces.counters[CURRENT]]
        starts, powers = kept[:, 0, 0], kept[:, 1:] @ to_powers(self._terms)
        return outcome._replace(breakpoints=np.append(starts, self._problem.end), powers=powers)

    def _iteration(self) -> Iteration:
        states, nodes = self._states, self._terms - 1
        unknowns = states * nodes
        return Iteration(
            y=np.empty(states),
            carries=np.empty(states),
            rises=_padded(states, nodes),
            bases=_padded(states, nodes),
            anchor=_padded(states, nodes),
            slopes=_padded(states, nodes),
            scales=np.empty(states),
            sizes=np.empty(states),
            floors=np.empty(states),
            noise=np.empty(states),
            damping=np.empty(states),
            growth=np.empty(states),
            basis=np.empty((2, nodes)),
            defects=lane_array(states),
            factors=Factors(_padded(unknowns, unknowns), integers(unknowns, 2), integers(unknowns), np.empty(unknowns)),
        )

    def _watches(self) -> Watches:
        system, function = self._problem.model.system, self.program.equations.address("watched")
        triggers, delays = len(system.triggers), len(system.lags) if function else 0
        count = triggers + delays + len(system.varying_lags)
        breaks = np.empty((MOST_BREAKS if delays else 0, 2))
        return Watches(
            function,
            triggers,
            delays,
            lane_array(count + triggers),
            np.empty(count),
            np.empty(count),
            breaks,
            integers(1),
            new_flips(self._problem),
            lane_array(2 * len(system.switches), LANES),
        )

    def _reader(self) -> Reader:
        problem, states, series = self._problem, self._states, len(self._problem.model.system.series)
        names = ("definitions", "lags")
        function, lags = map(self.program.definitions.address, names) if problem.needs_definitions else (0, 0)
        return Reader(
            function=function,
            reading=Reading(self.program.definition_taps, lags, _rounds(problem.model.system)),
            results=lane_array(2 * (series - states)),
            values=lane_array(2 * series, STRIDE),
            followed=np.array(sorted({*range(states), *problem.reduced}), dtype=np.int64),
            undefined=lane_array(series),
        )


def _padded(rows: int, columns: int) -> Floats:
    return lane_array(rows, -(-columns // LANES)).reshape(rows, -1)
