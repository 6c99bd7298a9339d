"""Follows a bifurcation through two parameters, by pseudo-arclength continuation."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.conditions import Conditions
from lagwave.solvers.steady.continuation import FURTHEST, Path, near_segments

SOLVED, CONSISTENT, SAME = 2e-9, 1e-8, 1e-5
TURN = 0.995  # the least cosine between the directions at the two ends of a step
PHASE = 0.7  # at most, in a step and in its correction
LONGEST, SHORTEST, CORNER = 0.4, 1e-8, 1e-5
# How much the parameters move while a frequency or a population falls e-fold, where a curve ends.
SETTLED, NEARLY_SETTLED = 2e-7, 1e-3
MOST_PLACES = 3000


class Curve(NamedTuple):
    places: Floats
    ends: tuple[str, str]  # each "range", "loop", "zero", "infinity" or "stuck"


class CurveTracer:
    def __init__(self, conditions: Conditions, points: tuple[int, int]) -> None:
        """A curve that crosses a range gets at least about so many `points`."""
        self.conditions, self._units, self._widest = conditions, conditions.units, 1 / (np.array(points) - 1)
        self._lows, self._highs = np.array([span[:2] for span in conditions.spans]).T

    def correct(self, guess: Floats, across: Floats | None = None) -> tuple[Floats, Floats] | None:
        """The place in the plane through `guess` that is square to `across`, or the nearest, and its direction."""
        conditions, moving, place, size = self.conditions, self.conditions.moving, guess.copy(), np.inf
        for _ in range(12):
            units, (missed, slopes, _) = self._units(place), conditions.linearised(place)
            if not (np.isfinite(missed).all() and np.isfinite(slopes).all()):
                return None
            left, singular, right = np.linalg.svd(slopes)
            rank, way = moving.sum() - 1, np.zeros(len(place))
            normal = right[-1] if across is None else (across / units)[moving]
            reduced = np.vstack([singular[:rank, None] * right[:rank], normal / np.linalg.norm(normal)])
            step = np.linalg.lstsq(reduced, np.append(left[:, :rank].T @ missed, 0.0), 1e-13)[0]
            place[moving] -= np.where(np.abs(normal) == np.linalg.norm(normal), 0.0, step) * units[moving]
            last, size, way[moving] = size, np.abs(step).max(), right[-1] * units[moving]
            if size < SOLVED or 100 * SOLVED > size > last / 2:
                return (place, way) if np.abs(missed).max() < CONSISTENT + size else None
            if size > min(2 * last, 1):
                return None
        return None

    def curve(self, place: Floats, way: Floats) -> Curve:
        ahead = self._follow(place, way)
        behind = Path([], "loop") if ahead.end == "loop" else self._follow(place, -way)
        places, ends = np.array([*behind.places[::-1], place, *ahead.places]), (behind.end, ahead.end)
        return (
            Curve(places, ends) if tuple(places[0, -2:]) <= tuple(places[-1, -2:]) else Curve(places[::-1], ends[::-1])
        )

    def passes(self, places: Floats, place: Floats) -> bool:
        """Whether its curve through those places goes through that one."""
        units = self._units(place)
        for first, second, share in near_segments(places, place, units):
            chord = second - first
            guess = first + share * chord
            found = self.correct(guess, chord * (self._units(guess) / units) ** 2)
            if found and np.linalg.norm((found[0] - place) / units) < SAME + 0.002 * np.linalg.norm(chord / units):
                return True
        return False

    def _follow(self, start: Floats, way: Floats) -> Path:
        places, place, length = list[Floats](), start, self._widest.min() / 2
        while length > SHORTEST and len(places) < MOST_PLACES:
            slopes = np.abs(way / self._units(place))[-2:]
            length = min(length, LONGEST, *(self._widest / (slopes + 1e-300)))
            if not (stepped := self._step(place, way, length)):
                length /= 2
                continue
            if len(places) > 3 and self.passes(np.array([place, stepped[0]]), start):
                return Path([*places, start], "loop")
            (place, way), length = stepped, 1.6 * length
            places.append(place)
            if ((place[-2:] == self._lows) | (place[-2:] == self._highs)).any():
                return Path(places, "range")
            if end := self._end([start, *places], way, SETTLED):
                return Path(places, end)
        room = np.minimum(place[-2:] - self._lows, self._highs - place[-2:]) / self._units(place)[-2:]
        return Path(
            places, "range" if room.min() < SAME else self._end([start, *places], way, NEARLY_SETTLED) or "stuck"
        )

    def _step(self, place: Floats, way: Floats, length: float) -> tuple[Floats, Floats] | None:
        edges, units = np.where(way[-2:] > 0, self._highs, self._lows), self._units(place)
        room = np.abs((edges - place[-2:]) / way[-2:])
        guess, across = place + length * way, way
        if room[nearest := int(np.nan_to_num(room, nan=np.inf).argmin())] < 1.2 * length:
            guess, across = place + room[nearest] * way, np.eye(len(place))[nearest - 2]
            guess[nearest - 2] = edges[nearest]
        phases = self.conditions.phases
        if np.abs(phases(guess) - phases(place)).max() > PHASE or not (corrected := self.correct(guess, across)):
            return None
        new, onward = corrected
        if np.abs(phases(new) - phases(guess)).max() > PHASE:
            return None
        cosine = (way / units) @ (onward / units) / np.linalg.norm(onward / units)
        off, slack = np.linalg.norm((new - guess) / units), 1e-9 * units[-2:]
        is_smooth = (abs(cosine) > TURN and off < 0.2 * length) or (length < CORNER and off < 50 * length)
        is_inside = ((new[-2:] >= self._lows - slack) & (new[-2:] <= self._highs + slack)).all()
        new[-2:] = np.clip(new[-2:], self._lows, self._highs)
        is_positive = (new > 0)[self.conditions.positive & self.conditions.moving].all()
        return (new, np.sign(cosine) * onward) if is_smooth and is_inside and is_positive else None

    def _end(self, places: list[Floats], way: Floats, tolerance: float) -> str | None:
        """Where the parameters have come to a stop, while a frequency or a population falls to 0, or a state grows."""
        place, first = places[-1], np.maximum(np.abs(places[0]), self._units(places[0]))
        is_still = np.abs(way / self._units(place))[-2:].max() < tolerance
        if is_still and (place < 0.01 * np.max(places, axis=0))[self.conditions.positive].any():
            return "zero"
        return "infinity" if (np.abs(place) > FURTHEST * first * (1 if is_still else FURTHEST))[:-2].any() else None
