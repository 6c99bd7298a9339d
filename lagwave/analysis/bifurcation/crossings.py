"""The places on a branch of equilibria at which a root crosses the border of stability, and what each one is."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagwave.analysis.bifurcation.stations import Station, Survey
from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.continuation import Tracer
from lagwave.solvers.steady.junctions import Arms, other_branches

JUMP = "jump"  # of the roots, at a kink of the equations. It is no type that a result has
SAME_POINT = 1e-5
PLAINLY_FIRM = 1e-4
CLEAR_OF, JUST_BESIDE = 0.03, 3e-4
NEARLY = 1e-3  # 0, beside the growth at the two stations
MISSED, NEARER = 1e-7, 0.05  # shares of the change in growth between two stations, and of the way


class Crossing(NamedTuple):
    type: str
    place: Floats
    omega: float | None = None
    direction: str | None = None
    arms: Sequence[Arms] = ()  # of the other branches
    changes_stability: bool = False
    branch: int = 0
    vague: bool = False

    def is_at(self, tracer: Tracer, place: Floats, omega: float | None) -> bool:
        """A crossing of branches reaches as far as their parameter stays the same."""
        reach = [1.5 * tracer.distance(self.place, arm) for arms in self.arms for arm in arms if arm is not None]
        same_frequency = np.isclose(self.omega or 0, omega or 0, rtol=SAME_POINT, atol=0)
        same_value = abs(place[-1] - self.place[-1]) < SAME_POINT * tracer.units(place)[-1]
        return bool(
            same_frequency and same_value and tracer.distance(self.place, place) < max([10 * SAME_POINT, *reach])
        )


def crossings(survey: Survey, stations: list[Station], known: Sequence[Crossing]) -> Iterator[Crossing]:
    """Those that are not `known`. The caller may add to those on the way."""
    for first, second in pairwise(stations):
        rank, stop = sorted((first.unstable, second.unstable))
        if (
            rank == stop
            or not (first.is_surveyed and second.is_surveyed)
            or _is_a_vertex(survey, stations, first, second)
        ):
            continue
        while rank < stop:
            at = _locate(survey, first, second, rank)
            small = NEARLY * np.abs([*first.growth[rank : rank + 1], *second.growth[rank : rank + 1]]).sum()
            zeros = at.modes.roots[np.argsort(np.abs(at.modes.growth))][
                : (np.abs(at.modes.growth) <= small + 2 * at.modes.rounding).sum()
            ]
            omega = float(abs(zeros[0]) ** (1 / at.modes.order)) if len(zeros) and zeros[0].imag > small else None
            if len(pairs := zeros[zeros.imag > small]) and len(pairs) < len(zeros) and (stop - rank) % 2:
                yield from _zero_hopf(survey, first, second, at, float(abs(pairs[0]) ** (1 / at.modes.order)), known)
                break
            if not any(other.is_at(survey.tracer, at.place, omega) for other in known):
                if omega:
                    rising = (second.unstable - first.unstable) * (second.place[-1] - first.place[-1]) > 0
                    found = Crossing("hopf", at.place, omega, "destabilizing" if rising else "stabilizing")
                elif len(zeros):
                    count = min(int((1 + (zeros.imag > 0))[zeros.imag <= small].sum()), stop - rank)
                    found = _real_crossing(survey, first, second, at.place, count)
                    if found.type != "fold" and not survey.freedom and first.place[:-1].all():
                        found = found._replace(vague=_is_vague(survey, at.place, first.place))
                else:
                    # At a kink, the branch turns back if the determinant changes its sign.
                    flips = survey.tracer.has_kinks and (second.unstable - first.unstable) % 2
                    found = Crossing("fold" if flips or _turns(survey, first, second) else JUMP, at.place)
                if survey.delayed or not omega:
                    yield found._replace(changes_stability=rank == 0)
            rank += 2 if omega else 1


def _zero_hopf(
    survey: Survey, first: Station, second: Station, at: Station, omega: float, known: Sequence[Crossing]
) -> Iterator[Crossing]:
    """A real root and a pair cross at one place, perhaps in opposite directions. The pair then has none to give."""
    both = [_real_crossing(survey, first, second, at.place, 1), *[Crossing("hopf", at.place, omega)] * survey.delayed]
    for found in both:
        if not any(other.is_at(survey.tracer, at.place, found.omega) for other in known):
            yield found._replace(changes_stability=0 in (first.unstable, second.unstable))


def _is_a_vertex(survey: Survey, stations: list[Station], first: Station, second: Station) -> bool:
    """At the tip of a pitchfork's curved branch a root only touches 0, and rounding may carry it across."""
    least = [np.abs(station.growth).min(initial=np.inf) for station in (first, second, *stations)]
    units, chord = survey.tracer.units(first.place), second.place - first.place
    is_upright = abs(chord[-1] / units[-1]) < 1e-3 * np.linalg.norm(chord / units)
    is_loose = survey.tracer.firmness(first.place) < PLAINLY_FIRM
    return bool(is_upright and is_loose and max(least[:2]) < 1e-8 * max(least))


