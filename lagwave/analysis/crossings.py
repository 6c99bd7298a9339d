"""The stability along a branch of equilibria, and the places at which a root crosses its border."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.continuation import Tracer
from lagwave.solvers.steady.criterion import Modes, modes_of
from lagwave.solvers.steady.equilibria import Equilibrium

REFINEMENTS = 8
SIDE_STEP = 1e-4  # from a branch point onto the other branch


class Station(NamedTuple):
    place: Floats
    modes: Modes
    growth: Floats  # of every root and its conjugate, less rounding, in falling order

    @property
    def unstable(self) -> int:
        return int((self.growth > 0).sum())


class Crossing(NamedTuple):
    type: str
    place: Floats
    omega: float | None = None
    direction: str | None = None
    exits: tuple[Floats, ...] = ()  # places on the other branch, near a branch point
    changes_stability: bool = False
    branch: int = 0


class Survey:
    """Of one branch. Unless `delayed`, lags count as 0, which finds all but the Hopf points."""

    def __init__(self, tracer: Tracer, freedom: int, delayed: bool) -> None:
        self._tracer, self._freedom, self._delayed = tracer, freedom, delayed

    def stations(self, places: list[Floats]) -> list[Station]:
        """With more between them where a root comes near the border, and might cross it and return."""
        stations = [self._station(place) for place in places]
        for _ in range(REFINEMENTS):
            gaps = np.array([np.abs(station.growth).min(initial=1e300) for station in stations])
            around, counts = np.pad(gaps, 1, mode="edge"), np.pad([s.unstable for s in stations], 1, mode="edge")
            lowest = (gaps <= np.minimum(around[:-2], around[2:])) & (2 * gaps < np.maximum(around[:-2], around[2:]))
            lowest &= (counts[:-2] == counts[1:-1]) & (counts[2:] == counts[1:-1])
            lowest &= gaps > [1e3 * station.modes.rounding for station in stations]
            lowest[[0, -1]] = False
            for index in np.flatnonzero(lowest[:-1] | lowest[1:])[::-1]:
                stations.insert(index + 1, self._between(stations[index], stations[index + 1], 0.5))
        return stations

    def crossings(self, stations: list[Station]) -> Iterator[Crossing]:
        for first, second in pairwise(stations):
            rank, stop = sorted((first.unstable, second.unstable))
            while rank < stop and first.modes.complete and second.modes.complete:
                at = self._locate(first, second, rank)
                nearest = int(np.argmin(np.abs(at.modes.growth))) if len(at.growth) else None
                sizes = np.abs(np.concatenate([first.growth[rank : rank + 1], second.growth[rank : rank + 1]]))
                if nearest is None or abs(at.modes.growth[nearest]) > 1e-3 * sizes.sum() + 2 * at.modes.rounding:
                    if self._turns(first, second):  # the roots jump, at a kink of the equations
                        yield Crossing("fold", at.place, changes_stability=rank == 0)
                    rank += 1
                elif (root := at.modes.roots[nearest]).imag > 1e-3 * sizes.sum():
                    rising = (second.unstable - first.unstable) * (second.place[-1] - first.place[-1]) > 0
                    omega = float(abs(root) ** (1 / at.modes.order))
                    if self._delayed:
                        yield Crossing(
                            "hopf", at.place, omega, "destabilizing" if rising else "stabilizing", (), rank == 0
                        )
                    rank += 2
                else:
                    yield self._real_crossing(first, second, at.place)._replace(changes_stability=rank == 0)
                    rank += 1

    def _station(self, place: Floats) -> Station:
        tracer = self._tracer
        modes = modes_of(
            tracer.equations, tracer.point(place), Equilibrium(place[:-1], self._freedom), 1, self._delayed
        )
        growth = np.repeat(modes.growth, 1 + (modes.roots.imag > 0)) - modes.rounding
        return Station(place, modes, -np.sort(-growth))

    def _between(self, first: Station, second: Station, share: float) -> Station:
        return self._station(self._tracer.between(first.place, second.place, share, self._freedom))

    def _locate(self, first: Station, second: Station, rank: int) -> Station:
        """Where the root of that rank is on the border. Its growth is continuous, whichever root has the rank."""
        from scipy.optimize import brentq

        seen = {0.0: first, 1.0: second}

        def growth(share: float) -> float:
            if share not in seen:
                seen[share] = self._between(first, second, share)
            return float(seen[share].growth[rank]) if rank < len(seen[share].growth) else -1.0

        share = brentq(growth, 0.0, 1.0, xtol=1e-11, disp=False)
        growth(share)
        return seen[share]

    def _turns(self, first: Station, second: Station) -> bool:
        chord = second.place - first.place
        ways = [self._tracer.direction(end.place, chord, self._freedom)[-1] for end in (first, second)]
        return bool(ways[0] * ways[1] < 0)

    def _real_crossing(self, first: Station, second: Station, place: Floats) -> Crossing:
        tracer, chord = self._tracer, second.place - first.place
        if self._turns(first, second):
            return Crossing("fold", place)
        # Two branches cross here. The other is found a little to the side of this one.
        units, flat = tracer.units(place), tracer.flat_directions(place, 2)
        own = flat @ (chord / units)
        side = flat.T @ [own[1], -own[0]] / np.linalg.norm(own)
        empty = np.append((first.place[:-1] == 0) & (second.place[:-1] == 0), False)
        side[empty & (np.abs(side) < 1e-7)] = 0.0
        side *= np.sign(side[empty].sum() or side[np.argmax(np.abs(side[:-1]))]) * units
        found = [None if self._freedom else tracer.correct(place + way * SIDE_STEP * side, side, 0) for way in (1, -1)]
        exits = tuple(corrected[0] for corrected in found if corrected)
        if found[0] is None:
            return Crossing("transcritical", place, exits=exits)
        offsets = [exit[-1] - place[-1] for exit in exits]
        kind = "pitchfork" if offsets[0] * offsets[-1] > 0 and len(exits) == 2 else "transcritical"
        forward = offsets[0] * chord[-1] * (second.unstable - first.unstable) > 0
        return Crossing(kind, place, None, "forward" if forward else "backward", exits)
