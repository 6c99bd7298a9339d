"""Every branch of equilibria that some seeds lie on, and those that cross them."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from lagwave.analysis.bifurcation.crossings import Crossing, crossings
from lagwave.analysis.bifurcation.stations import Station, Survey
from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.continuation import MOST_PLACES, Path, Tracer

MOST_BRANCHES = 40
MERGED = 1e-5


class Seed(NamedTuple):
    place: Floats
    freedom: int
    # Of one that lies beside a crossing of branches: that, and where its branch comes out on the other side.
    crossing: Crossing | None = None
    beyond: Floats | None = None


class Branch(NamedTuple):
    legs: list[list[Station]]  # two, where it steps over a crossing of branches that is known
    tips: tuple[list[Floats], list[Floats]]  # its ends where a population is 0. A root is 0 there, and decides nothing
    freedom: int
    stuck: list[float]
    too_coarse: list[float]

    @property
    def stations(self) -> list[Station]:
        return [station for leg in self.legs for station in leg]

    @property
    def places(self) -> list[Floats]:
        return [*self.tips[0], *(station.place for station in self.stations), *self.tips[1]]


def explore(tracer: Tracer, seeds: list[Seed], delayed: bool) -> tuple[list[Branch], list[Crossing]]:
    """Uses up the seeds, unless there are too many branches. Each crossing of branches gives more of them."""
    branches: list[Branch] = []
    found: list[Crossing] = []
    while seeds and len(branches) < MOST_BRANCHES and not any(map(_is_endless, branches[-1:])):
        seed = seeds.pop(0)
        survey = Survey(tracer, seed.freedom, delayed)
        if not (branch := _trace(survey, seed, [np.array(branch.places) for branch in branches])):
            continue
        branches.append(branch)
        for crossing in chain.from_iterable(crossings(survey, leg, found) for leg in branch.legs):
            found.append(crossing._replace(branch=len(branches) - 1))
            for arms in crossing.arms:
                if ends := [arm for arm in arms if arm is not None and tracer.allows(arm)]:
                    seeds.insert(0, Seed(ends[0], 0, crossing, *ends[1:]))
    return branches, found


def _is_endless(branch: Branch) -> bool:
    """As that of p = sin(x). Each further seed would only give another stretch of it."""
    return bool(branch.stuck) and len(branch.stations) >= MOST_PLACES


def _trace(survey: Survey, seed: Seed, others: list[Floats]) -> Branch | None:
    """Unless it is one of the others. Beside a crossing all are near, so there it is judged by where it leads."""
    tracer = survey.tracer
    if not seed.crossing and _is_on(tracer, others, seed.place, seed.freedom):
        return None
    heading = seed.place - seed.crossing.place if seed.crossing else np.eye(len(seed.place))[-1]
    onward = tracer.direction(seed.place, heading, seed.freedom)
    ahead = tracer.follow(seed.place, onward, seed.freedom)
    if seed.crossing and ahead.places and _is_on(tracer, others, ahead.places[len(ahead.places) // 2], 0):
        return None
    if ahead.end == "loop":
        behind = Path([], "loop")
    elif seed.crossing and seed.beyond is not None:  # near the crossing, rounding would decide the way
        behind = tracer.follow(seed.beyond, seed.beyond - seed.crossing.place, 0)
        behind.places.insert(0, seed.beyond)
    else:
        behind = (
            Path([seed.crossing.place], "boundary")
            if seed.crossing
            else tracer.follow(seed.place, -onward, seed.freedom)
        )
    ahead, behind = (
        _until_it_merges(tracer, seed, _while_sinks_last(tracer, path), others) for path in (ahead, behind)
    )
    if [seed.place, *behind.places][-1][-1] > [seed.place, *ahead.places][-1][-1]:
        behind, ahead = ahead, behind
    stuck = [[seed.place, *path.places][-1][-1] for path in (behind, ahead) if path.end == "stuck"]
    tips = [path.end == "infinity" or (path.end == "boundary" and bool(path.places)) for path in (behind, ahead)]
    first, last = ([path.places.pop()] if path.end == "boundary" and path.places else [] for path in (behind, ahead))
    places = [*behind.places[::-1], seed.place, *ahead.places]
    arms = [index for index, place in enumerate(places) if place is seed.place or place is seed.beyond]
    if len(arms) == 2 and arms[1] == arms[0] + 1:
        legs = [
            survey.stations(places[: arms[1]], (tips[0], False)),
            survey.stations(places[arms[1] :], (False, tips[1])),
        ]
    else:
        legs = [survey.stations(places, (tips[0], tips[1]))]
    return Branch(legs, (first, last), seed.freedom, stuck, survey.too_coarse)


def _while_sinks_last(tracer: Tracer, path: Path) -> Path:
    """A sink that the totals fix is a population too."""
    equations = tracer.equations
    for index, place in enumerate(path.places if equations.populations and not equations.live.all() else ()):
        if (equations.with_sinks(tracer.point(place), place[None, :-1]) < 0).any():
            return Path(path.places[:index], "range")
    return path


def _until_it_merges(tracer: Tracer, seed: Seed, path: Path, others: list[Floats]) -> Path:
    """Where it touches an earlier branch at a tangent, rounding cannot tell the two apart, and it ends."""
    if not _is_on(tracer, others, seed.place, seed.freedom, MERGED):
        for index, place in enumerate(path.places):
            if _is_on(tracer, others, place, seed.freedom, MERGED):
                return Path(path.places[: index + 1], "boundary")
    return path


def _is_on(tracer: Tracer, branches: list[Floats], place: Floats, freedom: int, near: float | None = None) -> bool:
    """Without `near`, a state that is 0 on a branch must be 0 to rounding, however small its unit."""
    for places in branches:
        for first, second, share in tracer.passes(places, place):
            gaps = np.abs(tracer.between(first, second, share, freedom) - place) / tracer.units(place)
            apart = not near and ((first == 0) & (second == 0) & (gaps > 1e-11)).any()
            if not apart and np.linalg.norm(gaps) < (near or 0.005 * tracer.distance(first, second)):
                return True
    return False
