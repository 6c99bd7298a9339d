"""The `fit` analysis: estimates of parameters and initial values, from many starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lagwave.analysis.fit.inference import Inference, infer
from lagwave.analysis.fit.misfit import Misfit
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.solvers.problem import Integrator, Problem
from lagwave.solvers.steady.field import Flags
from lagwave.study.checks import accuracy
from lagwave.study.checks.verification import raise_failure, verify
from lagwave.study.chunking import chunk_size
from lagwave.study.plan import Chunk, ColumnReader, Document

CANDIDATES = 24  # each start is the best of so many random points
SOLVES_FOR_A_START = 1000
MOST_TRIALS = 60  # for each unknown
SAME_LOSS = 1e-4
ON_A_BOUND = 1e-6  # of the range
SMALLEST_SHARE = 1e-6  # of a range that reaches down to 0, among the candidates that are spread by logarithm


class Fit:
    def __init__(self, misfit: Misfit, curves: Problem, starts: int, seed: int) -> None:
        """`curves` is the whole solution that the result is to have."""
        self._misfit, self._curves, self.points, self._seed = misfit, curves, starts, seed
        self._names = [unknown.name for unknown in misfit.unknowns]
        self._own = np.array([misfit.problem.model.value_of(unknown.input) for unknown in misfit.unknowns])
        self._own_sizes = np.where(np.abs(self._own) > 0, np.abs(self._own), np.inf)

    def plan(self, integrator: Integrator) -> list[int]:
        size = chunk_size(integrator, self._misfit.problem, self.points * SOLVES_FOR_A_START, {})
        return [*range(0, self.points, max(size // SOLVES_FOR_A_START, 1)), self.points]

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        ends = []
        for index in range(start, stop):
            candidates = self._candidates(index)
            losses = self._misfit.losses(integrator, candidates)
            if np.isfinite(losses).any():
                own_values = index == 0 and np.isfinite(losses[0])
                ends.append(self._descend(integrator, candidates[0 if own_values else np.nanargmin(losses)], 0))
        return Chunk({"ends": ends})

    def _candidates(self, index: int) -> Floats:
        """The first start is the scenario's own values, unless the model fails there."""
        misfit, random = self._misfit, np.random.default_rng([self._seed, index])
        lows, highs, shares = misfit.lows, misfit.highs, random.random((CANDIDATES, len(self._names)))
        by_logarithm = (lows >= 0) & (random.random((CANDIDATES, 1)) < 0.5)
        with np.errstate(all="ignore"):
            least = np.where(lows > 0, lows, np.minimum(SMALLEST_SHARE * highs, 1e-2 * self._own_sizes))
            candidates = np.where(by_logarithm, least * (highs / least) ** shares, lows + (highs - lows) * shares)
        if index == 0:
            candidates[0] = self._own
        return np.asarray(np.clip(candidates, lows, highs))

    def _descend(self, integrator: Integrator, start: Floats, level: int) -> Document:
        """A trial that fails has NaN residuals, from which SciPy backs away."""
        from scipy.optimize import least_squares

        misfit, tolerance = self._misfit, 1e-14 if level else 1e-8
        least = SMALLEST_SHARE * np.minimum(misfit.highs - misfit.lows, self._own_sizes)
        units = np.maximum(np.abs(start), least)
        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    lambda z: misfit.residuals(integrator, z[None] * units, level)[0],
                    start / units,
                    lambda z: misfit.jacobian(integrator, z * units, level) * units,
                    bounds=(misfit.lows / units, misfit.highs / units),
                    x_scale="jac",
                    ftol=tolerance,
                    xtol=100 * tolerance,
                    gtol=None,
                    max_nfev=MOST_TRIALS * len(start),
                )
        except ValueError:  # the model fails just inside the bound that the start lies on
            return {"x": start.tolist(), "loss": float(misfit.losses(integrator, start[None])[0]), "ended": False}
        x = np.clip(found.x * units, misfit.lows, misfit.highs)
        return {"x": x.tolist(), "loss": float(2 * found.cost), "ended": bool(found.status)}

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        misfit, ends = self._misfit, sorted((end for s in summaries for end in s["ends"]), key=lambda end: end["loss"])
        if not ends:
            raise_failure(misfit.problem, integrator.solve(misfit.problem, {}))
            detail = "No trial gave a finite loss. Narrow the bounds; the log loss needs values above 0."
            raise SolveFailed(Failure("no_fit", detail, 0.0, None))
        best = self._descend(integrator, np.array(ends[0]["x"]), 1)
        x, data = np.array(best["x"]), misfit.data
        inference, bounds = infer(misfit, integrator, x), self._bounds_reached(integrator, x)
        model = self._curves.model.with_values(
            dict(zip((unknown.input for unknown in misfit.unknowns), best["x"], strict=True))
        )
        curves = verify(replace(self._curves, model=model), integrator)
        residuals = data.values - misfit.fitted(integrator, x[None], 1)[0]
        observed = [model.system.series.declared[index] for index in data.series]
        exact = 1e-12 * misfit.scale**2
        rivals = np.array([end["x"] for end in ends if end["loss"] <= ends[0]["loss"] * (1 + SAME_LOSS) + exact])
        return {
            "kind": "fit",
            "estimates": {
                name: {"value": value, "value_interval": interval, "standard_error": error, "on_bound": bound}
                for name, value, interval, error, bound in zip(
                    self._names, best["x"], inference.intervals.tolist(), inference.errors.tolist(), bounds, strict=True
                )
            },
            "correlations": {
                name: dict(zip(self._names, row, strict=True))
                for name, row in zip(self._names, inference.correlations.tolist(), strict=True)
            },
            "rss": float(np.nansum(residuals**2)),
            "loss": best["loss"],
            "starts": {"tried": self.points, "failed": self.points - len(ends), "agreeing": len(rivals)},
            "t": self._curves.times,
            "series": curves.series(),
            "data": {"t": data.times, **dict(zip(observed, data.values.T, strict=True))},
            "residuals": dict(zip(observed, residuals.T, strict=True)),
            "accuracy": {"estimated_error": curves.by_name(curves.errors())},
            "warnings": [
                *self._warnings(x, inference, bounds, rivals, best["ended"] or ends[0]["ended"]),
                *curves.warnings(),
            ],
        }

    def _bounds_reached(self, integrator: Integrator, x: Floats) -> list[str | None]:
        """Near a bound, and fitting no better than on it: beside a range of 1e12, anything is near 0."""
        misfit = self._misfit
        lower = x - misfit.lows < misfit.highs - x
        ends = np.asarray(np.where(lower, misfit.lows, misfit.highs))
        spans = misfit.highs - misfit.lows
        reached = np.abs(x - ends) <= ON_A_BOUND * np.minimum(spans, np.where(ends == 0, np.inf, 100 * np.abs(ends)))
        if reached.any():
            own, *there = misfit.losses(integrator, np.vstack([x, np.where(np.diag(reached), ends, x)]), 1)
            reached &= ~(np.array(there) > own * (1 + SAME_LOSS) + 1e-12 * misfit.scale**2) & (
                np.isfinite(there) | (np.abs(x - ends) <= ON_A_BOUND * self._own_sizes)
            )
        return [("lower" if low else "upper") if on else None for low, on in zip(lower, reached, strict=True)]

    def _warnings(
        self, x: Floats, inference: Inference, bounds: list[str | None], rivals: Floats, ended: bool
    ) -> Iterator[Document]:
        def about(code: str, flags: Flags, detail: str) -> Iterator[Document]:
            if names := [name for name, flag in zip(self._names, flags, strict=True) if flag]:
                yield {**accuracy.warning(code, detail.format(listed(names, 20))), "parameters": names}

        unfixed = inference.tangled | inference.idle
        yield from about(
            "not_identifiable",
            inference.tangled,
            "The data fix only a combination of {}. Fix one of them, or observe more.",
        )
        yield from about("not_identifiable", inference.idle, "The data say next to nothing about {}.")
        lows, highs = inference.intervals.T
        elsewhere = (((rivals < lows) | (rivals > highs)) & ~np.isclose(rivals, x, rtol=0.01, atol=0)).any(axis=0)
        unbound = np.array([bound is None for bound in bounds])
        yield from about(
            "not_identifiable",
            elsewhere & unbound & ~unfixed,
            "Quite other values of {} fit just as well. Narrow the bounds.",
        )
        yield from about(
            "on_bound",
            ~unbound,
            "The estimate of {} sits on a bound, so its interval is only a guide. Widen the bound if it may be.",
        )
        yield from about(
            "not_identifiable",
            np.isnan(inference.errors) & ~unfixed,
            "There are no more observations than unknowns, so nothing shows how certain {} is.",
        )
        if not ended or (len(rivals) == 1 and self.points > 3):
            cause = "Only one start reached this fit" if ended else "The optimiser ran out of trials"
            yield accuracy.warning(
                "not_converged", f"{cause}, so there may be a better one. Raise starts, or narrow the bounds."
            )
        if self._misfit.loss == "poisson" and inference.dispersion > 1 + 4 * np.sqrt(2 / max(inference.freedom, 1)):
            detail = (
                f"The counts scatter {inference.dispersion:.3g} times as much as Poisson counts do, so the intervals "
                f"are about {np.sqrt(inference.dispersion):.2g} times too narrow."
            )
            yield accuracy.warning("overdispersed", detail)
        if ignored := self._misfit.data.ignored:
            yield accuracy.warning(
                "ignored_data", f"Not used: {listed(ignored)}. data.columns maps a column to a series."
            )
