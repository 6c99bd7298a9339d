"""The `sensitivity` analysis, one parameter at a time: indices, their ranking, and where their sign reverses."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from lagwave.analysis.sensitivity import indices
from lagwave.analysis.sensitivity.indices import Varying
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.methods import Solver
from lagwave.solvers.problem import Integrator, Ints, Outcome, Problem
from lagwave.solvers.steady.reproduction import reproduction
from lagwave.study.checks import accuracy, wavelets
from lagwave.study.checks.verification import verify, whole_solution
from lagwave.study.chunking import chunk_size
from lagwave.study.metrics import Metric, with_metrics
from lagwave.study.plan import Chunk, ColumnReader, Document, Part
from lagwave.study.threshold import doubts

REASONS = {
    indices.ZERO_METRIC: ("zero_metric", "The metric is 0, so it has no relative change."),
    indices.UNDEFINED_METRIC: ("undefined_value", "The metric has no value here, or at a changed parameter."),
    indices.FAILED_SOLVE: ("failed_solve", "A solve at a changed parameter failed."),
    indices.NOT_DIFFERENTIABLE: (
        "not_differentiable",
        "The metric has a kink or a jump at this value of the parameter.",
    ),
}


class Sensitivity:
    def __init__(
        self,
        model: Model,
        end: float,
        times: Floats | None,
        solver: Solver,
        parameters: Sequence[Varying],
        metrics: Sequence[Metric],
    ) -> None:
        """With `times`, every series gets its indices at each of them too."""
        self.points = len(parameters)
        self._parameters, self._metrics, self._times = parameters, metrics, times
        self._kept = model.system.series.declared if times is not None else ()
        plain = Problem(model, end, solver, np.empty(0) if times is None else times, tuple(range(len(self._kept))))
        self.problem = with_metrics(plain, metrics)
        self._is_secant = parameters[0].ends is not None
        self._tolerance = 100 * solver.rtol if self._is_secant else indices.LOCAL_ACCURACY

    def plan(self, integrator: Integrator) -> list[int]:
        each = indices.solves_for(self._parameters[0])
        size = max(chunk_size(integrator, self.problem, self.points * each, {}) // each, 4)
        return [*range(0, self.points, size), self.points]

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        rows, count = [], len(self._metrics)
        vectors: dict[str, Floats] = {}
        for position in range(start, stop):
            found = indices.indices_of(integrator, self.problem, self._parameters[position], self._outputs)
            over_time = found.values[count:].reshape(len(self._kept), -1) if self._kept else ()
            vectors |= {f"series{position}.{series}": values for series, values in enumerate(over_time)}
            missed = (found.reasons == 0) & ~(found.errors <= self._tolerance * np.maximum(np.abs(found.values), 1))
            rows.append(
                {
                    "baseline": found.baseline[:count].tolist(),
                    "values": found.values[:count].tolist(),
                    "errors": found.errors[:count].tolist(),
                    "reasons": found.reasons[:count].tolist(),
                    "failure": found.failure,
                    "missed": self._labels(np.flatnonzero(missed)),
                    "gaps": [
                        [reason, label]
                        for reason in REASONS
                        for label in self._labels(np.flatnonzero(found.reasons == reason))
                    ],
                }
            )
        return Chunk({"rows": rows}, vectors)

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        rows = [row for summary in summaries for row in summary["rows"]]
        names, texts = [varying.name for varying in self._parameters], [metric.text for metric in self._metrics]
        values, errors = (np.array([row[key] for row in rows], dtype=float) for key in ("values", "errors"))
        problem = self.problem
        whole = whole_solution(problem.model, problem.end, np.array([problem.end]), problem.solver)
        baseline = verify(whole, integrator) if problem.integrates else None

        def table(numbers: Floats) -> Document:
            return {name: dict(zip(texts, row, strict=True)) for name, row in zip(names, numbers.tolist(), strict=True)}

        result: Document = {
            "kind": "sensitivity",
            "method": "secant" if self._is_secant else "local",
            "baseline": dict(zip(texts, rows[0]["baseline"], strict=True)),
            "indices": table(values),
            "ranking": {text: ranked(names, column) for text, column in zip(texts, values.T, strict=True)},
            "reversals": list(self._reversals(values, errors, baseline.best.extremes[0, :, 1])) if baseline else [],
            "undefined": list(self._undefined(rows)),
            "accuracy": {"estimated_error": table(errors)},
            "warnings": [
                *accuracy.method_warnings(problem.solver),
                *self._warnings(rows),
                *(baseline.unseen_by_pairs() if baseline else ()),
                *(
                    doubts(problem.model, reproduction(problem.model, {}, integrator.checkpoint))
                    if problem.reproduction
                    else ()
                ),
            ],
        }
        if self._times is not None:
            chunks = [chunk for chunk, summary in enumerate(summaries) for _ in summary["rows"]]
            result["t"] = self._times
            result["series"] = {
                name: {kept: Part(f"series{at}.{i}", chunks[at], len(self._times)) for i, kept in enumerate(self._kept)}
                for at, name in enumerate(names)
            }
        return result

    def _outputs(self, outcome: Outcome) -> Floats:
        """The metrics, and then each kept series at every time."""
        columns = [metric.read(self.problem, outcome)[:, None] for metric in self._metrics]
        if self._times is not None:
            columns += list(outcome.samples[:, np.searchsorted(self.problem.times, self._times)].transpose(2, 0, 1))
        return np.hstack(columns)

    def _labels(self, outputs: Ints) -> list[str]:
        """The metrics among the outputs, and the series that have any."""
        count, times = len(self._metrics), 1 if self._times is None else len(self._times)
        series = np.unique((outputs[outputs >= count] - count) // times)
        return [self._metrics[i].text for i in outputs[outputs < count]] + [
            f"{self._kept[i]} over time" for i in series
        ]

    def _reversals(self, values: Floats, errors: Floats, peak_times: Floats) -> Iterator[Document]:
        """Between metrics that are values of one series at one time and the next, a peak included."""
        timed = sorted(
            (metric.series, metric.time if metric.kind == "value" else peak_times[metric.series], index)
            for index, metric in enumerate(self._metrics)
            if metric.kind in ("value", "peak")
        )
        for varying, row, error in zip(self._parameters, values, errors, strict=True):
            signed = [(series, index) for series, _, index in timed if abs(row[index]) > 2 * error[index] + 1e-12]
            for (series, earlier), (same, later) in pairwise(signed):
                if series == same and row[earlier] * row[later] < 0:
                    yield {
                        "parameter": varying.name,
                        "series": self.problem.model.system.series.declared[series],
                        "metrics": [self._metrics[earlier].text, self._metrics[later].text],
                    }

    def _undefined(self, rows: Sequence[Document]) -> Iterator[Document]:
        for varying, row in zip(self._parameters, rows, strict=True):
            for metric, reason in zip(self._metrics, row["reasons"], strict=True):
                if reason:
                    code, detail = REASONS[reason]
                    detail = row["failure"] if reason == indices.FAILED_SOLVE else detail
                    yield {"parameter": varying.name, "metric": metric.text, "code": code, "detail": detail}

    def _warnings(self, rows: Sequence[Document]) -> Iterator[Document]:
        named = list(zip((varying.name for varying in self._parameters), rows, strict=True))
        if missed := [f"{label} by {name}" for name, row in named for label in row["missed"]]:
            advice = "The model amplifies small errors, or the metric is nearly 0 or nearly has a kink."
            if self.problem.solver.is_fixed:
                advice = wavelets.coarse_grid_advice(self.problem, {})
            detail = f"The indices of {listed(missed, 4)} may be off by more than {self._tolerance:.0e}. {advice}"
            yield accuracy.warning("accuracy_not_reached", detail)
        for reason, (_, cause) in REASONS.items():
            if gaps := [f"{label} by {name}" for name, row in named for why, label in row["gaps"] if why == reason]:
                yield accuracy.warning("undefined_index", f"Indices are null for {listed(gaps, 4)}. {cause}")


def ranked(names: Sequence[str], values: Floats) -> list[str]:
    """By falling magnitude, without those that have no value."""
    return [names[index] for index in np.argsort(-np.abs(values), kind="stable") if not math.isnan(values[index])]
