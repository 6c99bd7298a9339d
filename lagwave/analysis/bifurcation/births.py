"""From a Hopf point of a result to the branch of orbits that is born there, as the result gives it."""

from collections.abc import Sequence

import numpy as np

from lagwave.analysis.bifurcation.bifurcation import ACCURACY, Axis
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model, Varied
from lagwave.output.opened import numbers
from lagwave.solvers.periodic.equations import Collocation
from lagwave.solvers.periodic.following import Branch, Follower, Hopf
from lagwave.solvers.periodic.rates import Rates
from lagwave.solvers.periodic.stations import Station
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.field import Checkpoint, Flags
from lagwave.solvers.steady.lyapunov import normal_form
from lagwave.solvers.steady.transforms import Complexes
from lagwave.study.plan import Document

ENDS = ("min", "max")


class Births:
    def __init__(
        self, model: Model, axis: Axis, checkpoint: Checkpoint, points: Sequence[Document], hopfs: list[int]
    ) -> None:
        """A branch may end at the points that `hopfs` lists. The model may have stages, which no point shows."""
        self._model, self._axis, self._checkpoint, self._points, self._hopfs = model, axis, checkpoint, points, hopfs
        self._names = model.system.own_names

    def branch(self, index: int) -> Document:
        """With its `troubles`: the parameter's values at which there are any, by kind."""
        point, samples = self._points[index], {self._axis.key: self._axis.span.samples()}
        equations = Equations(self._model, samples, self._checkpoint)
        rest = self._at_rest(equations, point)
        # A sink is kept if the totals fix it.
        kept = ~np.isnan(rest) & (equations.live | (np.arange(len(rest)) < len(self._names)))
        branch = self._followed(equations, Rates(self._model, samples, kept), Hopf(point["at"], rest, point["omega"]))
        reached = None if branch.reached is None else self._hopfs[branch.reached]
        stations, kept = _decided(branch.stations, reached is not None), kept[: len(self._names)]
        rows = [self._row(one, kept) for one in stations]
        if rows:
            last = [] if reached is None else [self._tip(self._points[reached], rows[-1])]
            rows = [self._tip(point, rows[0]), *rows, *last]
        points = [
            {"type": kind, "at": row["parameter"], **{key: row[key] for key in ("period", *ENDS)}, "error": error}
            for kind, at, error in branch.points
            if kind and (row := self._row(at, kept))
        ]
        return {
            "hopf": index,
            **{key: [row[key] for row in rows] for key in ("parameter", "period", "stable", "multiplier", "error")},
            **{end: {name: [row[end][name] for row in rows] for name in self._names} for end in ENDS},
            "points": points,
            "end": branch.end,
            "end_hopf": reached,
            "troubles": {
                "stuck": [rows[-1]["parameter"] if rows else point["at"]] * (branch.end == "stuck"),
                "blurred": [row["parameter"] for row in rows if row["error"] > ACCURACY],
                "vague": [one["at"] for one in points if one["error"] > ACCURACY],
                "lost": [one.station.orbit.parameter for one in branch.points if not one.type],
                "undecided": [row["parameter"] for row in rows if row["stable"] is None],
            },
        }

    def _followed(self, equations: Equations, rates: Rates, hopf: Hopf) -> Branch:
        axis, live, kept, rest = self._axis, equations.live, rates.kept, hopf.states
        at, sizes = {axis.key: np.array([hopf.parameter])}, np.abs(rest)
        sizes[live] = equations.sizes_at(rest[live])
        sizes[sizes == 0] = sizes[live].max()
        # Where nothing says that the states are populations, an orbit may pass 0, unless that is a border.
        may_swing = equations.only_seem_populations and (
            rest[live].all() or equations.can_turn_negative(at, sizes[live])
        )
        hopfs = [
            Hopf(one["at"], self._state(one)[kept[: len(self._names)]], one["omega"])
            for one in map(self._points.__getitem__, self._hopfs)
        ]
        collocation = Collocation(rates, axis.span, sizes[kept], self._checkpoint)
        follower = Follower(collocation, axis.points, hopfs, equations.populations and not may_swing)
        form = normal_form(equations, at, rest[live], hopf.omega)
        shape = _with_sinks(equations, at, rest, form.shape, hopf.omega)
        return follower.follow(hopf._replace(states=rest[kept]), form._replace(shape=shape[kept]))

    def _state(self, point: Document) -> Floats:
        return numbers([point["state"][name] for name in self._names])

    def _at_rest(self, equations: Equations, point: Document) -> Floats:
        """With the stages, whose equations are linear."""
        own, field = len(self._names), equations.field
        x = np.append(self._state(point), np.zeros(len(equations.live) - own))
        parameters = self._model.with_values({self._axis.key: point["at"]}).parameters
        rates, _, entries = field.at(parameters, np.nan_to_num(x[None]))
        x[own:] = np.linalg.solve(field.jacobian(entries)[0, own:, own:], -rates[0, own:])
        return x

    def _row(self, station: Station, kept: Flags) -> Document:
        extremes = np.full((2, len(self._names)), np.nan)
        extremes[:, kept] = station.extremes[:, : kept.sum()]
        low, high = (dict(zip(self._names, row, strict=True)) for row in extremes.tolist())
        found = {"parameter": station.orbit.parameter, "period": station.orbit.period, "min": low, "max": high}
        return found | {"stable": station.stable, "multiplier": station.multiplier, "error": station.error}

    def _tip(self, point: Document, beside: Document) -> Document:
        """A Hopf point, as an orbit of no size."""
        state = dict(zip(self._names, self._state(point).tolist(), strict=True))
        found = {"parameter": point["at"], "period": 2 * np.pi / point["omega"], "min": state, "max": state}
        return beside | found | {"multiplier": np.nan}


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
