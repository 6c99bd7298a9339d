"""What a solver is asked and what it answers. An analysis needs no more of the solvers than this."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lagwave.model.evaluation import Floats
from lagwave.model.model import Model, Varied
from lagwave.solvers.methods import METHODS, Solver

Ints = NDArray[np.int64]

FOLLOWED = 4.0  # an implicit step times a root's size, up to which the step has that mode's growth right


class Extreme(NamedTuple):
    series: int
    sign: int  # 1 for the peak, -1 for the minimum


class Fine(NamedTuple):
    """Up to a time since the start, an implicit method takes no longer steps than this."""

    step: float = np.inf
    until: float = 0.0


@dataclass(frozen=True)
class Problem:
    """A model, a time span, and what to read off the continuous solution. Each tuple is sorted."""

    model: Model
    end: float
    solver: Solver
    times: Floats = field(default_factory=lambda: np.empty(0))
    sampled: tuple[int, ...] = ()
    extremes: tuple[Extreme, ...] = ()
    integrated: tuple[int, ...] = ()
    cuts: Floats = field(default_factory=lambda: np.empty(0))  # times at which the integrals are also cut into areas
    reproduction: bool = False  # whether R0 is wanted
    detailed: bool = False  # for a single point: measure the residuals, and keep a wavelet method's pieces
    lists_events: bool = False
    judged: int | None = None  # how many of the sampled series must be accurate, if not all
    fine: Fine = field(default_factory=Fine)
    seeds: Floats | None = None  # [point]: those that a looser solve of the same points found
    pushes: Floats | None = None  # [point, state, 2]: a rate that adds to its slope, and near where or else 0
    repeats: float = 1.0  # of a pilot: how many points each of its own stands for

    @property
    def method(self) -> str:
        return self.solver.method_for(self.model.system)

    @property
    def start(self) -> float:
        return self.model.system.start

    @property
    def span(self) -> float:
        return self.end - self.start

    @property
    def grid(self) -> Floats | None:
        return self.solver.grid(self.start, self.end)

    @property
    def integrates(self) -> bool:
        return bool(self.sampled or self.reduced)

    @property
    def reduced(self) -> set[int]:
        """The series with an extreme or an integral."""
        return {extreme.series for extreme in self.extremes} | set(self.integrated)

    @property
    def needs_definitions(self) -> bool:
        return max((*self.reduced, *self.sampled), default=0) >= len(self.model.system.states)


class Outcome(NamedTuple):
    """The first axis counts the points of a batch. Only the first six fields hold for a failed point."""

    status: Ints
    failure_time: Floats
    failure_series: Ints
    steps: Ints
    attempts: Ints
    solved_by: Ints  # the method's place in METHODS
    largest: Floats  # [point, series]: the largest magnitude seen
    dips: Floats  # [point, state, 3]: the lowest value below 0, or else 0; its time; and when it first fell below
    by_series: Floats  # [sampled, time, point]: the samples, so that a sweep has its columns ready
    extremes: Floats  # [point, extreme, 2]: value and time
    integrals: Floats  # [point, integrated]
    areas: Floats  # [point, cut, integrated]: up to that cut, from the one before it or from the start
    reproduction: Floats  # [point]: R0
    doubtful: Ints  # 1 where R0 is
    bounds: Floats  # [point, series]: the largest rounding bound of a definition with an extreme or an integral
    seeds: Floats  # see Batch
    excused: Floats  # the largest error of a step that only the seed allowed, or inf where the method does not tell
    rests: Ints  # [point, state]: in a check, 1 if it stood still over the last step
    may_repel: Ints  # 0 where a check by collocation found that no disturbance grows at any time
    fired: Ints  # how many events there were
    events: Floats  # [point, event, 2]: the time and the index of the first ones, if the problem lists them
    # In such a check: a time since the start, its step's width or 0 if that hides no growth, and the states.
    trail: Floats  # [point, probe, 2 + state]
    # Empty unless the problem is detailed:
    residuals: Floats  # [point, state]: the largest between the nodes
    breakpoints: Floats = np.empty(0)  # since the start
    powers: Floats = np.empty((0, 0, 0))  # [interval, state, power]: of θ, which goes from 0 to 1 on each

    @property
    def samples(self) -> Floats:
        """[point, time, sampled]"""
        return self.by_series.T

    def points_of(self, method: str) -> int:
        """Of the points that it solved, or failed on."""
        return int((self.solved_by == METHODS.index(method)).sum())


class Integrator(Protocol):
    busy_seconds: float
    """Time spent in compiled code so far."""

    def solve(self, problem: Problem, varied: Varied, level: int = 0) -> Outcome:
        """Solves each point of `varied`, or the model as it stands. Each level is tighter than the last."""

    def checkpoint(self) -> None:
        """Raises `Interrupted` once the work is no longer wanted."""
