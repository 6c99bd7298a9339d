"""The interior extrema of metrics along one axis: found among a sweep's points, and narrowed by more solves."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.solvers.layout import EPSILON, LANES
from lagwave.solvers.problem import Integrator, Problem
from lagwave.study.checks import accuracy
from lagwave.study.grid import Axis
from lagwave.study.metrics import Metric, with_metrics
from lagwave.study.plan import Document

MOST_EXTREMA = 100  # of one metric
NARROW = 1e-7  # of the span; a bracket is not narrowed further
PLATEAU = 0.01  # of the span; a top that is level over more than this is no extremum
SEARCH_RTOL = 1e-8
NOISE_MARGIN = 2.0  # two points can err in opposite directions


class Turn(NamedTuple):
    sign: int  # 1 for a maximum
    before: int  # the nearest points on either side that are clearly not as extreme
    at: int
    after: int


def turns(values: Floats, noise: float) -> Iterator[Turn]:
    """Where the values rise and then fall, or the reverse, by more than `noise`, with no gap in between."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2)[np.diff(edges)[::2] > 2].tolist():
        marks = _alternating_extremes(values[start:stop], noise)
        for earlier, at, later in zip(marks, marks[1:], marks[2:], strict=False):
            around = values[start + earlier : start + later + 1]
            sign, place = (1 if around[at - earlier] > around[0] else -1), at - earlier
            clear = np.flatnonzero(sign * (around[place] - around) > noise)
            split = np.searchsorted(clear, place)
            yield Turn(sign, start + earlier + int(clear[split - 1]), start + at, start + earlier + int(clear[split]))


def _alternating_extremes(values: Floats, noise: float) -> list[int]:
    """Highs and lows in turn, each more than `noise` from the last. The first and the last are not interior."""
    moves = np.flatnonzero(np.diff(values))
    rising = np.diff(values)[moves] > 0
    corners = np.concatenate([[0], moves[1:][rising[1:] != rising[:-1]], [len(values) - 1]])
    marks: list[int] = []
    low = high = direction = 0
    heights = values[corners].tolist()
    for index, height in enumerate(heights):
        low, high = (index if height < heights[low] else low), (index if height > heights[high] else high)
        if direction <= 0 and height - heights[low] > noise:
            marks.append(low)
            direction, high = 1, index
        elif direction >= 0 and heights[high] - height > noise:
            marks.append(high)
            direction, low = -1, index
    return [int(corners[mark]) for mark in (*marks, high if direction > 0 else low)]


@dataclass
class Search:
    """Narrows one extremum. It keeps every value that it was given, times the sign, in order of place."""

    metric: Metric
    sign: int
    wanted: Floats
    sweep_error: float
    places: Floats = field(default_factory=lambda: np.empty(0))
    heights: Floats = field(default_factory=lambda: np.empty(0))
    top: tuple[float, float] = (0.0, np.inf)  # the places that are level with the best
    width: float = np.inf  # of the bracket
    drops: list[float] = field(default_factory=list)  # after each round, from the best to the bracket's higher end

    def take(self, values: Floats, allowed: Floats, span: float) -> None:
        """Takes the values at the wanted places, and says which are wanted next."""
        self.places, first = np.unique(np.append(self.places, self.wanted), return_index=True)
        self.heights, self.wanted = np.append(self.heights, self.sign * values)[first], np.empty(0)
        best = int(np.argmax(self.heights))
        noise = min(1e-3 * allowed.max(), self.sweep_error / 10) + 500 * EPSILON * abs(self.heights[best])
        clear = np.flatnonzero(self.heights < self.heights[best] - noise)
        split = int(np.searchsorted(clear, best))
        if not np.isfinite(values).all() or split in (0, len(clear)):
            self.top = (0.0, np.inf)
            return
        before, after = clear[split - 1], clear[split]
        self.top = (self.places[before + 1], self.places[after - 1])
        self.drops.append(self.heights[best] - max(self.heights[before], self.heights[after]))
        low, high = self.places[before], self.places[after]
        if NARROW * span < high - low < 0.7 * self.width:
            self.width, self.wanted = high - low, np.linspace(low, high, LANES + 2)[1:-1]

    def extremum(self, span: float) -> Document | None:
        at_a_pole = len(self.drops) > 3 and max(self.drops[-2:]) > 10 * max(self.drops[:2]) + np.ptp(self.heights) / 100
        if self.top[1] - self.top[0] > PLATEAU * span or at_a_pole:
            return None
        kind = "max" if self.sign > 0 else "min"
        return {"type": kind, "at": float(np.mean(self.top)), "value": float(self.sign * self.heights.max())}


def find_extrema(
    integrator: Integrator,
    problem: Problem,
    axis: Axis,
    metrics: Sequence[Metric],
    columns: Iterable[Floats],
    errors: Sequence[float],
) -> tuple[Document, list[Document]]:
    """A sweep's `extrema` and their warnings, from each metric's column and its estimated error."""
    places, order = np.unique(axis.values[np.arange(len(axis.values))], return_index=True)
    span, searches, crowded = float(places[-1] - places[0]), [], []
    for metric, column, error in zip(metrics, columns, errors, strict=True):
        if not np.isfinite(error):
            error = problem.solver.rtol * np.abs(column[np.isfinite(column)]).max(initial=0.0)
        found = list(islice(turns(column[order], NOISE_MARGIN * error), MOST_EXTREMA + 1))
        crowded += [metric.text] * (len(found) > MOST_EXTREMA)
        for sign, before, at, after in found[:MOST_EXTREMA]:
            wanted = np.union1d(np.linspace(places[before], places[after], LANES - 1), places[[at]])
            searches.append(Search(metric, sign, wanted, error))
    for first in range(0, len(searches), MOST_EXTREMA):
        _narrow(integrator, problem, axis, searches[first : first + MOST_EXTREMA], span)
    extrema: Document = {metric.text: [] for metric in metrics}
    for search in searches:
        extrema[search.metric.text] += filter(None, [search.extremum(span)])
    detail = f"Only the first {MOST_EXTREMA} extrema of {listed(crowded)} are given. Sweep a narrower range."
    return extrema, [accuracy.warning("too_many_extrema", detail)] if crowded else []


def _narrow(integrator: Integrator, problem: Problem, axis: Axis, searches: Sequence[Search], span: float) -> None:
    """The searches share each round's solves."""
    plain = Problem(problem.model, problem.end, problem.solver.tightened(SEARCH_RTOL))
    problem = with_metrics(plain, [search.metric for search in searches])
    while searches := [search for search in searches if len(search.wanted)]:
        outcome = integrator.solve(problem, {axis.input: np.concatenate([s.wanted for s in searches])}, level=1)
        stop = 0
        for search in searches:
            own = slice(stop, stop := stop + len(search.wanted))
            metric = search.metric
            search.take(metric.read(problem, outcome)[own], metric.allowed_error(problem, outcome)[own], span)
