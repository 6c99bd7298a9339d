"""The `stability` analysis: equilibria, their characteristic roots, and R0."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lagwave.analysis.stability.formula.checking import r0_formula
from lagwave.mistakes import listed
from lagwave.model.model import Model
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.collection import MOST_EQUILIBRIA, Equilibrium
from lagwave.solvers.steady.criterion import TOO_MANY, Modes, has_criterion, modes_of, slopes_at
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.equilibria import find_equilibria, start_count
from lagwave.solvers.steady.field import JUST_ABOVE
from lagwave.solvers.steady.flows import infected_states
from lagwave.study.checks import accuracy
from lagwave.study.plan import Document, SingleChunk
from lagwave.study.searches import BLURRED, NO_CRITERION, search_report, search_warnings
from lagwave.study.threshold import threshold

ROOTS = 10
ACCURACY = 1e-7


class Stability(SingleChunk):
    def __init__(self, model: Model, rebuilt: Callable[..., Model]) -> None:
        self._model, self._rebuilt = model, rebuilt

    def result(self, integrator: Integrator) -> Document:
        fields, free, warnings = threshold(self._model, integrator.checkpoint)
        formula = (
            None if fields["r0"] is None else r0_formula(self._model, self._rebuilt, free[0], integrator.checkpoint)
        )
        with np.errstate(all="ignore"):
            equations = Equations(self._model, {}, integrator.checkpoint)
            starts = start_count(int(equations.live.sum()))
            searches = find_equilibria(equations, {}, starts, free[:, equations.live])
            found = searches[0].equilibria
            warnings += search_warnings(equations, {}, searches)
            entries = [self._entry(equations, equilibrium) for equilibrium in found[:MOST_EQUILIBRIA]]
            doubts = [0.0 if at.freedom else equations.doubt({}, at.x).max() for at in found[:MOST_EQUILIBRIA]]
        if blurred := [f"equilibria[{index}]" for index, doubt in enumerate(doubts) if doubt > ACCURACY]:
            detail = f"The state of {listed(blurred)} may be off by {max(doubts):.1g} of its size: {BLURRED}"
            warnings.append(accuracy.warning("accuracy_not_reached", detail))
        return {
            "kind": "stability",
            **fields,
            "r0_formula": formula,
            "equilibria": entries,
            "search": search_report(equations, searches),
            "warnings": [*warnings, *self._warnings(entries, len(found))],
        }

    def _entry(self, equations: Equations, at: Equilibrium) -> Document:
        system, states = self._model.system, equations.with_sinks({}, at.x[None])[0]
        entry: Document = {
            "state": dict(zip(system.states.declared, states.tolist(), strict=True)),
            "free": not states[infected_states(system) & equations.live].any() if system.new_infections else None,
            "isolated": not at.freedom,
            "stable": None,
            "roots": [],
        }
        if has_criterion(self._model, {}):
            modes = modes_of(equations, {}, at, ROOTS)
            verdicts = {modes.stable, *_nearby_verdicts(equations, at, modes)}
            entry["stable"] = modes.stable if len(verdicts) == 1 else None
            entry["roots"] = [{"re": root.real + 0.0, "im": root.imag + 0.0} for root in modes.shown[:ROOTS].tolist()]
            entry["obstacle"] = "" if modes.complete or not modes.smooth else modes.obstacle or TOO_MANY
            if not modes.smooth:
                entry["roots"] = []
        return entry

    def _warnings(self, entries: Sequence[Document], count: int) -> Iterator[Document]:
        def places(flags: Iterator[bool]) -> str:
            return listed(f"equilibria[{index}]" for index, flag in enumerate(flags) if flag)

        if count > MOST_EQUILIBRIA:
            detail = (
                f"There are more equilibria than the {MOST_EQUILIBRIA} nearest to the initial state that are given."
            )
            yield accuracy.warning("too_many_equilibria", detail)
        if not has_criterion(self._model, {}):
            yield accuracy.warning("undecided_stability", NO_CRITERION)
            return
        obstacles = [entry.pop("obstacle") for entry in entries]
        for obstacle in dict.fromkeys(filter(None, obstacles)):
            code = "accuracy_not_reached" if obstacle == TOO_MANY else "undecided_stability"
            yield accuracy.warning(
                code, f"At {places(one == obstacle for one in obstacles)} roots may be missing: {obstacle}."
            )
        if undecided := places(
            entry["stable"] is None and not one for entry, one in zip(entries, obstacles, strict=True)
        ):
            detail = (
                f"The linearised equations do not decide the stability of {undecided}: a characteristic root lies on "
                "the stability boundary, or the equations are not smooth there. Simulate from initial values near the "
                "equilibrium to find out."
            )
            yield accuracy.warning("undecided_stability", detail)


def _nearby_verdicts(equations: Equations, at: Equilibrium, modes: Modes) -> Iterator[bool | None]:
    """At the edges of where rounding could have put it. They differ at a double root, and at a kink."""
    reach = (4 * equations.doubt({}, at.x, 8 * EPSILON) * (not at.freedom) + 32 * EPSILON) * np.abs(at.x)
    signs = (-1) ** np.arange(len(equations.live))
    slopes, margin = slopes_at(equations, {}, at)[0], abs(modes.growth.max(initial=-np.inf))
    for way in (signs, -signs):
        zero = JUST_ABOVE * np.where(equations.populations, 1e3**way, way)
        moved = at._replace(x=at.x + way[equations.live] * reach)
        # Even a double root moves by no more than about the square root of such a change.
        change = np.abs(slopes_at(equations, {}, moved, zero)[0] - slopes).max() * np.abs(slopes).max()
        if not 100 * change < margin**2 < np.inf:
            yield modes_of(equations, {}, moved, 1, zero=zero).stable
