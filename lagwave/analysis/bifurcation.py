"""The `bifurcation` analysis: the branches of equilibria along one parameter, and where their stability changes."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagwave.analysis import accuracy
from lagwave.analysis.crossings import Crossing, Station, Survey
from lagwave.analysis.plan import Document, SingleChunk
from lagwave.analysis.stability import BLURRED, NO_CRITERION, search_report
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Model
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.continuation import Path, Tracer
from lagwave.solvers.steady.criterion import has_criterion
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.equilibria import Equilibrium, find_equilibria, start_count
from lagwave.solvers.steady.field import STEADY, typical_sizes
from lagwave.solvers.steady.reproduction import reproduction

# Where in the range equilibria are searched for. No round number is among them, since those are often special.
SHARES = np.array([0.4931, 0.0137, 0.2519, 0.7433, 0.9883])
MOST_BRANCHES = 40
SAME_POINT = 1e-5
SIZED_BY = 4
ACCURACY = 1e-6


class Seed(NamedTuple):
    place: Floats
    freedom: int
    beside: int | None = None  # the branch that it lies next to, at a branch point


class Branch(NamedTuple):
    stations: list[Station]
    tips: tuple[list[Floats], list[Floats]]  # its ends where a population is 0. A root is 0 there, and decides nothing
    freedom: int
    stuck: list[float]

    @property
    def places(self) -> list[Floats]:
        return [*self.tips[0], *(station.place for station in self.stations), *self.tips[1]]


class Bifurcation(SingleChunk):
    def __init__(self, model: Model, name: str, key: Input, ends: tuple[float, float], points: int) -> None:
        self._model, self._name, self._key, self._points = model, name, key, points
        self._low, self._high = sorted(ends)
        self._decidable = has_criterion(model, {key: np.array(ends)})

    def result(self, integrator: Integrator) -> Document:
        low, high = self._low, self._high
        samples = low + SHARES * (high - low)
        if low > 0 and high > 100 * low:
            samples = np.append(samples, low * (high / low) ** SHARES[:3])
        with np.errstate(all="ignore"):
            equations = Equations(self._model, {self._key: samples}, integrator.checkpoint)
            starts = max(start_count(int(equations.live.sum())) // 12, 24)
            found = self._search(equations, samples, starts)
            # Those far from the initial state may be of any size.
            nearest = [at.x for equilibria in found for at in equilibria[:SIZED_BY]]
            sizes = typical_sizes(np.array(nearest)) if nearest else equations.sizes
            seeds = _seeds(samples, found)
            blurred = [seed.place[-1] for seed in seeds if self._is_blurred(equations, seed)]
            tracer = Tracer(equations, self._key, low, high, self._points, sizes)
            branches, crossings = self._explore(tracer, seeds)
            return {
                "kind": "bifurcation",
                "branches": [self._branch(equations, branch) for branch in branches],
                "points": [self._point(equations, found) for found in sorted(crossings, key=lambda c: c.place[-1])],
                "search": search_report(equations, starts * len(samples)),
                "warnings": list(self._warnings(branches, bool(seeds), blurred)),
            }

    def _search(self, equations: Equations, samples: Floats, starts: int) -> list[list[Equilibrium]]:
        varied, hints = {self._key: samples}, np.full((len(samples), len(equations.sizes)), np.nan)
        if self._model.system.new_infections:
            hints = reproduction(self._model, varied, equations.checkpoint).free_states[:, equations.live]
        return find_equilibria(equations, varied, starts, hints)

    def _is_blurred(self, equations: Equations, seed: Seed) -> bool:
        doubts = equations.doubt({self._key: seed.place[-1:]}, seed.place[:-1], STEADY)
        return bool(not seed.freedom and doubts.max() > ACCURACY)

    def _explore(self, tracer: Tracer, seeds: list[Seed]) -> tuple[list[Branch], list[Crossing]]:
        """Uses up the seeds, unless there are too many branches. Each branch point gives more of them."""
        branches: list[Branch] = []
        crossings: list[Crossing] = []
        while seeds and len(branches) < MOST_BRANCHES:
            seed = seeds.pop(0)
            if any(index != seed.beside and _holds(tracer, branch, seed) for index, branch in enumerate(branches)):
                continue
            survey = Survey(tracer, seed.freedom, self._decidable)
            branches.append(_trace(tracer, survey, seed))
            for found in survey.crossings(branches[-1].stations):
                if not any(_is_same(tracer, found, other) for other in crossings):
                    crossings.append(found._replace(branch=len(branches) - 1))
                    seeds += [Seed(exit, 0, len(branches) - 1) for exit in found.exits if tracer.allows(exit)]
        return branches, crossings

    def _states(self, equations: Equations, places: Floats) -> Floats:
        return equations.with_sinks({self._key: places[:, -1]}, places[:, :-1])

    def _branch(self, equations: Equations, branch: Branch) -> Document:
        places = np.array(branch.places)
        stable = [station.modes.stable if self._decidable else None for station in branch.stations]
        return {
            "parameter": places[:, -1].tolist(),
            "state": dict(
                zip(self._model.system.states.declared, self._states(equations, places).T.tolist(), strict=True)
            ),
            "stable": stable[: len(branch.tips[0])] + stable + stable[-1:] * len(branch.tips[1]),
            "isolated": not branch.freedom,
        }

    def _point(self, equations: Equations, found: Crossing) -> Document:
        states = self._states(equations, found.place[None])[0].tolist()
        return {
            "type": found.type,
            "at": float(found.place[-1]),
            "state": dict(zip(self._model.system.states.declared, states, strict=True)),
            "omega": found.omega,
            "direction": found.direction,
            "branch": found.branch,
            "changes_stability": found.changes_stability if self._decidable else None,
        }

    def _warnings(self, branches: list[Branch], cut_short: bool, blurred: list[float]) -> Iterator[Document]:
        def where(values: list[float]) -> str:
            return f"{self._name} = {listed((f'{value:.6g}' for value in values), 4)}"

        if cut_short:
            yield accuracy.warning("too_many_equilibria", f"Only the first {MOST_BRANCHES} branches are given.")
        if blurred:
            yield accuracy.warning("accuracy_not_reached", f"States are less accurate at {where(blurred)}: {BLURRED}")
        if stuck := [value for branch in branches for value in branch.stuck]:
            detail = f"A branch could not be followed past {where(stuck)}. The equations may jump or end there."
            yield accuracy.warning("not_converged", detail)
        stations = [station for branch in branches for station in branch.stations]
        if not self._decidable:
            yield accuracy.warning("undecided_stability", f"{NO_CRITERION} Hopf points are not looked for.")
        elif unsure := [station.place[-1] for station in stations if not station.modes.complete]:
            cause = "the delay is too long beside the rates, or the equations are not smooth"
            detail = f"Roots and Hopf points may be missing at {where(unsure)}: {cause}."
            yield accuracy.warning("accuracy_not_reached", detail)
        elif undecided := [station.place[-1] for station in stations if station.modes.stable is None]:
            detail = f"Stability is null at {where(undecided)}, because a root lies on its border."
            yield accuracy.warning("undecided_stability", detail)


def _seeds(samples: Floats, found: list[list[Equilibrium]]) -> list[Seed]:
    """Those with the most states at 0 come first, so that a branch point is met from the free side."""
    seeds = [
        Seed(np.append(x, samples[index]), freedom)
        for index, equilibria in enumerate(found)
        for x, freedom in equilibria
        if not (freedom and index)  # each search would give another member of a family
    ]
    return sorted(seeds, key=lambda seed: -(seed.place[:-1] == 0).sum())


def _trace(tracer: Tracer, survey: Survey, seed: Seed) -> Branch:
    onward = tracer.direction(seed.place, np.eye(len(seed.place))[-1], seed.freedom)
    ahead = tracer.follow(seed.place, onward, seed.freedom)
    behind = Path([], "loop") if ahead.end == "loop" else tracer.follow(seed.place, -onward, seed.freedom)
    ahead, behind = _while_sinks_last(tracer, ahead), _while_sinks_last(tracer, behind)
    if [seed.place, *behind.places][-1][-1] > [seed.place, *ahead.places][-1][-1]:
        behind, ahead = ahead, behind
    stuck = [[seed.place, *path.places][-1][-1] for path in (behind, ahead) if path.end == "stuck"]
    first, last = ([path.places.pop()] if path.end == "boundary" and path.places else [] for path in (behind, ahead))
    stations = survey.stations([*behind.places[::-1], seed.place, *ahead.places])
    return Branch(stations, (first, last), seed.freedom, stuck)


def _while_sinks_last(tracer: Tracer, path: Path) -> Path:
    """A sink that the totals fix is a population too."""
    equations = tracer.equations
    for index, place in enumerate(path.places if equations.populations and not equations.live.all() else ()):
        if (equations.with_sinks(tracer.point(place), place[None, :-1]) < 0).any():
            return Path(path.places[:index], "range")
    return path


def _holds(tracer: Tracer, branch: Branch, seed: Seed) -> bool:
    """Whether the branch goes through the seed. Next to a branch point, passing near it is enough."""
    for first, second in pairwise(branch.places):
        if tracer.passes(first, second, seed.place):
            own = tracer.between(first, second, tracer.share(first, second, seed.place), branch.freedom)
            if seed.beside is not None or tracer.distance(seed.place, own) < 0.005 * tracer.distance(first, second):
                return True
    return False


def _is_same(tracer: Tracer, found: Crossing, other: Crossing) -> bool:
    same_frequency = math.isclose(found.omega or 0, other.omega or 0, rel_tol=SAME_POINT)
    return same_frequency and tracer.distance(found.place, other.place) < 10 * SAME_POINT
