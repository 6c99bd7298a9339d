"""Sets the Runge-Kutta kernel up for a problem."""

from functools import lru_cache

import numpy as np

from lagwave.model.system import System
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.explicit.driver import solve_batch
from lagwave.solvers.explicit.records import CLOCK_ROWS, Definitions, Equations, History, Nodes, Stages, Workspace
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import LANES, MOST_NODES, STRIDE, TERMS
from lagwave.solvers.problem import Outcome, Problem
from lagwave.solvers.stepping.workspace import (
    FIRST_SLOTS,
    integers,
    new_events,
    new_flips,
    new_observer,
    new_sampler,
    new_stops,
)


@lru_cache(maxsize=32)
def _program(system: System) -> Program:
    return Program(system, STRIDE)


class RungeKutta:
    kernel = staticmethod(solve_batch)
    first_slots = FIRST_SLOTS

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.program = _program(problem.model.system)
        self.slot_bytes = 8 * TERMS * (1 + len(self.program.recorded))

    def workspace(self, points: int, slots: int) -> Workspace:
        problem, program, system = self._problem, self.program, self._problem.model.system
        states, series, lags, lanes = len(system.states), len(system.series), len(system.lags), min(points, LANES)
        constants = lane_array(program.room)
        return Workspace(
            points=integers(LANES),
            clock=lane_array(CLOCK_ROWS),
            equations=Equations(
                program.address("slopes"),
                program.address("bounded_slopes"),
                program.address("watched"),
                program.slope_taps,
                constants,
                lane_array(0 if problem.pushes is None else states, 2),
                lane_array(2 * len(system.triggers), STRIDE),
                system.crossings,
            ),
            definitions=Definitions(
                function=program.address("definitions") if problem.needs_definitions else 0,
                taps=program.definition_taps,
                constants=constants,
                values=lane_array(2 * (series - states), STRIDE),
                followed=np.array(sorted(i - states for i in problem.reduced if i >= states), dtype=np.int64),
                undefined=lane_array(series - states),
            ),
            stages=Stages(
                y=lane_array(states),
                y_new=lane_array(states),
                rises=lane_array(states),
                carries=lane_array(states),
                slopes=lane_array(2 * states, STRIDE),
                weights=lane_array(states),
                last_pass=lane_array(states, 2),
            ),
            nodes=Nodes(
                times=lane_array(MOST_NODES),
                offsets=lane_array(MOST_NODES),
                y=lane_array(states),
                delayed=lane_array(program.most_taps, STRIDE),
                by_lane=lane_array(1 + max(program.most_taps, len(program.recorded)), MOST_NODES),
            ),
            history=History(
                segments=lane_array(slots if lags else 1, lanes, 1 + len(program.recorded)),
                recorded=np.array(program.recorded, dtype=np.int64),
                counts=integers(LANES),
                cursors=integers(LANES, lags),
                lags=lane_array(lags),
            ),
            stops=new_stops(problem, program, lanes),
            observer=new_observer(problem, LANES * np.arange(series)),
            sampler=new_sampler(problem),
            flips=new_flips(problem),
            events=new_events(problem, program, lanes, STRIDE),
        )

    def finish(self, work: Workspace, outcome: Outcome) -> Outcome:
        return outcome