def _locate(survey: Survey, first: Station, second: Station, rank: int, retries: int = 2) -> Station:
    """Where the root of that rank is on the border. Its growth is continuous, whichever root has the rank."""
    from scipy.optimize import brentq

    seen, clear = {0.0: first, 1.0: second}, not (first.on_the_border or second.on_the_border)

    def growth(share: float) -> float:
        if share not in seen:
            seen[share] = survey.between(first, second, share)
        at = seen[share]
        return float(at.growth[rank]) - (0 if clear else at.modes.rounding) if rank < len(at.growth) else -1.0

    share = brentq(growth, 0.0, 1.0, xtol=1e-11, disp=False)
    if abs(growth(share)) > MISSED * abs(growth(1.0) - growth(0.0)) and retries:
        # It may have stepped onto a branch that crosses here. Between nearer stations that is far less likely.
        before, after = max(share - NEARER, 0.0), min(share + NEARER, 1.0)
        if growth(before) * growth(after) < 0:
            return _locate(survey, seen[before], seen[after], rank, retries - 1)
    return seen[share]


def _is_vague(survey: Survey, place: Floats, before: Floats) -> bool:
    """Whether another branch stays close, and does not part in proportion to the distance. Steps may hop over to it."""
    tracer = survey.tracer
    way = tracer.direction(before, np.eye(len(place))[-1], 0)
    sides = [
        [tracer.correct(place + side * CLEAR_OF * way, way, 0) for side in pair] for pair in ((0.25, 1), (-0.25, -1))
    ]
    for near, far in sides:
        if not (near and far and tracer.allows(far[0])):
            continue
        aside = JUST_BESIDE * tracer.flat_directions(far[0], 2)[0] * tracer.units(far[0])
        one, other, nearer, further = map(survey.station, (far[0] + aside, far[0] - aside, near[0], far[0]))
        less, more = (np.abs(station.modes.roots).min(initial=np.inf) for station in (nearer, further))
        if one.unstable != other.unstable and not 3 * less < more < 5 * less:
            return True
    return not any(map(all, sides))


def _turns(survey: Survey, first: Station, second: Station) -> bool:
    chord = second.place - first.place
    ways = [survey.tracer.direction(end.place, chord, survey.freedom)[-1] for end in (first, second)]
    return bool(ways[0] * ways[1] < 0)


def _real_crossing(survey: Survey, first: Station, second: Station, place: Floats, count: int) -> Crossing:
    """At a fold, one direction alone leads on, as anywhere else. Where more do, branches cross."""
    tracer, chord = survey.tracer, second.place - first.place
    if survey.freedom:
        return Crossing("fold" if _turns(survey, first, second) else "transcritical", place)
    firmness = tracer.firmness(place)
    is_firm = firmness > 0.01 * max(tracer.firmness(end.place) for end in (first, second))
    if is_firm and (firmness > PLAINLY_FIRM or _turns(survey, first, second)):
        return Crossing("fold", place)
    empty = np.append((first.place[:-1] == 0) & (second.place[:-1] == 0), False).astype(float)
    if not (arms := other_branches(tracer, place, chord, empty, count)):
        return Crossing("transcritical", place)
    sides = [arm[-1] > place[-1] if arm is not None else None for pair in arms for arm in pair]
    kind = "pitchfork" if sides[::2] == sides[1::2] else "transcritical"
    if len(set(sides[::2])) > 1:
        return Crossing(kind, place, arms=arms)
    forward = (arms[0].first[-1] - place[-1]) * chord[-1] * (second.unstable - first.unstable) > 0
    return Crossing(kind, place, None, "forward" if forward else "backward", arms)
