"""Sets the Runge-Kutta kernel up for a problem."""

from functools import lru_cache

from lagwave.model.system import System
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.explicit.records import Workspace
from lagwave.solvers.explicit.runge_kutta.driver import solve_batch
from lagwave.solvers.explicit.workspace import new_workspace, slot_bytes
from lagwave.solvers.layout import STRIDE, TERMS
from lagwave.solvers.problem import Outcome, Problem
from lagwave.solvers.stepping.workspace import (
    FIRST_SLOTS,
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
        self.slot_bytes = slot_bytes(self.program, TERMS)

    def workspace(self, points: int, slots: int) -> Workspace:
        return new_workspace(self._problem, self.program, TERMS, points, slots)

    def finish(self, work: Workspace, outcome: Outcome) -> Outcome:
        return outcome
