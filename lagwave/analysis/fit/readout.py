"""Reads values at instants, counts over intervals and metrics off one solve."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.study.metrics import Metric, with_metrics


class Readings(NamedTuple):
    series: Ints
    times: Floats
    since: Floats  # NaN for a value at an instant. A count is of the series as a rate, from then on

    @classmethod
    def of(cls, series: int, times: Floats, since: Floats | None) -> "Readings":
        return cls(np.full(len(times), series), times, np.full(len(times), np.nan) if since is None else since)

    @classmethod
    def joined(cls, parts: Iterable["Readings"]) -> "Readings":
        return cls(*map(np.concatenate, zip(cls.of(0, np.empty(0), None), *parts, strict=True)))


class Readout:
    def __init__(self, problem: Problem, readings: Readings, metrics: Sequence[Metric] = ()) -> None:
        """Its `problem` is the given one, with what these need. A count from before the start reads NaN."""
        (series, times, since), self._metrics, self._count = readings, metrics, len(readings.times)
        self._instants, self._counts = np.flatnonzero(np.isnan(since)), np.flatnonzero(since >= problem.start)
        problem = replace(
            problem,
            times=np.union1d(problem.times, times[self._instants]),
            sampled=tuple(sorted({*problem.sampled, *series[self._instants].tolist()})),
            integrated=tuple(sorted(set(series[self._counts].tolist()))),
            cuts=np.union1d(since[self._counts], times[self._counts]),
        )
        self.problem = problem = with_metrics(problem, metrics) if metrics else problem
        self._rows = np.searchsorted(problem.times, times[self._instants])
        self._columns = np.searchsorted(problem.sampled, series[self._instants])
        self._firsts, self._lasts = (np.searchsorted(problem.cuts, ends[self._counts]) for ends in (since, times))
        self._rates = np.searchsorted(problem.integrated, series[self._counts])
        self._are_single = bool((self._lasts - self._firsts == 1).all())

    def read(self, outcome: Outcome) -> Floats:
        """[point, reading], and then the metrics."""
        values = np.full((len(outcome.status), self._count + len(self._metrics)), np.nan)
        values[:, self._instants] = outcome.samples[:, self._rows, self._columns]
        if self._are_single:
            values[:, self._counts] = outcome.areas[:, self._lasts, self._rates]
        else:
            values[:, self._counts] = self._sums(outcome.areas)
        for column, metric in enumerate(self._metrics, start=self._count):
            values[:, column] = metric.read(self.problem, outcome)
        return values

    def _sums(self, areas: Floats) -> Floats:
        """As differences of running sums from the nearer end, so that neither tail drowns in their rounding."""
        before, after = areas.cumsum(axis=1), areas[:, ::-1].cumsum(axis=1)[:, ::-1]
        after = np.concatenate([after[:, 1:], np.zeros_like(after[:, :1])], axis=1)
        first, last = ((slice(None), cuts, self._rates) for cuts in (self._firsts, self._lasts))
        is_early = np.abs(before[last]) < np.abs(after[first])
        return np.asarray(np.where(is_early, before[last] - before[first], after[first] - after[last]))
