"""Sets the collocation kernel up for a problem."""

from functools import lru_cache

import numpy as np

from lagwave.model.differentiation import jacobian
from lagwave.model.evaluation import Floats
from lagwave.model.system import System
from lagwave.solvers.collocation.driver import Workspace, collocate_batch
from lagwave.solvers.collocation.records import CURRENT, Equations, Factors, Iteration, Moments, Pieces, Reader
from lagwave.solvers.collocation.scheme import to_powers, uniform_scheme
from lagwave.solvers.kernels.arrays import lane_array
from lagwave.solvers.layout import LANES, STRIDE
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.program import Program
from lagwave.solvers.workspace import FIRST_SLOTS, integers, new_observer, new_sampler, new_stops

# A wavelet solution is that of the collocation equations, so they are solved as closely as rounding lets.
WAVELET_NEWTON_TOLERANCE = 1e-15


@lru_cache(maxsize=32)
def _linearised(system: System) -> tuple[Program, Ints]:
    lags = {lag: index for index, lag in enumerate(system.lags)}
    entries = sorted(jacobian(system), key=lambda entry: lags[entry.variable.args[0]] if entry.variable.args else -1)
    table = [(row, variable.index, lags[variable.args[0]] if variable.args else -1) for row, variable, _ in entries]
    return Program(system, 1, [entry.value for entry in entries]), np.array(table, dtype=np.int64).reshape(-1, 3)


class Collocation:
    kernel = staticmethod(collocate_batch)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.program, self._entries = _linearised(problem.model.system)
        self._states, self._terms = len(problem.model.system.states), problem.solver.terms
        self._scheme = uniform_scheme(self._terms)
        self._breakpoints = problem.solver.grid(problem.end)
        self.slot_bytes = 8 * (1 + self._states) * self._terms
        self.first_slots = FIRST_SLOTS
        if problem.detailed and self._breakpoints is not None:
            self.first_slots = 1 << len(self._breakpoints).bit_length()

    def workspace(self, points: int, slots: int) -> Workspace:
        problem, program, states = self._problem, self.program, self._states
        lags, equations = len(problem.model.system.lags), program.equations
        stops = new_stops(problem, 1)
        return Workspace(
            scheme=self._scheme,
            equations=Equations(
                equations.address("slopes"),
                equations.address("bounded_slopes"),
                program.slope_taps,
                self._entries,
                lane_array(2 * states + len(self._entries)),
            ),
            iteration=self._iteration(),
            moments=Moments(
                lane_array(1),
                lane_array(states),
                lane_array(program.most_taps),
                lane_array(max(len(program.constants), 1)),
                lane_array(lags),
            ),
            pieces=Pieces(np.empty((slots, 1 + states, self._terms)), integers(2), integers(lags), np.empty(lags)),
            reader=self._reader(),
            stops=stops if self._breakpoints is None else stops._replace(times=self._breakpoints.reshape(1, -1)),
            observer=new_observer(problem),
            sampler=new_sampler(problem),
            floors=np.empty(states),
            adaptive=self._breakpoints is None,
            keep_all=problem.detailed,
            newton_tolerance=WAVELET_NEWTON_TOLERANCE,
        )

    def finish(self, work: Workspace, outcome: Outcome) -> Outcome:
        if not self._problem.detailed:
            return outcome
        kept = work.pieces.ring[: work.pieces.counters[CURRENT]]
        starts, powers = kept[:, 0, 0], kept[:, 1:] @ to_powers(self._terms)
        return outcome._replace(breakpoints=np.append(starts, self._problem.end), powers=powers)

    def _iteration(self) -> Iteration:
        states, nodes = self._states, self._terms - 1
        unknowns = states * nodes
        return Iteration(
            y=np.empty(states),
            rises=_padded(states, nodes),
            anchor=_padded(states, nodes),
            slopes=_padded(states, nodes),
            scales=np.empty(states),
            sizes=np.empty(states),
            noise=np.empty(states),
            damping=np.empty(states),
            basis=np.empty((2, nodes)),
            defects=lane_array(states),
            factors=Factors(_padded(unknowns, unknowns), integers(unknowns, 2), integers(unknowns), np.empty(unknowns)),
        )

    def _reader(self) -> Reader:
        problem, states, series = self._problem, self._states, len(self._problem.model.system.series)
        return Reader(
            function=self.program.definitions.address("definitions") if problem.needs_definitions else 0,
            taps=self.program.definition_taps,
            results=lane_array(2 * (series - states)),
            values=lane_array(2 * series, STRIDE),
            followed=np.array(sorted({*range(states), *problem.reduced}), dtype=np.int64),
            undefined=lane_array(series),
        )


def _padded(rows: int, columns: int) -> Floats:
    return lane_array(rows, -(-columns // LANES)).reshape(rows, -1)
