"""A bifurcation diagram with its periodic orbits. The first chunk finds the Hopf points, and the others share them."""

from collections.abc import Iterator, Sequence

import numpy as np

from lagwave.analysis.bifurcation.bifurcation import ACCURACY, Axis, Bifurcation
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model, Varied
from lagwave.output.opened import numbers
from lagwave.solvers.periodic.equations import Collocation
from lagwave.solvers.periodic.following import Branch, Follower, Hopf
from lagwave.solvers.periodic.rates import Rates
from lagwave.solvers.periodic.stations import Station
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.lyapunov import normal_form
from lagwave.solvers.steady.transforms import Complexes
from lagwave.study.checks import accuracy
from lagwave.study.plan import Chunk, ColumnReader, Document

SHARES, MOST_BRANCHES = 8, 24
# Of the warnings, by what a branch notes: the code, and the detail for where that is.
TROUBLES = {
    "stuck": ("not_converged", "Orbits could not be followed past {}. They may be too sharp, or the equations jump."),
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
        self._names = model.system.states.declared
        self._reached: dict[int | None, int] = {}  # Hopf points, by the one whose branch has ended at them

    def plan(self, integrator: Integrator) -> list[int]:
        return list(range(self.points + 1))

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk(Bifurcation(self._model, self._axis).result(integrator))

    @np.errstate(all="ignore")
    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        chosen = _hopf_points(earlier[0])[:MOST_BRANCHES]
        own = [index for rank, index in enumerate(chosen) if start <= self.barrier + rank % SHARES < stop]
        found = []
        for index in own:
            if self._reached.get(index, index) >= index:  # or `combine` would leave it out
                found.append(self._followed(integrator, earlier[0], index))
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

    def _followed(self, integrator: Integrator, result: Document, index: int) -> Document:
        axis, point, indices = self._axis, result["points"][index], _hopf_points(result)
        samples, at = {axis.key: axis.span.samples()}, {axis.key: np.array([point["at"]])}
        equations = Equations(self._chained, samples, integrator.checkpoint)
        rest, live = self._at_rest(equations, point), equations.live
        kept = ~np.isnan(rest) & (live | (np.arange(len(rest)) < len(self._names)))
        form, sizes = normal_form(equations, at, rest[live], point["omega"]), np.abs(rest)
        sizes[live] = equations.sizes_at(rest[live])
        sizes[sizes == 0] = sizes[live].max()
        rates, shape = Rates(self._chained, samples, kept), _with_sinks(equations, at, rest, form.shape, point["omega"])
        collocation = Collocation(rates, axis.span, (sizes * (sizes > np.abs(rest)))[kept], integrator.checkpoint)
        # Where nothing says that the states are populations, an orbit may well be a swing about 0.
        populations = equations.populations and not (
            equations.only_seem_populations and equations.can_turn_negative(at, sizes[live])
        )
        own = kept[: len(self._names)]
        hopfs = [Hopf(one["at"], self._state(one)[own], one["omega"]) for one in map(result["points"].__getitem__, indices)]
        follower = Follower(collocation, sizes[kept], axis.points, hopfs, populations)
        branch = follower.follow(Hopf(point["at"], rest[kept], point["omega"]), form._replace(shape=shape[kept]))
        reached = None if branch.reached is None else indices[branch.reached]
        tips = [point], [] if reached is None else [result["points"][reached]]
        return {"hopf": index, **self._branch(branch, own, tips), "end": branch.end, "end_hopf": reached}

    def _state(self, point: Document) -> Floats:
        return numbers([point["state"][name] for name in self._names])

    def _at_rest(self, equations: Equations, point: Document) -> Floats:
        """With the stages, whose equations are linear."""
        own, field = len(self._names), equations.field
        x = np.append(self._state(point), np.zeros(len(equations.live) - own))
        parameters = self._chained.with_values({self._axis.key: point["at"]}).parameters
        rates, _, entries = field.at(parameters, np.nan_to_num(x[None]))
        x[own:] = np.linalg.solve(field.jacobian(entries)[0, own:, own:], -rates[0, own:])
        return x

    def _branch(self, branch: Branch, kept: Floats, tips: tuple[list[Document], list[Document]]) -> Document:
        """A Hopf point at either end stands as an orbit of no size."""
        stations = _decided(branch.stations, bool(tips[1]))
        first, last = ([self._tip(tip, stations[end]) for tip in own if stations] for own, end in zip(tips, (0, -1), strict=True))
        rows = [*first, *(self._row(one, kept) for one in stations), *last]
        fields: Document = {key: [row[key] for row in rows] for key in ("parameter", "period", "stable", "multiplier", "error")}
        fields |= {end: {name: [row[end][name] for row in rows] for name in self._names} for end in ("min", "max")}
        fields["points"] = [
            {"type": kind, "at": row["parameter"], **{key: row[key] for key in ("period", "min", "max")}, "error": error}
            for kind, at, error in branch.points
            if kind and (row := self._row(at, kept))
        ]
        ends = [tips[0][0]["at"], *fields["parameter"]][-1:]
        fields["troubles"] = {
            "stuck": ends * (branch.end == "stuck"),
            "blurred": [row["parameter"] for row in rows if row["error"] > ACCURACY],
            "vague": [point["at"] for point in fields["points"] if point["error"] > ACCURACY],
            "lost": [point.station.orbit.parameter for point in branch.points if not point.type],
            "undecided": [row["parameter"] for row in rows if row["stable"] is None],
        }
        return fields

    def _row(self, station: Station, kept: Floats) -> Document:
        extremes = np.full((2, len(self._names)), np.nan)
        extremes[:, kept] = station.extremes[:, : kept.sum()]
        low, high = (dict(zip(self._names, row, strict=True)) for row in extremes.tolist())
        found = {"parameter": station.orbit.parameter, "period": station.orbit.period, "min": low, "max": high}
        return found | {"stable": station.stable, "multiplier": station.multiplier, "error": station.error}

    def _tip(self, point: Document, beside: Station) -> Document:
        state = dict(zip(self._names, self._state(point).tolist(), strict=True))
        found = {"parameter": point["at"], "period": 2 * np.pi / point["omega"], "min": state, "max": state}
        return found | {"stable": beside.stable, "multiplier": np.nan, "error": beside.error}

    def _warnings(self, result: Document, orbits: list[Document]) -> Iterator[Document]:
        for trouble, (code, detail) in TROUBLES.items():
            if values := [value for one in orbits for value in one["troubles"][trouble]]:
                yield accuracy.warning(code, detail.format(self._axis.where(values)))
        done = {index for one in orbits for index in (one["hopf"], one["end_hopf"])}
        if left := [one["at"] for index, one in enumerate(result["points"]) if one["omega"] and index not in done]:
            causes = [f"at most {MOST_BRANCHES} branches are", "none is from a line of equilibria"]
            detail = f"No orbits were followed from {self._axis.where(left)}: {listed(causes)}."
            yield accuracy.warning("not_converged", detail)


def _hopf_points(result: Document) -> list[int]:
    """Those that change stability come first."""
    points, branches = result["points"], result["branches"]
    found = (index for index, one in enumerate(points) if one["omega"] and branches[one["branch"]]["isolated"])
    return sorted(found, key=lambda index: not points[index]["changes_stability"])


def _decided(stations: list[Station], ends_at_a_hopf: bool) -> list[Station]:
    """Without the orbits that are so near a Hopf point that their multiplier cannot be told from 1."""
    known = [index for index, one in enumerate(stations) if one.stable is not None]
    return stations[known[0] : known[-1] + 1 if ends_at_a_hopf else None] if known else stations


def _with_sinks(equations: Equations, at: Varied, rest: Floats, shape: Complexes, omega: float) -> Complexes:
    """A small wave's shape. That of a sink follows from the rates of the others."""
    field, live, parameters = equations.field, equations.live, equations.model.values(at).parameters
    x, whole = np.nan_to_num(rest[None]), np.zeros(len(rest), dtype=complex)
    lags = field.transforms(parameters, field.delays(parameters, 1, x)[0])
    slopes = field.jacobians(field.at(parameters, x).entries)[0][:, ~live][:, :, live] @ shape
    whole[live], whole[~live] = shape, [lag.at(np.array([1j * omega]))[0][0] / (1j * omega) for lag in lags] @ slopes
    return whole
