"""Follows the orbits that are born at a Hopf point, by pseudo-arclength continuation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.periodic.equations import Collocation
from lagwave.solvers.periodic.mesh import Mesh
from lagwave.solvers.periodic.orbit import LOG_PERIOD, PARAMETER, Orbit
from lagwave.solvers.periodic.points import DOUBLING, FOLD, Passed, Point
from lagwave.solvers.periodic.stations import FEWEST_INTERVALS, TOLERANCE, Station, station
from lagwave.solvers.steady.lyapunov import NormalForm
from lagwave.solvers.steady.straying import may_stray

FIRST_SIZE, FIRST_GROWTH, FIRST_SHIFT = 1e-2, 1e-3, 2e-3  # at most: of the states, in a period, of the parameter
LONGEST, SHORTEST, CAREFUL = 0.8, 1e-6, 1e-3
SLOWER = 0.35  # at most, in a step: the rise of the period's logarithm
REACH, BEND = 0.35, 0.15  # of a step: how far from its guess an orbit may be, and how far it should be
MOST_ORBITS = 800
TINY = 1e-2  # of the largest range so far: an orbit that is about to end at a Hopf point
SETTLED, NEARLY_SETTLED = 1e-7, 1e-4  # how much the parameter moves while the period grows e-fold
FURTHEST, EXTINCT, FADED = 1e6, 1e-200, 1e-9


class Hopf(NamedTuple):
    parameter: float
    states: Floats
    omega: float


class Branch(NamedTuple):
    stations: list[Station]
    points: list[Point]
    end: str  # "range", "hopf", "homoclinic", "period-doubling", "infinity", "extinction", "negative" or "stuck"
    reached: int | None = None  # the Hopf point that it ends at


class Follower:
    def __init__(self, equations: Collocation, points: int, hopfs: Sequence[Hopf], populations: bool) -> None:
        """A branch that crosses the range gets at least about so many `points`."""
        self._equations, self._span, self._sizes, self._hopfs = equations, equations.span, equations.sizes, hopfs
        self._widest, self._most = 1 / max(points - 1, 1), MOST_ORBITS + 2 * points
        self._populations = populations

    def follow(self, hopf: Hopf, form: NormalForm) -> Branch:
        if not (first := self._first(hopf, form)):
            return Branch([], [], "stuck")
        if self._is_negative(first):
            return Branch([], [], "negative")
        stations, passed, lengths, length = [first], Passed(self._equations, first), list[float](), LONGEST
        while length > SHORTEST and len(stations) < self._most:
            last = stations[-1]
            guess, length, lands = self._guess(last.onward, length)
            new = station(self._equations, guess, REACH * length, lands)
            if not (new and self._span.low <= new.orbit.parameter <= self._span.high):
                length /= 2
                continue
            if self._is_negative(new):
                if (length := length / 2) < CAREFUL:
                    return Branch(stations, passed.points, "negative")
                continue
            along, off = self._offsets(last.onward, new.orbit)
            if length > CAREFUL and lengths and _may_stray([*stations[-2:], new], [lengths[-1], along]):
                length /= 2
                continue
            before = passed.points
            passed.add(last, new, along)
            if _passes_a_doubling(self._equations, last.onward, new.orbit):  # from there it would only come back
                doublings = [one._replace(type=DOUBLING) for one in passed.points[len(before) :] if one.type == FOLD]
                return Branch(stations, before + doublings, DOUBLING)
            stations.append(new)
            lengths.append(along)
            if end := ("range", None) if lands else self._end(stations):
                return Branch(stations, passed.points, *end)
            length *= float(np.clip(BEND * along / (off + 1e-12), 0.5, 2))
        return Branch(stations, passed.points, "homoclinic" if _has_settled(stations, NEARLY_SETTLED) else "stuck")

    def _first(self, hopf: Hopf, form: NormalForm) -> Station | None:
        """So small that nothing happens before it."""
        mesh, period = Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 2)), 2 * np.pi / hopf.omega
        wave = 2 * np.outer(np.exp(2j * np.pi * mesh.times), form.shape).real
        rest = np.append(np.tile(hopf.states, len(wave)), [np.log(period), hopf.parameter])
        start = Orbit(mesh, np.zeros(len(hopf.states), dtype=bool), rest, np.append(wave, [0.0, 0.0]))
        size = FIRST_SIZE / (np.abs(form.shape) / self._sizes).max()
        size = np.fmin(size, np.sqrt(FIRST_GROWTH / (np.abs(form.cubic) * period)))
        nearest = None
        for shrinking in 4.0 ** -np.arange(8):
            if found := station(self._equations, start.advanced(size * shrinking)):
                at, unit = found.orbit.parameter, self._span.unit(hopf.parameter)
                if self._span.low <= at <= self._span.high and abs(shift := at - hopf.parameter) < FIRST_SHIFT * unit:
                    # Until a fold is near, the parameter moves with the square of the orbit's size.
                    rise = found.onward.way[PARAMETER] / self._swelling(found.onward)  # as that grows e-fold
                    if abs(rise - 2 * shift) < max(abs(shift), SETTLED * unit):
                        return found
                    nearest = found
        return nearest

    def _swelling(self, orbit: Orbit) -> float:
        """How fast the logarithm of its size rises along its way."""
        swing = np.append(orbit.values - orbit.mesh.weights @ orbit.values, [0.0, 0.0])
        metric = self._equations.metric(orbit)
        return float((swing * orbit.way) @ metric / (swing**2 @ metric))

    def _is_negative(self, at: Station) -> bool:
        """A population or a lag."""
        below = at.extremes[0] < -TOLERANCE * np.ptp(at.extremes, axis=0)
        return bool(at.shortest_lag < 0 or (self._populations and below.any()))

    def _guess(self, start: Orbit, length: float) -> tuple[Orbit, float, bool]:
        """With the length that is allowed, and whether it lies on the edge. No step passes through a Hopf point."""
        slope, shrinking = start.way[PARAMETER], -self._swelling(start)
        widest = self._widest * self._span.unit(start.parameter) / (abs(slope) + 1e-300)
        length = min(length, LONGEST, widest, SLOWER / max(start.way[LOG_PERIOD], 0.01), 0.5 / max(shrinking, 0.1))
        edge = self._span.high if slope > 0 else self._span.low
        if not abs(edge - start.parameter) < 1.2 * length * abs(slope):
            return start.advanced(length), length, False
        guess = start.advanced(length := (edge - start.parameter) / slope)
        guess.place[PARAMETER] = edge
        return guess, max(length, 10 * SHORTEST), True

    def _offsets(self, start: Orbit, orbit: Orbit) -> tuple[float, float]:
        """How far it lies along the start's way, and off it."""
        chord, metric = orbit.with_logs(start.logs).on(start.mesh).place - start.place, self._equations.metric(start)
        along = float((chord * start.way) @ metric)
        return max(along, 1e-12), float(np.sqrt((chord - along * start.way) ** 2 @ metric))

    def _end(self, stations: list[Station]) -> tuple[str, int | None] | None:
        last, ranges = stations[-1], np.array([np.ptp(one.extremes, axis=0) for one in stations])
        if _has_settled(stations, SETTLED):
            return "homoclinic", None
        if ((last.extremes[0] < EXTINCT) | (last.extremes[1] < FADED * self._sizes))[last.orbit.logs].any():
            return "extinction", None
        grown = np.abs(last.extremes).max() / self._sizes.max(), last.orbit.period / stations[0].orbit.period
        if max(grown) > FURTHEST:
            return "infinity", None
        moving = ranges.max(axis=0) > 1e-9 * self._sizes
        share = (ranges[-1] / ranges.max(axis=0))[moving].max(initial=0.0)
        if share < TINY and (reached := self._reached(last)) is not None:
            return "hopf", reached
        return ("hopf", None) if share < TINY**3 else None

    def _reached(self, last: Station) -> int | None:
        orbit, (low, high) = last.orbit, last.extremes[:, : len(self._hopfs[0].states)]
        gaps = [
            abs(hopf.parameter - orbit.parameter) / self._span.unit(orbit.parameter)
            if abs(orbit.period * hopf.omega / (2 * np.pi) - 1) < 1e-2
            and not (np.abs(hopf.states - (low + high) / 2) > high - low + 1e-2 * self._sizes[: len(low)]).any()
            else np.inf
            for hopf in self._hopfs
        ]
        return int(np.argmin(gaps)) if min(gaps) < min(FIRST_SHIFT, 2 * abs(last.fine.slope) + 1e-7) else None


