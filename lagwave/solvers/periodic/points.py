"""The places in one step along a branch at which it turns, or a multiplier crosses the unit circle."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lagwave.solvers.periodic.equations import Collocation
from lagwave.solvers.periodic.stations import Check, Station, station

FOLD, DOUBLING, TORUS, BRANCH_POINT = "fold", "period-doubling", "torus", "branch-point"
SPLITS = 10
LARGEST = 1e9  # of the period map. Beside a larger one, rounding hides the multipliers near 1
REAL, ON_THE_CIRCLE = 1e-4, 1e-3
WANTED = 5e-7


class Point(NamedTuple):
    type: str | None  # None where it could not be located
    station: Station
    error: float  # of its parameter, relative


class Lost(Exception):
    pass


class Step:
    """Its orbits, by their distance from the first."""

    def __init__(self, equations: Collocation, first: Station, second: Station, length: float) -> None:
        self._equations, self._start, self._length = equations, first.onward, length
        self._seen = {0.0: first, length: second}

    def points(self, turns: bool) -> list[Point]:
        """`turns` says whether the branch now heads the other way."""
        try:
            return list(self._within(0.0, self._length, turns, SPLITS))
        except Lost:
            return [Point(None, self._seen[0.0], np.inf)]

    def _at(self, length: float) -> Station:
        if length not in self._seen:
            if not (found := station(self._equations, self._start.advanced(length))):
                raise Lost
            self._seen[length] = found
        return self._seen[length]

    def _within(self, start: float, stop: float, turns: bool, splits: int) -> Iterator[Point]:
        ends = self._at(start), self._at(stop)
        low, high = sorted(end.fine.unstable for end in ends)
        flips, is_known = _flipping(ends[0].fine) != _flipping(ends[1].fine), all(map(_is_known, ends))
        is_plain = high - low == 1 and not flips if turns else (high - low) % 2 == flips and high - low <= 2
        if is_known and not is_plain and splits and (low < high or flips):
            middle = self._at((start + stop) / 2).fine.slope
            is_early = turns and middle * ends[1].fine.slope > 0
            yield from self._within(start, (start + stop) / 2, is_early, splits - 1)
            yield from self._within((start + stop) / 2, stop, turns and not is_early, splits - 1)
        elif turns:
            yield self._located(start, stop, lambda check: check.slope)._replace(type=FOLD)
        elif is_known and low < high and any(abs(end.fine.growth[low]) > end.doubt[low] for end in ends):
            point = self._located(start, stop, partial(_growth, low))
            if (kind := _kind(point.station.fine.multipliers.values[low])) != BRANCH_POINT or all(
                end.heading for end in ends
            ):
                yield point._replace(type=kind)

    def _located(self, start: float, stop: float, test: Callable[[Check], float]) -> Point:
        from scipy.optimize import brentq

        first, last = (self._at(length) for length in (start, stop))
        if test(first.fine) * test(last.fine) > 0:  # the sign changed before, where it was in doubt
            return Point(None, first, first.error)
        at = brentq(lambda length: test(self._at(length).fine), start, stop, xtol=1e-8 * self._length, disp=False)
        found, rise = self._at(at), (test(last.fine) - test(first.fine)) / (stop - start)
        for _ in range(3):
            unit = self._equations.span.unit(found.orbit.parameter)
            gain = abs(found.fine.slope / rise) * max(unit / (abs(found.orbit.parameter) + 1e-2 * unit), 1)
            error = found.error + gain * (abs(test(found.fine) - test(found.coarse)) + abs(test(found.fine)))
            if error < WANTED or not (finer := station(self._equations, found.orbit.advanced(-test(found.fine) / rise))):
                break
            found = finer
        return Point(None, found, error)


def _growth(rank: int, check: Check) -> float:
    return float(check.growth[rank])


def _is_known(end: Station) -> bool:
    return end.fine.multipliers.size < LARGEST and end.fine.multipliers.trivial < ON_THE_CIRCLE


def _flipping(check: Check) -> bool:
    """Whether an odd number of multipliers is below -1."""
    values = check.multipliers.values
    return bool(((values.real < -1) & (values.imag == 0)).sum() % 2)


def _kind(multiplier: complex) -> str | None:
    if abs(abs(multiplier) - 1) > ON_THE_CIRCLE:
        return None
    return TORUS if abs(multiplier.imag) > REAL else DOUBLING if multiplier.real < 0 else BRANCH_POINT
