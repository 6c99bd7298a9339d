"""Follows a branch of equilibria through one parameter, round its folds: pseudo-arclength continuation.

A place on a branch is its live states with the parameter last. Lengths are in units of each one's size.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Varied
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.equations import SINGULAR, Equations, Residuals
from lagwave.solvers.steady.scales import Scales

DIFFERENCE = 1e-6  # in the parameter, for the direction of a branch
SHORTEST_STEP = 1e-9
CORNER = 1e-5  # a turn that shows even in a step this short is a kink of the equations
PAST_A_CORNER = 1e-3  # far enough that a difference in the parameter does not span it
TURN = 0.985  # the least cosine between the directions at the two ends of a step
LARGEST_CHANGE = 0.15  # of a state in one step
LANDING = 1e-5  # from this near, a branch is continued straight to where a population is 0
FURTHEST = 1e4  # times the largest state seen beforehand
AT_THE_EDGE = 1e-30  # a branch may approach the end of the range for ever
DROWNED = 1e-9
STILL = 1e-8  # a smaller part of a direction is rounding
MOST_PLACES = 3000


class Path(NamedTuple):
    places: list[Floats]
    end: str  # "range", "boundary", "infinity", "loop" or "stuck"


class Tracer:
    def __init__(self, equations: Equations, key: Input, scales: Scales, points: int) -> None:
        """A branch that crosses the range gets at least about so many `points`."""
        self.equations, self._key, self.low, self.high = equations, key, scales.span.low, scales.span.high
        self._longest, self._furthest, self.units = 1 / max(points - 1, 1), FURTHEST * scales.largest, scales.units
        self.has_kinks = bool(equations.model.system.triggers)
        self._tangent = lru_cache(MOST_PLACES)(lambda place: self.flat_directions(np.frombuffer(place), 1)[0].copy())

    def point(self, place: Floats) -> Varied:
        return {self._key: place[-1:]}

    def distance(self, place: Floats, other: Floats) -> float:
        return float(np.linalg.norm((other - place) / self.units(place)))

    def correct(self, guess: Floats, across: Floats, freedom: int) -> tuple[Floats, Floats] | None:
        """The place in the plane through `guess` that is square to `across`, and the directions that lead on."""
        place, units = guess.copy(), self.units(guess)
        normal = across / units / np.linalg.norm(across / units)
        for iteration in range(10):
            values, jacobian, solved = self._linearised(place, units)
            if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
                return None
            left, singular, right = np.linalg.svd(jacobian)
            rank = len(place) - 1 - freedom
            # All terms of an equation may be rounding, above all beside a state near 0.
            may_fade = iteration > 3 or (np.abs(place[:-1]) < 1e-3 * units[:-1]).any()
            if solved or (may_fade and np.abs(values).max() < 2 * EPSILON):
                return place, right[rank:]
            reduced = np.vstack([singular[:rank, None] * right[:rank], normal])
            step = np.linalg.lstsq(reduced, np.append(left[:, :rank].T @ values, 0.0), SINGULAR / 100)[0]
            if normal[:-1].any():
                place -= step * units
            else:
                place[:-1] -= (step * units)[:-1]
            place[:-1][(guess[:-1] == 0) & (np.abs(place[:-1]) < 1e-11 * units[:-1])] = 0.0
        return None

    def flat_directions(self, place: Floats, count: int) -> Floats:
        """Those in which the equations change least, in units."""
        return np.linalg.svd(self._linearised(place, self.units(place))[1])[2][-count:]

    def firmness(self, place: Floats) -> float:
        """How much the equations change in the flattest direction across the branch. It is 0 where another crosses."""
        return float(np.linalg.svd(self._linearised(place, self.units(place))[1], compute_uv=False)[len(place) - 2])

    def _linearised(self, place: Floats, units: Floats) -> tuple[Floats, Floats, bool]:
        """An equation's unit is the size of its terms some way off, since here they may all be 0."""
        inward = units[-1] * (1 if place[-1] < (self.low + self.high) / 2 else -1)
        states = np.array([place, place, place, np.copysign(units, place)])[:, :-1]
        # A kink may lie on one side. And a parameter near 0 may be a divisor, as a carrying capacity is.
        small = float(abs(place[-1]) / units[-1])
        for side in (DIFFERENCE, *[-DIFFERENCE] * self.has_kinks, *[10 * DIFFERENCE * small] * (0 < small < 0.01)):
            values = place[-1] + inward * np.array([0, side, 2 * side, 0.01])
            found = self.equations.at({self._key: values}, states)
            near, far = (found.values[1:3] - found.values[0]) / (values[1:3, None] - values[0])
            if np.allclose(near, far, rtol=1e-3, atol=1e-6 * (not self.has_kinks) * np.abs(far).max()):
                break
        slopes = np.column_stack([found.jacobian[0], 2 * near - far])
        (missed,), (jacobian,) = Residuals(found.values[:1], found.bounds[3:], slopes[None]).scaled(units)
        return missed, jacobian, bool(found.solved()[0])

    def follow(self, start: Floats, heading: Floats, freedom: int) -> Path:
        """From `start`, which is left out, as nearly along `heading` as the branch goes."""
        places: list[Floats] = []
        place, length = start, self._longest / 4
        direction = self.direction(start, heading, freedom)
        while len(places) < MOST_PLACES and length > SHORTEST_STEP and np.isfinite(direction).all():
            edge = self.high if direction[-1] > 0 else self.low
            if abs(place[-1] - edge) <= AT_THE_EDGE * self.units(place)[-1]:
                return Path(places, "range")
            room = self._room(place, direction)
            if room < LANDING:
                last = place + room * direction
                last[:-1][last[:-1] < 1e-3 * np.abs(place[:-1])] = 0.0
                return Path([*places, last] if room else places, "boundary")
            slopes = np.abs(direction) / self.units(place)
            length = min(
                length, self._longest / (slopes[-1] + 1e-9), LARGEST_CHANGE / (slopes[:-1].max() + 1e-9), 0.9 * room
            )
            stepped = self._step(place, direction, length, edge, freedom)
            if stepped is None and length < CORNER / 100 and (stepped := self._round_corner(place, direction, freedom)):
                length = PAST_A_CORNER
            if stepped is None:
                length /= 2
                continue
            if len(places) > 3 and any(self.passes(np.array([place, stepped[0]]), start)):
                return Path([*places, start], "loop")
            (place, direction), length = stepped, 1.6 * length
            places.append(place)
            if (np.abs(place[:-1]) > self._furthest).any() or self._is_drowned(place):
                return Path(places, "infinity")
        at_an_edge = min(place[-1] - self.low, self.high - place[-1]) < 1e-6 * self.units(place)[-1]
        return Path(places, "range" if at_an_edge else "stuck")

    def _is_drowned(self, place: Floats) -> bool:
        """As in p exp(x) when p nears 0 and x grows: the parameter's slope leaves nothing of the others."""
        return 0 < abs(place[-1]) < DROWNED * self.units(place)[-1] and self.firmness(place) < DROWNED

    def _step(
        self, place: Floats, direction: Floats, length: float, edge: float, freedom: int
    ) -> tuple[Floats, Floats] | None:
        guess, across = place + length * direction, direction
        if (guess[-1] + 0.2 * length * direction[-1] - edge) * direction[-1] > 0:
            guess, across = place + (edge - place[-1]) / direction[-1] * direction, np.eye(len(place))[-1]
            guess[-1] = edge
        if (corrected := self.correct(guess, across, freedom)) is None:
            return None
        new, onward = corrected[0], self._along(*corrected, direction)
        units = self.units(place)
        cosine = (direction / units) @ (onward / units) / np.linalg.norm(onward / units)
        # A tiny state that lands far from its guess has jumped the gap between two branches that nearly cross.
        jumps = np.abs(new - guess) > 0.5 * np.maximum(np.abs(new), np.abs(place)) + 1e-6 * units
        smooth = cosine > TURN and self.distance(guess, new) < 0.2 * length and not jumps[:-1].any()
        corner = length < CORNER and self.distance(guess, new) < 50 * length
        return (new, onward) if self.allows(new) and (smooth or corner) else None

    def _round_corner(self, place: Floats, direction: Floats, freedom: int) -> tuple[Floats, Floats] | None:
        """At a kink that turns by more than a right angle. The equations just beyond it show the way on."""
        units, way = self.units(place), self.direction(place + PAST_A_CORNER * direction, direction, freedom)
        for heading in (way, -way) if self.has_kinks else ():
            if (corrected := self.correct(place + PAST_A_CORNER * heading, heading, freedom)) and self.allows(
                corrected[0]
            ):
                onward = self._along(*corrected, heading)
                off, turn, back = (
                    np.linalg.norm(gap / units) for gap in (onward - heading, onward - direction, onward + direction)
                )
                if 2 * off < min(turn, back) and self.distance(place, corrected[0]) < 2 * PAST_A_CORNER:
                    return corrected[0], onward
        return None

    def allows(self, place: Floats) -> bool:
        return bool(self.low <= place[-1] <= self.high and not (self.equations.populations and (place[:-1] < 0).any()))

    def direction(self, place: Floats, heading: Floats, freedom: int) -> Floats:
        return self._along(place, self.flat_directions(place, 1 + freedom), heading)

    def _along(self, place: Floats, directions: Floats, heading: Floats) -> Floats:
        """The unit direction among those that is nearest to `heading`."""
        units = self.units(place)
        nearest = directions.T @ (directions @ (heading / units))
        nearest /= np.linalg.norm(nearest)
        direction: Floats = np.where(np.abs(nearest) < STILL, 0.0, nearest) * units
        return direction

    def _room(self, place: Floats, direction: Floats) -> float:
        """How far it is until a population is 0."""
        falling = (direction[:-1] < 0) & self.equations.populations
        return float(np.min(place[:-1][falling] / -direction[:-1][falling], initial=np.inf))

    def passes(self, places: Floats, place: Floats) -> Iterator[tuple[Floats, Floats, float]]:
        return near_segments(places, place, self.units(place))

    def between(self, first: Floats, second: Floats, share: float, freedom: int) -> Floats:
        """On the branch through both. Exactly where two branches cross, that is on Hermite's cubic.

        From the straight line, Newton's method would land on the other branch all along a stretch near a crossing.
        """
        chord = second - first
        early, late = (0.0, 0.0) if freedom else (self._bend(end, chord) for end in (first, second))
        guess = first + share * (chord + (1 - share) * ((1 - share) * early - share * late))
        corrected = self.correct(guess, chord, freedom)
        return guess if corrected is None else corrected[0]

    def _bend(self, end: Floats, chord: Floats) -> Floats:
        """The tangent at that end of a chord, less the chord. It is 0 at a corner, and in what hardly moves."""
        units, way = self.units(end), self._tangent(end.tobytes())
        along, length = way @ (chord / units), np.linalg.norm(chord / units)
        bend = way * units * length**2 / along - chord if abs(along) > TURN * length else 0 * chord
        return np.where(np.abs(chord) > STILL * length * units, bend, 0.0)


def near_segments(places: Floats, place: Floats, units: Floats) -> Iterator[tuple[Floats, Floats, float]]:
    """The neighbours among places whose line comes as near to another as their branch can be, and how far along."""
    chords, offsets = np.diff(places, axis=0) / units, (place - places[:-1]) / units
    lengths = (chords**2).sum(axis=1)
    shares = np.clip((offsets * chords).sum(axis=1) / lengths, 0.0, 1.0)
    for index in np.flatnonzero(((offsets - shares[:, None] * chords) ** 2).sum(axis=1) <= 0.05**2 * lengths):
        yield places[index], places[index + 1], float(shares[index])
