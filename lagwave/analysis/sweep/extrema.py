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
PLATEAU = 0.01  # of the span; a top that is level over more than this is no extremum
SEARCH_RTOL = 1e-8
MOST_PLACES = 512  # in one batch
INTERPOLATED = 14  # places, in each of the first so many rounds
SMOOTH_ROUNDS = 2
SETTLED = 1e-6  # of the span; how closely two polynomials must agree on the place
NOISE_MARGIN = 2.0  # two points can err in opposite directions


@dataclass
class Search:
    """Narrows one extremum. It keeps every value that it was given, times the sign, in order of place."""

    metric: Metric
    sign: int
    wanted: Floats
    sweep_error: float
    limits: tuple[float, float]  # of the axis
    bracket: tuple[float, float] = (0.0, 0.0)
    places: Floats = field(default_factory=lambda: np.empty(0))
    heights: Floats = field(default_factory=lambda: np.empty(0))
    top: tuple[float, float] = (0.0, np.inf)  # the places that are level with the best
    width: float = np.inf  # of the bracket
    drops: list[float] = field(default_factory=list)  # after each round, from the best to the bracket's higher end
    lattice: Floats = field(default_factory=lambda: np.empty(0))  # the evenly spaced places among those wanted
    summit: tuple[float, float] | None = None  # the place and the height, once polynomials agree on them

    def aim(self, low: float, high: float) -> None:
        """At multiples of a power of 2, which the searches of other metrics nearby want too."""
        spacing = 2.0 ** math.floor(math.log2((high - low) / LANES))
        first, last = math.floor(low / spacing) + 1, math.ceil(high / spacing)
        beyond = max(INTERPOLATED - (last - first) + 1, 0) // 2 if len(self.drops) < SMOOTH_ROUNDS else 0
        lattice: Floats = np.unique(spacing * np.arange(first - beyond, last + beyond, dtype=np.float64))
        self.lattice = lattice[(self.limits[0] <= lattice) & (lattice <= self.limits[1])]
        self.wanted, self.bracket = np.union1d(self.wanted, self.lattice), (low, high)

    def take(self, values: Floats, allowed: Floats, span: float) -> None:
        """Takes the values at the wanted places, and says which are wanted next."""
        on_lattice = self.sign * values[np.searchsorted(self.wanted, self.lattice)]
        within = (self.bracket[0] <= self.wanted) & (self.wanted <= self.bracket[1])
        values, allowed = values[within], allowed[within]
        self.places, first = np.unique(np.append(self.places, self.wanted[within]), return_index=True)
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
        if after - before <= 4 and self.top[1] - self.top[0] < PLATEAU * span:
            self.summit = _summit(self.lattice, on_lattice, (low, high), noise, allowed.min(), span)
        if NARROW * span < high - low < 0.7 * self.width and not self.summit:
            self.width = high - low
            self.aim(low, high)

    def extremum(self, span: float) -> Document | None:
        kind = "max" if self.sign > 0 else "min"
        if self.summit:
            return {"type": kind, "at": self.summit[0], "value": self.sign * self.summit[1]}
        at_a_pole = len(self.drops) > 3 and max(self.drops[-2:]) > 10 * max(self.drops[:2]) + np.ptp(self.heights) / 100
        if self.top[1] - self.top[0] > PLATEAU * span or at_a_pole:
            return None
        return {"type": kind, "at": float(np.mean(self.top)), "value": float(self.sign * self.heights.max())}


def _summit(
    places: Floats, heights: Floats, bracket: tuple[float, float], noise: float, allowed: float, span: float
) -> tuple[float, float] | None:
    """A smooth top needs no more solves. One with a kink, a pole or noise sets two polynomials apart."""
    nearest, (low, high) = np.argsort(np.abs(places - np.mean(bracket)))[:INTERPOLATED], bracket
    if len(nearest) < LANES or not (places[0] <= low and high <= places[-1] and np.isfinite(heights).all()):
        return None
    summits = []
    for used in (nearest[:-2], nearest):
        curve = Chebyshev.fit(places[used], heights[used] - heights[used[0]], len(used) - 1)
        roots = np.asarray(curve.deriv().roots(), dtype=complex).tolist()
        level = [root.real for root in roots if not root.imag and low < root.real < high]
        if len(level) != 1 or not -curve.deriv(2)(level[0]) * (PLATEAU * span / 10) ** 2 > 8 * noise:
            return None
        summits.append((float(level[0]), float(curve(level[0]) + heights[used[0]])))
    return summits[1] if (np.abs(np.subtract(summits[0], summits[1])) <= (SETTLED * span, allowed)).all() else None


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
            searches.append(Search(metric, sign, places[[before, at, after]], error, (places[0], places[-1])))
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
                search.take(metric.read(problem, outcome)[own], metric.allowed_error(problem, outcome)[own], span)


def _sharing(searches: Sequence[Search], most: int) -> Iterator[tuple[list[Search], Floats]]:
    """Neighbouring searches, with the places that they want: about so many at most."""
    group, places = list[Search](), set[float]()
    for search in searches:
        group.append(search)
        places.update(search.wanted.tolist())
        if len(places) >= most or search is searches[-1]:
            yield group, np.array(sorted(places))
            group, places = [], set()
