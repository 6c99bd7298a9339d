"""The `fit` analysis. Its points are the starts, and then the profiles, which wait for the best fit."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from lagwave.analysis.fit.gauge import Gauge
from lagwave.analysis.fit.inference import infer
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.profile import Profiler, Quantity
from lagwave.analysis.fit.readout import Readings
from lagwave.analysis.fit.report import Report, Wanted
from lagwave.analysis.fit.search import best_of, ends_of
from lagwave.solvers.problem import Integrator
from lagwave.study.chunking import chunk_size
from lagwave.study.plan import Chunk, ColumnReader, Document

SOLVES_FOR_A_POINT = 300
PROBE_TOLERANCE = 0.01


class Fit:
    def __init__(self, misfit: Misfit, wanted: Wanted, starts: int, seed: int) -> None:
        self._misfit, self._wanted, self.barrier, self._seed = misfit, wanted, starts, seed
        self._held = len(misfit.unknowns) + misfit.loss.sizes
        # One for each unknown, size and metric, and one for the bands.
        self.points = starts + (self._held + len(wanted.metrics) + 1) * wanted.profiles

    def plan(self, integrator: Integrator) -> list[int]:
        size = chunk_size(integrator, self._misfit.gauge.problem, self.points * SOLVES_FOR_A_POINT, {})
        size = max(size // SOLVES_FOR_A_POINT, 1)
        return [*range(0, self.barrier, size), *range(self.barrier, self.points, -(-size // 4)), self.points]

    @np.errstate(all="ignore")
    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk({"ends": ends_of(self._misfit, integrator, self._seed, range(start, stop))})

    @np.errstate(all="ignore")
    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        misfit, found = self._misfit, best_of(self._misfit, integrator, earlier)
        inference, traces = infer(misfit, integrator, found.best), []
        for gauge, quantities in self._profiled(range(start - self.barrier, stop - self.barrier)):
            profiler = Profiler(misfit, gauge, integrator, found.best, inference)
            traces += profiler.trace(quantities, found.points, found.losses)
        return Chunk({"traces": traces})

    def _profiled(self, indices: range) -> Iterator[tuple[Gauge, list[Quantity]]]:
        misfit, metrics, first = self._misfit, self._wanted.metrics, self._held + self._misfit.count
        for group, members in groupby(indices, key=lambda index: max(index - self._held, -1)):
            if group < 0:
                yield misfit.gauge, list(map(Quantity, members))
            elif group < len(metrics):
                metric = metrics[group]
                yield misfit.gauge_with(Readings.joined([]), [metric]), [Quantity(first, misfit.is_positive(metric))]
            else:
                probes, is_positive = self._wanted.bands.probes(), misfit.loss.name != "least-squares"
                places = range(first, first + len(probes.times))
                yield misfit.gauge_with(probes), [Quantity(place, is_positive, PROBE_TOLERANCE) for place in places]

    @np.errstate(all="ignore")
    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        found = best_of(self._misfit, integrator, summaries)
        traces = [trace for summary in summaries for trace in summary.get("traces", ())]
        return Report(self._misfit, self._wanted, integrator, found, traces).result(self.barrier)