def _passes_a_doubling(equations: Collocation, first: Orbit, second: Orbit) -> bool:
    """Whether between them lies an orbit that goes round twice. There the two halves of a period change places."""
    units, times = equations.units(first)[: len(first.logs)], first.mesh.times
    early, late = (
        np.subtract(*(orbit.mesh.stencil(times + shift).read(orbit.values)[0] for shift in (0.0, 0.5))) / units
        for orbit in (first, second.with_logs(first.logs))
    )
    return bool(np.vdot(early, late) < -0.7 * np.linalg.norm(early) * np.linalg.norm(late))


def _may_stray(stations: list[Station], lengths: list[float]) -> bool:
    doubts = np.array([one.doubt[: one.fine.unstable + 1].max() for one in stations])
    return bool(may_stray([one.fine.growth for one in stations], doubts, np.array(lengths))[-1])


def _has_settled(stations: list[Station], tolerance: float) -> bool:
    """Whether the last two orbits differ in nothing but a growing period."""
    before, last = stations[-2:][0], stations[-1]
    growth, unit = np.log(last.orbit.period / before.orbit.period), np.abs(last.extremes).max(axis=0)
    is_alike = (np.abs(last.extremes - before.extremes) < 0.01 * growth * unit + 1e-300).all()
    slopes = [abs(one.fine.slope) / max(one.orbit.way[LOG_PERIOD], 1e-300) for one in (before, last)]
    return bool(growth > 0 and is_alike and slopes[1] < tolerance and slopes[0] < 1000 * tolerance)
