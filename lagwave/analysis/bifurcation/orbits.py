"""A bifurcation diagram with its periodic orbits. The first chunk finds the Hopf points, and the others share them."""

from collections.abc import Iterator, Sequence

import numpy as np

from lagwave.analysis.bifurcation.bifurcation import Axis, Bifurcation
from lagwave.analysis.bifurcation.births import Births
from lagwave.model.model import Model
from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy
from lagwave.study.plan import Chunk, ColumnReader, Document

SHARES, MOST_BRANCHES = 8, 24
# Of the warnings, by what a branch notes: the code, and the detail for where that is.
TROUBLES = {
    "stuck": (
        "not_converged",
        "Orbits could not be followed past {}. They may be too sharp, the equations may jump, "
        "or several roots may cross at their Hopf point.",
    ),
    "blurred": ("accuracy_not_reached", "Orbits are less accurate at {}, as their error shows."),
    "vague": ("accuracy_not_reached", "Points of the orbits are less accurate at {}, as their error shows."),
    "lost": ("not_converged", "The stability of orbits may change near {}, where no point could be located."),
    "undecided": (
        "undecided_stability",
        "The stability of orbits is null at {}: a multiplier is too near the unit circle, or the equations jump.",
    ),
}


class WithOrbits:
    barrier, points = 1, 1 + SHARES

    def __init__(self, model: Model, chained: Model, axis: Axis) -> None:
        """`chained` is the model with stages in the place of its distributed lags."""
        self._model, self._chained, self._axis = model, chained, axis
        self._reached: dict[int | None, int] = {}  # Hopf points, by the one whose branch has ended at them

    def plan(self, integrator: Integrator) -> list[int]:
        return list(range(self.points + 1))

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk(Bifurcation(self._model, self._axis).result(integrator))

    @np.errstate(all="ignore")
    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        chosen = _hopf_points(earlier[0])
        own = [
            index for rank, index in enumerate(chosen[:MOST_BRANCHES]) if start <= self.barrier + rank % SHARES < stop
        ]
        births, found = Births(self._chained, self._axis, integrator.checkpoint, earlier[0]["points"], chosen), []
        for index in own:
            if self._reached.get(index, index) >= index:  # or `combine` would leave it out
                found.append(births.branch(index))
                self._reached[found[-1]["end_hopf"]] = index
        return Chunk({"orbits": found})

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        result, orbits = summaries[0], list[Document]()
        found = sorted((one for summary in summaries[1:] for one in summary["orbits"]), key=lambda one: one["hopf"])
        for one in sorted(found, key=lambda one: one["end_hopf"] is None):
            if not any(other["end_hopf"] == one["hopf"] for other in orbits):  # or it is the same one, backward
                orbits.append(one)
        orbits.sort(key=lambda one: one["hopf"])
        shown = [{key: value for key, value in one.items() if key != "troubles"} for one in orbits if one["period"]]
        return {**result, "orbits": shown, "warnings": [*result["warnings"], *self._warnings(result, orbits)]}

    def _warnings(self, result: Document, orbits: list[Document]) -> Iterator[Document]:
        for trouble, (code, detail) in TROUBLES.items():
            if values := [value for one in orbits for value in one["troubles"][trouble]]:
                yield accuracy.warning(code, detail.format(self._axis.where(values)))
        done = {index for one in orbits for index in (one["hopf"], one["end_hopf"])}
        if left := [one["at"] for index, one in enumerate(result["points"]) if one["omega"] and index not in done]:
            cause = f"At most {MOST_BRANCHES} branches are, and none from a line of equilibria."
            detail = f"No orbits were followed from {self._axis.where(left)}. {cause}"
            yield accuracy.warning("not_converged", detail)


def _hopf_points(result: Document) -> list[int]:
    """Those that change stability come first."""
    points, branches = result["points"], result["branches"]
    found = (index for index, one in enumerate(points) if one["omega"] and branches[one["branch"]]["isolated"])
    return sorted(found, key=lambda index: not points[index]["changes_stability"])
