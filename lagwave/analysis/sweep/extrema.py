"""The interior extrema of metrics along one axis: found among a sweep's points, and narrowed by more solves."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.polynomial import Chebyshev

from lagwave.analysis.sweep.turns import turns
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.solvers.layout import EPSILON, LANES
from lagwave.solvers.problem import Integrator, Problem
from lagwave.study.checks import accuracy
from lagwave.study.chunking import CHUNK_VALUES
from lagwave.study.grid import Axis
from lagwave.study.metrics import Metric, with_metrics
from lagwave.study.plan import Document

MOST_EXTREMA = 100  # of one metric
NARROW = 1e-7  # of the span; a bracket is not narrowed further
LOCATED = 1e-4  # and not further than this, once the value has settled
PLATEAU = 0.01  # of the span; a top that is level over more than this is no extremum
SEARCH_RTOL = 1e-8
MOST_PLACES = 512  # in one batch
INTERPOLATED = 14  # places, in each of at most so many rounds
SMOOTH_ROUNDS = 3
PROMISING = 0.03  # of the drop to the next place: two polynomials that are further apart will not come to agree
SETTLED = 1e-6  # of the span; how closely two polynomials must agree on the place
NOISE_MARGIN = 2.0  # two points can err in opposite directions


@dataclass
class Search:
    """Narrows one extremum. It keeps every value that it was given, times the sign."""

    metric: Metric
    sign: int
    sweep_error: float
    limits: tuple[float, float]  # of the axis
    start: Floats  # the sweep's three places that show the turn
    wanted: Floats = field(default_factory=lambda: np.empty(0))
    heights: dict[float, float] = field(default_factory=dict)  # by place
    lattice: Floats = field(default_factory=lambda: np.empty(0))  # the evenly spaced places of this round
    smooth: bool = True  # whether polynomials may still find the top
    summit: tuple[float, float] | None = None  # its place and height, once two of them agree
    top: tuple[float, float] = (0.0, np.inf)  # the places that are level with the best
    best: float = np.nan
    width: float = np.inf  # of the bracket
    drops: list[float] = field(default_factory=list)  # after each round, from the best to the bracket's higher end

    def aim(self, low: float, high: float) -> None:
        """At multiples of a power of 2, which the searches of other metrics nearby want too."""
        spacing = 2.0 ** math.floor(math.log2((high - low) / (LANES if self.smooth else 4)))
        first, last = math.floor(low / spacing) + 1, math.ceil(high / spacing)
        beyond = max(INTERPOLATED - (last - first) + 1, 0) // 2 if self.smooth else 0
        lattice: Floats = np.unique(spacing * np.arange(first - beyond, last + beyond, dtype=np.float64))
        self.lattice = lattice[(self.limits[0] <= lattice) & (lattice <= self.limits[1])]
        self.wanted = np.setdiff1d(np.append(self.start, self.lattice), list(self.heights))

    def take(self, values: Floats, allowed: float, span: float) -> None:
        """Takes the values at the wanted places, and says which are wanted next."""
        self.heights.update(zip(self.wanted.tolist(), (self.sign * values).tolist(), strict=True))
        places = sorted(place for place in self.heights if self.start[0] <= place <= self.start[-1])
        heights, self.wanted = self._heights_at(places), np.empty(0)
        best = int(np.argmax(heights))
        noise = min(1e-3 * allowed, self.sweep_error / 10) + 500 * EPSILON * abs(heights[best])
        clear = np.flatnonzero(heights < heights[best] - noise)
        split = int(np.searchsorted(clear, best))
        if not np.isfinite(heights).all() or split in (0, len(clear)):
            self.top = (0.0, np.inf)
            return
        before, after = clear[split - 1], clear[split]
        self.top, self.best = (places[before + 1], places[after - 1]), heights[best]
        self.drops.append(heights[best] - max(heights[before], heights[after]))
        low, high = places[before], places[after]
        if self.smooth:
            self._interpolate(low, high, noise, allowed, span)
        settled = high - low < LOCATED * span and max(self.drops[-3:]) < allowed
        if NARROW * span < high - low < 0.8 * self.width and not (self.summit or settled):
            self.width = high - low
            self.aim(low, high)

    def _heights_at(self, places: Iterable[float]) -> Floats:
        return np.array([self.heights[place] for place in places])

    def _interpolate(self, low: float, high: float, noise: float, allowed: float, span: float) -> None:
        """A smooth top needs no more solves. One with a kink, a pole or noise sets two polynomials apart."""
        heights = self._heights_at(self.lattice.tolist())
        summits = list(_summits(self.lattice, heights, low, high, 8 * noise / (PLATEAU * span / 10) ** 2))
        gaps = np.abs(np.subtract(summits[0], summits[1])) if len(summits) == 2 else np.full(2, np.inf)
        self.summit = summits[1] if (gaps <= (SETTLED * span, allowed)).all() else None
        self.smooth = gaps[1] < PROMISING * self.drops[-1] and len(self.drops) < SMOOTH_ROUNDS

    def extremum(self, span: float) -> Document | None:
        kind = "max" if self.sign > 0 else "min"
        if self.summit:
            return {"type": kind, "at": self.summit[0], "value": self.sign * self.summit[1]}
        spread = np.ptp([height for place, height in self.heights.items() if self.start[0] <= place <= self.start[-1]])
        at_a_pole = len(self.drops) > 3 and max(self.drops[-2:]) > 10 * max(self.drops[:2]) + spread / 100
        if self.top[1] - self.top[0] > PLATEAU * span or at_a_pole:
            return None
        return {"type": kind, "at": float(np.mean(self.top)), "value": float(self.sign * self.best)}


def _summits(places: Floats, heights: Floats, low: float, high: float, bend: float) -> Iterator[tuple[float, float]]:
    """Of two polynomials through the places nearest to the bracket, where each has one top that bends by more."""
    nearest = np.argsort(np.abs(places - (low + high) / 2))[:INTERPOLATED]
    if len(nearest) < LANES or not (places[0] <= low and high <= places[-1] and np.isfinite(heights).all()):
        return
    for used in (nearest[:-2], nearest):
        curve = Chebyshev.fit(places[used], heights[used] - heights[used[0]], len(used) - 1)
        roots = np.asarray(curve.deriv().roots(), dtype=complex).tolist()
        level = [root.real for root in roots if not root.imag and low < root.real < high]
        if len(level) == 1 and -curve.deriv(2)(level[0]) > bend:
            yield float(level[0]), float(curve(level[0]) + heights[used[0]])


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
            searches.append(Search(metric, sign, error, (places[0], places[-1]), places[[before, at, after]]))
            searches[-1].aim(places[before], places[after])
    _narrow(integrator, problem, axis, searches, span)
    extrema: Document = {metric.text: [] for metric in metrics}
    for search in searches:
        extrema[search.metric.text] += filter(None, [search.extremum(span)])
    detail = f"Only the first {MOST_EXTREMA} extrema of {listed(crowded)} are given. Sweep a narrower range."
    return extrema, [accuracy.warning("too_many_extrema", detail)] if crowded else []


def _narrow(integrator: Integrator, problem: Problem, axis: Axis, searches: Sequence[Search], span: float) -> None:
    """The searches share each round's solves."""
    plain = Problem(problem.model, problem.end, problem.solver.tightened(SEARCH_RTOL))
    most = max(CHUNK_VALUES // (len(problem.times) * len(problem.sampled) + len(problem.model.system.series)), 1)
    while searches := sorted((search for search in searches if len(search.wanted)), key=lambda s: s.wanted[0]):
        for group, places in _sharing(searches, min(most, MOST_PLACES)):
            problem = with_metrics(plain, list(dict.fromkeys(search.metric for search in group)))
            outcome = integrator.solve(problem, {axis.input: places}, level=1)
            for search in group:
                own, metric = np.searchsorted(places, search.wanted), search.metric
                search.take(
                    metric.read(problem, outcome)[own],
                    float(np.fmax.reduce(metric.allowed_error(problem, outcome)[own])),
                    span,
                )


def _sharing(searches: Sequence[Search], most: int) -> Iterator[tuple[list[Search], Floats]]:
    """Neighbouring searches, with the places that they want: about so many at most."""
    group, places = list[Search](), set[float]()
    for search in searches:
        group.append(search)
        places.update(search.wanted.tolist())
        if len(places) >= most or search is searches[-1]:
            yield group, np.array(sorted(places))
            group, places = [], set()
