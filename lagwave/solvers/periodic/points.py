"""The places in one step along a branch at which it turns, or a multiplier crosses the unit circle."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.periodic.equations import Collocation
from lagwave.solvers.periodic.orbit import LOG_PERIOD, PARAMETER
from lagwave.solvers.periodic.stations import Check, Station, parameter_size, station

FOLD, DOUBLING, TORUS, BRANCH_POINT = "fold", "period-doubling", "torus", "branch-point"
SPLITS = 10
LARGEST = 1e9  # of the period map. Beside a larger one, rounding hides the multipliers near 1
REAL, NEARLY_ONE, WORST_TRIVIAL = 1e-4, 0.05, 1e-3
AROUND = (0.01, -0.01, 0.025, -0.025)  # of the step
WANTED = 5e-7


Test = Callable[[Check], float]  # it is 0 at the point


class Point(NamedTuple):
    type: str | None  # None where it could not be located
    station: Station
    error: float  # of its parameter, relative


class Lost(Exception):
    pass


class Passed:
    """The points of a branch so far.

    Where the parameter stands still, as in a canard, only a multiplier that crosses 1 shows a fold. Such a crossing
    counts as one unless the branch then goes on as it came.
    """

    def __init__(self, equations: Collocation, first: Station) -> None:
        self._equations, self._heading, self._points = equations, first.heading, list[Point]()
        self._unsure: int | None = None

    def add(self, first: Station, second: Station, length: float) -> None:
        turns = self._heading * second.heading < 0
        if turns and self._unsure is not None and first.fine.unstable == second.fine.unstable:
            self._points, turns = self.points, False
        for point in Step(self._equations, first, second, length).points(turns):
            self._unsure = len(self._points) if point.type == BRANCH_POINT else self._unsure
            self._points.append(point)
        if second.heading:
            self._heading, self._unsure = second.heading, None

    @property
    def points(self) -> list[Point]:
        return [one._replace(type=FOLD) if index == self._unsure else one for index, one in enumerate(self._points)]


class Step:
    """Its orbits, by their distance from the first."""

    def __init__(self, equations: Collocation, first: Station, second: Station, length: float) -> None:
        self._equations, self._start, self._length = equations, first.onward, length
        self._seen = {0.0: first, length: second}

    def points(self, turns: bool) -> list[Point]:
        """`turns` says whether the branch now heads the other way."""
        first, second = self._seen[0.0], self._seen[self._length]
        with suppress(Lost):
            found = list(self._within(0.0, self._length, turns, SPLITS))
            if found or {first.stable, second.stable} != {True, False}:
                return found
            if abs(first.fine.unstable - second.fine.unstable) == 1:  # the largest is known even if others are not
                return [self._crossing(0.0, self._length, 0)]
        return [Point(None, first, np.inf)]

    def _at(self, length: float) -> Station:
        if length not in self._seen:
            if not (found := station(self._equations, self._start.advanced(length))):
                raise Lost(length)
            self._seen[length] = found
        return self._seen[length]

    def _within(self, start: float, stop: float, turns: bool, splits: int) -> Iterator[Point]:
        ends = self._at(start), self._at(stop)
        low, high = sorted(end.fine.unstable for end in ends)
        flips, is_known = _flipping(ends[0].fine) != _flipping(ends[1].fine), all(map(_is_known, ends))
        is_plain = high - low == 1 and not (turns and flips) if turns or flips else high - low <= 2
        if is_known and not is_plain and splits and (low < high or flips):
            middle = self._at((start + stop) / 2).fine.slope
            is_early = turns and middle * ends[1].fine.slope > 0
            yield from self._within(start, (start + stop) / 2, is_early, splits - 1)
            yield from self._within((start + stop) / 2, stop, turns and not is_early, splits - 1)
        elif turns:
            by_slope = high - low != 1 or all(end.heading for end in ends)
            yield Point(FOLD, *self._located(start, stop, attrgetter("slope") if by_slope else partial(_growth, low)))
        elif is_known and low < high and any(abs(end.fine.growth[low]) > end.doubt[low] for end in ends):
            yield self._crossing(start, stop, low)

    def _crossing(self, start: float, stop: float, rank: int) -> Point:
        found, error = self._located(start, stop, partial(_growth, rank))
        return Point(_kind(found.fine.multipliers.values[rank]), found, error)

    def _located(self, start: float, stop: float, test: Test) -> tuple[Station, float]:
        """With the relative error of its parameter."""
        from scipy.optimize import brentq

        first, last = (self._at(length) for length in (start, stop))
        if test(first.fine) * test(last.fine) > 0:  # the sign changed before, where it was in doubt
            return first, first.error
        rise = (test(last.fine) - test(first.fine)) / (stop - start)
        try:
            at = brentq(lambda length: test(self._at(length).fine), start, stop, xtol=1e-8 * self._length, disp=False)
        except Lost as lost:
            return self._interpolated(lost.args[0], test)
        found, error = self._at(at), self._error(self._at(at), test, rise)
        for _ in range(2):
            guess = found.orbit.advanced(-test(found.fine) / rise)
            if (
                error < WANTED
                or not (finer := station(self._equations, guess))
                or self._error(finer, test, rise) > error
            ):
                break
            found, error = finer, self._error(finer, test, rise)
        if error > WANTED:
            with suppress(Lost):
                return min((found, error), self._interpolated(at, test), key=itemgetter(1))
        return found, error

    def _error(self, at: Station, test: Test, rise: float) -> float:
        doubt = abs(test(at.fine) - test(at.coarse)) + abs(test(at.fine))
        return float(at.error + abs(at.orbit.way[PARAMETER] / rise) * doubt / parameter_size(self._equations, at.orbit))

    def _interpolated(self, near: float, test: Test) -> tuple[Station, float]:
        """From orbits on both sides. Where two branches cross, a mesh opens a small gap between them."""
        around = [self._at(near + share * self._length) for share in AROUND]
        fine, coarse = np.array([(test(one.fine), test(one.coarse)) for one in around]).T
        if fine.min() * fine.max() > 0:
            raise Lost
        parameters, weights = np.array([one.orbit.parameter for one in around]), _weights(fine)
        others = _weights(fine[:-1]) @ parameters[:-1], _weights(coarse) @ parameters
        error = np.abs(weights @ parameters - others).sum() / parameter_size(self._equations, around[0].orbit)
        place = around[0].orbit.place.copy()
        place[LOG_PERIOD:] = weights @ [one.orbit.place[LOG_PERIOD:] for one in around]
        extremes = np.tensordot(weights, [one.extremes for one in around], 1)
        found = around[0]._replace(orbit=around[0].orbit._replace(place=place), extremes=extremes)
        return found, float(error) + max(one.error for one in around)


def _weights(values: Floats) -> Floats:
    """Of the polynomial through them, at 0."""
    return np.array(
        [np.prod(others / (others - own)) for own, others in ((one, values[values != one]) for one in values)]
    )


def _growth(rank: int, check: Check) -> float:
    return float(check.growth[rank])


def _is_known(end: Station) -> bool:
    return end.fine.multipliers.size < LARGEST and end.fine.multipliers.trivial < WORST_TRIVIAL


def _flipping(check: Check) -> bool:
    """Whether an odd number of multipliers is below -1."""
    values = check.multipliers.values
    return bool(((values.real < -1) & (values.imag == 0)).sum() % 2)


def _kind(multiplier: complex) -> str | None:
    if abs(abs(multiplier) - 1) > NEARLY_ONE:
        return None
    return TORUS if abs(multiplier.imag) > REAL else DOUBLING if multiplier.real < 0 else BRANCH_POINT
