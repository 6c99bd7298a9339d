"""The roots along a branch of equilibria, at places so close that none can cross its border unseen."""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.collection import Equilibrium
from lagwave.solvers.steady.continuation import Tracer
from lagwave.solvers.steady.criterion import Modes, modes_of
from lagwave.solvers.steady.straying import may_stray

REFINEMENTS = 24
MOST_ADDED = 3000
MOST_UNSTABLE = 100  # a long delay brings ever more roots across, and none of them changes anything
SHORTEST = 1e-6
PHASE = 1.5  # by which a longer lag may turn a root's delayed term
POINT = 1e-5  # a stretch over which the parameter moves no more than this is one point


class Station(NamedTuple):
    place: Floats
    modes: Modes
    growth: Floats  # of every root and its conjugate, in falling order
    delays: Floats

    @property
    def unstable(self) -> int:
        return int((self.growth > self.modes.rounding).sum())

    @property
    def is_surveyed(self) -> bool:
        """Whether the points beside it are looked for."""
        return self.modes.complete and not (self.delays.any() and self.unstable > MOST_UNSTABLE)

    @property
    def on_the_border(self) -> bool:
        return bool((np.abs(self.growth) <= 10 * self.modes.rounding).any())


class Survey:
    """Of one branch. Unless `delayed`, lags count as 0, which finds all but the Hopf points."""

    def __init__(self, tracer: Tracer, freedom: int, delayed: bool) -> None:
        self.tracer, self.freedom, self.delayed = tracer, freedom, delayed
        self.too_coarse: list[float] = []  # where it ran out of stations

    def stations(self, places: list[Floats], tips: tuple[bool, bool]) -> list[Station]:
        """`tips` says which ends lie beside a crossing of branches, or on the way to infinity."""
        stations = [self.station(place) for place in places]
        for _ in range(REFINEMENTS if len(stations) > 1 else 0):
            lengths = np.array([self.tracer.distance(a.place, b.place) for a, b in pairwise(stations)])
            rounding = np.array([station.modes.rounding for station in stations])
            coarse = may_stray([station.growth for station in stations], rounding, lengths)
            coarse |= [_may_swap(*pair) for pair in pairwise(stations)]
            coarse &= (lengths > SHORTEST) & [a.is_surveyed and b.is_surveyed for a, b in pairwise(stations)]
            if not coarse.any():
                break
            if len(stations) + coarse.sum() > len(places) + MOST_ADDED:
                self.too_coarse = [stations[index].place[-1] for index in np.flatnonzero(coarse)]
                break
            for index in np.flatnonzero(coarse)[::-1]:
                stations.insert(index + 1, self.between(stations[index], stations[index + 1], 0.5))
        return self._without_borders(stations, tips)

    def between(self, first: Station, second: Station, share: float) -> Station:
        return self.station(self.tracer.between(first.place, second.place, share, self.freedom))

    def station(self, place: Floats) -> Station:
        equations, point = self.tracer.equations, self.tracer.point(place)
        modes = modes_of(equations, point, Equilibrium(place[:-1], self.freedom), 1, self.delayed)
        delays = equations.field.delays(equations.model.values(point).parameters, 1, equations.whole(place[None, :-1]))[
            0
        ]
        return Station(
            place, modes, -np.sort(-np.repeat(modes.growth, 1 + (modes.roots.imag > 0))), delays * self.delayed
        )

    def _without_borders(self, stations: list[Station], tips: tuple[bool, bool]) -> list[Station]:
        """Those that have happened to fall on a bifurcation, where rounding would decide what is stable."""
        kept: list[Station] = []
        for on_the_border, group in groupby(stations, lambda station: station.on_the_border):
            run = list(group)
            values = [station.place[-1] for station in run]
            if not on_the_border or np.ptp(values) > POINT * self.tracer.units(run[0].place)[-1]:
                kept += run
            else:
                ends = (stations[0], stations[-1])
                kept += [end for end, tip in zip(ends, tips, strict=True) if not tip and any(end is s for s in run)]
        return kept or stations


def _may_swap(first: Station, second: Station) -> bool:
    """Whether one root may have come in while another went out, which leaves the count as it was."""
    turn, longest = np.abs(second.delays - first.delays).max(), max(first.delays.max(), second.delays.max())
    roots = np.concatenate([first.modes.shown, second.modes.shown])
    if (turn * roots.imag[roots.real * longest > -0.5] > PHASE).any():
        return True
    return _loses_a_root(first.modes, second.modes) and _loses_a_root(second.modes, first.modes)


def _loses_a_root(modes: Modes, later: Modes) -> bool:
    """Whether the nearest to an unstable root is a stable one."""
    unstable = modes.roots[modes.growth > modes.rounding]
    if not (len(unstable) and len(later.roots)):
        return False
    return bool((later.growth[np.abs(unstable[:, None] - later.roots).argmin(axis=1)] < -later.rounding).any())
