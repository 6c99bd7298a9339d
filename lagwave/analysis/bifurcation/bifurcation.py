"""The `bifurcation` analysis: the branches of equilibria along one parameter, and where their stability changes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lagwave.analysis.bifurcation.branches import Branch, Seed, explore
from lagwave.analysis.bifurcation.crossings import JUMP, Crossing
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Model, Varied
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.continuation import Tracer
from lagwave.solvers.steady.criterion import TOO_MANY, has_criterion
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.equilibria import Search, find_equilibria, start_count
from lagwave.solvers.steady.field import STEADY
from lagwave.solvers.steady.lyapunov import first_coefficient
from lagwave.solvers.steady.reproduction import reproduction
from lagwave.solvers.steady.scales import Range, Scales
from lagwave.study.checks import accuracy
from lagwave.study.plan import Document, SingleChunk
from lagwave.study.searches import BLURRED, NO_CRITERION, search_report, search_warnings

SIZED_BY = 4  # of the equilibria nearest to the initial state; those far from it may be of any size
ACCURACY = 1e-6


class Axis(NamedTuple):
    name: str
    key: Input
    span: Range
    points: int

    def where(self, values: Iterable[float]) -> str:
        return f"{self.name} = {listed(dict.fromkeys(f'{value:.6g}' for value in values), 4)}"


class Bifurcation(SingleChunk):
    def __init__(self, model: Model, axis: Axis) -> None:
        self._model, self._where, (_, self._key, span, self._points) = model, axis.where, axis
        self._span, self._decidable = span, has_criterion(model, {axis.key: np.array([span.low, span.high])})

    def result(self, integrator: Integrator) -> Document:
        samples = self._span.samples()
        with np.errstate(all="ignore"):
            equations = Equations(self._model, {self._key: samples}, integrator.checkpoint)
            searches = searched(equations, {self._key: samples})
            nearest = [[at.x for at in search.equilibria[:SIZED_BY]] for search in searches]
            nearest_states = [np.reshape(own, (len(own), len(equations.sizes))) for own in nearest]
            scales = Scales(self._span, samples, nearest_states, equations.sizes)
            seeds = _seeds(samples, searches)
            blurred = [seed.place[-1] for seed in seeds if self._is_blurred(equations, seed)]
            tracer = Tracer(equations, self._key, scales, self._points)
            branches, crossings = explore(tracer, seeds, self._decidable)
            crossings.sort(key=lambda found: found.place[-1])
            return {
                "kind": "bifurcation",
                "branches": [self._branch(equations, branch) for branch in branches],
                "points": [self._point(tracer, found, branches) for found in crossings if found.type != JUMP],
                "search": search_report(equations, searches),
                "warnings": [
                    *self._warnings(branches, bool(seeds), blurred, crossings),
                    *search_warnings(equations, {self._key: samples}, searches),
                ],
            }

    def _is_blurred(self, equations: Equations, seed: Seed) -> bool:
        doubts = equations.doubt({self._key: seed.place[-1:]}, seed.place[:-1], STEADY)
        return bool(not seed.freedom and doubts.max() > ACCURACY)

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

    def _point(self, tracer: Tracer, found: Crossing, branches: list[Branch]) -> Document:
        states, lyapunov = self._states(tracer.equations, found.place[None])[0].tolist(), np.nan
        if found.omega and not branches[found.branch].freedom:
            lyapunov = first_coefficient(tracer, found.place, found.omega)
        return {
            "type": found.type,
            "at": float(found.place[-1]),
            "state": dict(zip(self._model.system.states.declared, states, strict=True)),
            "omega": found.omega,
            "direction": found.direction,
            "criticality": "supercritical" if lyapunov < 0 else "subcritical" if lyapunov > 0 else None,
            "lyapunov": None if np.isnan(lyapunov) else lyapunov,
            "branch": found.branch,
            "changes_stability": found.changes_stability if self._decidable else None,
        }

    def _warnings(
        self, branches: list[Branch], cut_short: bool, blurred: list[float], crossings: list[Crossing]
    ) -> Iterator[Document]:
        where = self._where
        if cut_short:
            yield accuracy.warning("too_many_equilibria", f"More branches may exist than the {len(branches)} given.")
        if blurred:
            yield accuracy.warning("accuracy_not_reached", f"States are less accurate at {where(blurred)}: {BLURRED}")
        if stuck := [value for branch in branches for value in branch.stuck]:
            cause = "The equations may jump or end there, or rounding may hide their terms."
            detail = f"A branch could not be followed past {where(stuck)}. {cause}"
            yield accuracy.warning("not_converged", detail)
        if coarse := [value for branch in branches for value in branch.too_coarse]:
            detail = f"The roots move so fast at {where(coarse)} that points may be missing. Narrow the range."
            yield accuracy.warning("not_converged", detail)
        if vague := [found.place[-1] for found in crossings if found.vague]:
            detail = f"Branches touch at a tangent near {where(vague)}, so the points there may be misplaced or false."
            yield accuracy.warning("not_converged", detail)
        if self._decidable and (jumps := [found.place[-1] for found in crossings if found.type == JUMP]):
            detail = f"Roots jump across the border at {where(jumps)}, by a kink or by rounding. No point is listed."
            yield accuracy.warning("undecided_stability", detail)
        stations = [station for branch in branches for station in branch.stations]
        if not self._decidable:
            yield accuracy.warning("undecided_stability", f"{NO_CRITERION} Hopf points are not looked for.")
        elif unsure := [station for station in stations if not station.is_surveyed]:
            cause = ", or ".join(dict.fromkeys(station.modes.obstacle or TOO_MANY for station in unsure))
            detail = f"Roots and Hopf points may be missing at {where([one.place[-1] for one in unsure])}: {cause}."
            yield accuracy.warning("accuracy_not_reached", detail)
        elif undecided := [station.place[-1] for station in stations if station.modes.stable is None]:
            detail = f"Stability is null at {where(undecided)}, because a root lies on its border."
            yield accuracy.warning("undecided_stability", detail)


def searched(equations: Equations, varied: Varied) -> list[Search]:
    """At each point, with fewer starts than one point alone would get."""
    model, hints = equations.model, np.full((max(map(len, varied.values())), len(equations.sizes)), np.nan)
    if model.system.new_infections:
        hints = reproduction(model, varied, equations.checkpoint).free_states[:, equations.live]
    return find_equilibria(equations, varied, max(start_count(len(equations.sizes)) // 12, 24), hints)


def _seeds(samples: Floats, searches: list[Search]) -> list[Seed]:
    """A branch point is best met from the plainer side: with more states at 0, or where there are fewer equilibria."""
    seeds = [
        Seed(np.append(x, samples[index]), freedom)
        for index, search in sorted(enumerate(searches), key=lambda pair: len(pair[1].equilibria))
        for x, freedom in search.equilibria
        if not (freedom and index)  # each search would give another member of a family
    ]
    return sorted(seeds, key=lambda seed: -(seed.place[:-1] == 0).sum())
