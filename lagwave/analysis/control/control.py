"""The `control` analysis. Its points are the starts, solved roughly, and then each again if it found a new minimum."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from lagwave.analysis.control.descent import Descent
from lagwave.analysis.control.ends import end_of, leaders, policy_of, rank
from lagwave.analysis.control.expressions import Families
from lagwave.analysis.control.report import report
from lagwave.analysis.control.starts import start_of
from lagwave.analysis.control.task import Task
from lagwave.model.evaluation import Floats
from lagwave.model.graph import GraphTooLarge
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.plan import Chunk, ColumnReader, Document

ROUGH = 3e-3
# Iterations times unknowns, for a model of a few states: for the best minimum, and for any other end.
WORK, SIDE_WORK = 1e7, 2e6


class Control:
    def __init__(self, task: Task, times: Floats, tolerance: float, starts: int, seed: int) -> None:
        self._task, self._times, self._tolerance, self._seed = task, times, tolerance, seed
        self._aim = 0.85 * tolerance  # which leaves room for sharpening the switches, and for the last simulation
        self.barrier, self.points = starts, 2 * starts
        self._families = cache(partial(Families, task))

    def plan(self, integrator: Integrator) -> list[int]:
        return list(range(self.points + 1))

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk({"rough": [self._rough(integrator, index) for index in range(start, stop)]})

    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        rough = [end for summary in earlier for end in summary["rough"]]
        distinct = sorted(set(leaders(rough)), key=lambda index: (rank(rough[index], ROUGH), index))
        own = [index for index in range(start - self.barrier, stop - self.barrier) if index in distinct]
        return Chunk({"fine": [self._fine(integrator, rough[index], index == distinct[0]) for index in own]})

    @np.errstate(all="ignore")
    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        rough, fine = ([end for summary in summaries for end in summary.get(key, ())] for key in ("rough", "fine"))
        return report(self._task, integrator, self._times, self._tolerance, rough, fine)

    def _rough(self, integrator: Integrator, index: int) -> Document:
        name, policy = start_of(self._task, index, self._seed)
        start = {"index": index, "start": name, **policy._asdict(), "edges": []}
        if self.barrier == 1:  # nothing to choose from
            return self._descended(integrator, start, self._aim, 1.0, WORK)
        return self._descended(integrator, start, max(ROUGH, self._aim), 1.0, SIDE_WORK)

    def _fine(self, integrator: Integrator, rough: Document, is_best: bool) -> Document:
        if "failure" in rough or self.barrier == 1 or self._aim >= ROUGH:
            return rough
        distance = 1.0 if rough["error"] is None else max(rough["error"], self._aim)
        return self._descended(integrator, rough, self._aim, distance, WORK if is_best else SIDE_WORK)

    @np.errstate(all="ignore")
    def _descended(
        self, integrator: Integrator, start: Document, tolerance: float, distance: float, work: float
    ) -> Document:
        names = {key: start[key] for key in ("index", "start")}
        try:
            edges, work = np.array(start["edges"]), work * max(self._task.states / 10, 1)
            descent = Descent(self._task, self._families, integrator, policy_of(start), edges, work)
            return names | end_of(descent.run(tolerance, distance, self._aim, start.get("size", 0.0)))
        except SolveFailed as error:
            return names | {"failure": vars(error.failure)}
        except GraphTooLarge:
            detail = "The model's second derivatives have too many operations for optimal control. Use fewer groups."
            raise SolveFailed(Failure("too_large", detail, self._task.start, None)) from None
