"""The result of a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit import cautions
from lagwave.analysis.fit.bands import ROUGH, Bands
from lagwave.analysis.fit.gauge import Gauge
from lagwave.analysis.fit.inference import infer, size_intervals
from lagwave.analysis.fit.losses import LARGEST_SIZE
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.readout import Readings, Readout
from lagwave.analysis.fit.search import Found, bounds_reached
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator, Problem
from lagwave.study.checks import accuracy
from lagwave.study.checks.verification import verify
from lagwave.study.grid import Axis, Rows
from lagwave.study.metrics import Metric
from lagwave.study.plan import Document
from lagwave.study.sweep import Sweep

MOST_DATES = 100_000


class Wanted(NamedTuple):
    curves: Problem  # the whole solution
    metrics: Sequence[Metric]
    ahead: Floats  # the times of the forecast's rows
    bands: Bands
    profiles: bool


class Report:
    def __init__(
        self, misfit: Misfit, wanted: Wanted, integrator: Integrator, found: Found, traces: Sequence[Document]
    ) -> None:
        """The traces are those of the unknowns, the sizes, the metrics and the bands; or there are none."""
        self._misfit, self._wanted, self._integrator = misfit, wanted, integrator
        self._found, self._best = found, found.best
        self._inference = infer(misfit, integrator, found.best)
        self._bounds = bounds_reached(misfit, integrator, found.best)
        self._traces, self._named = traces, dict[str, Document]()
        self._later: list[Document] = []  # warnings
        self._errors: Document = {}

    def result(self, starts: int) -> Document:
        misfit, best, data, ahead = self._misfit, self._best, self._misfit.data, self._wanted.ahead
        series, bands = self._series(), self._wanted.bands.find(self._integrator, best, self._inference, self._traces)
        self._later += cautions.rough(bands.rough)
        residuals, likelihood = self._residuals(), misfit.loss.log_likelihood(best.loss)
        estimated = len(misfit.unknowns) + (misfit.loss.sizes if misfit.loss.is_of_counts else 1)
        result = {
            "kind": "fit",
            "estimates": dict(self._estimates()),
            "dispersion": dict(self._dispersion()) or None,
            "metrics": dict(self._metrics()) or None,
            "correlations": {
                name: dict(zip(misfit.names, row, strict=True))
                for name, row in zip(misfit.names, self._inference.correlations.tolist(), strict=True)
            },
            "rss": float(np.nansum(residuals**2)),
            "loss": best.loss,
            "log_likelihood": likelihood,
            "aic": 2 * (estimated - likelihood),
            "starts": {
                "tried": starts,
                "failed": starts - len(self._found.losses),
                "agreeing": len(self._found.rivals),
            },
            "calendar": self._calendar(),
            "t": self._wanted.curves.times,
            "dates": self._dates(self._wanted.curves.times, False),
            "series": series,
            "bands": bands.curves,
            "forecast": _present({"t": ahead, "dates": self._dates(ahead), "series": bands.forecast})
            if len(ahead)
            else None,
            "data": {"t": data.times, **dict(zip(misfit.observed_names, data.values.T, strict=True))},
            "data_dates": self._dates(data.times),
            "residuals": dict(zip(misfit.observed_names, residuals.T, strict=True)),
            "accuracy": {"estimated_error": self._errors},
        }
        return {**_present(result), "warnings": list(self._warnings(starts))}

    def _interval(self, index: int, name: str | None, linear: Floats) -> list[float]:
        """From the profile, if it has one. An open end is NaN. Warnings give the name."""
        if not (self._traces and (ends := self._traces[index]["ends"])):
            return list(linear.tolist())
        self._named |= {name: self._traces[index]} if name else {}
        return [end["value"] if end["state"] == "closed" else np.nan for end in ends]

    def _estimates(self) -> Iterator[tuple[str, Document]]:
        inference = self._inference
        for at, name in enumerate(self._misfit.names):
            interval, error = self._interval(at, name, inference.intervals[at]), float(inference.errors[at])
            yield (
                name,
                {
                    "value": float(self._best.x[at]),
                    "value_interval": interval,
                    "standard_error": error,
                    "on_bound": self._bounds[at],
                },
            )

    def _dispersion(self) -> Iterator[tuple[str, Document]]:
        """Counts that scatter no more than Poisson's have an infinite k, which is NaN too."""
        misfit, sizes = self._misfit, self._best.sizes
        for at, linear in enumerate(size_intervals(misfit, self._best) if len(sizes) else ()):
            interval = np.exp(self._interval(len(misfit.names) + at, None, linear)).tolist()
            value = float(np.exp(sizes[at])) if sizes[at] < LARGEST_SIZE else np.nan
            yield misfit.observed_names[misfit.loss.columns[at]], {"value": value, "value_interval": interval}

    def _metrics(self) -> Iterator[tuple[str, Document]]:
        misfit, metrics, x, curves = self._misfit, self._wanted.metrics, self._best.x[None], self._wanted.curves
        if not metrics:
            return
        point = Rows([Axis(one.name, one.input, values) for one, values in zip(misfit.unknowns, x.T, strict=True)])
        sweep = Sweep(curves.model, curves.end, None, curves.solver, point, metrics)
        findings = sweep.findings([sweep.solve_chunk(self._integrator, 0, 1).summary])
        self._errors |= findings["accuracy"]["estimated_error"]
        self._later += (
            one for one in findings["warnings"] if one["code"] not in ("inconsistent_method", "negative_state")
        )
        peaks = [replace(metric, kind="peak_time") for metric in metrics if metric.kind in ("peak", "peak_time")]
        gauge = Gauge(misfit.run, misfit.unknowns, Readings.joined([]), [*metrics, *peaks])
        values = gauge.values(self._integrator, x, 1)
        halves = self._inference.halves(gauge.slopes(self._integrator, x, values, 1)[0])
        latest, wide = (values[0] + halves)[len(metrics) :] + 1e-6 * curves.span, []
        self._later += cautions.unfinished(
            [one.text for one, t in zip(peaks, latest, strict=True) if t >= curves.end], curves.end
        )
        for at, (metric, value, half) in enumerate(zip(metrics, values[0].tolist(), halves.tolist(), strict=False)):
            least = min(value, 0.0) if misfit.is_positive(metric) else -np.inf
            linear, index = np.maximum([value - half, value + half], least), len(x[0]) + misfit.loss.sizes + at
            size = curves.span if metric.kind == "peak_time" else abs(value)
            wide += [metric.text] * (half > ROUGH * size and not self._traces)
            yield metric.text, {"value": value, "value_interval": self._interval(index, metric.text, linear)}
        self._later += cautions.rough(wide)

    def _series(self) -> dict[str, Floats]:
        """A count is that of the interval before each time."""
        misfit, curves, data = self._misfit, self._wanted.curves, self._misfit.data
        values = dict(zip((unknown.input for unknown in misfit.unknowns), self._best.x.tolist(), strict=True))
        counted = [series for series, is_a_count in zip(data.series, data.counts, strict=True) if is_a_count]
        readings = Readings.joined(misfit.curve(series, curves.times) for series in counted)
        readout = Readout(replace(curves, model=curves.model.with_values(values)), readings)
        solved, names = verify(readout.problem, self._integrator), curves.model.system.series.declared
        series, self._errors = solved.series(), solved.by_name(solved.errors())
        own, other = (
            readout.read(one).reshape(-1, len(curves.times)) for one in (solved.best, solved.other or solved.best)
        )
        for index, counts, errors in zip(counted, own, accuracy.distance(own, other), strict=True):
            series[names[index]], self._errors[names[index]] = counts, float(errors.max()) if solved.other else np.nan
        self._later += solved.warnings()
        return series

    def _residuals(self) -> Floats:
        """Also of the observations that have no weight."""
        misfit, observed = self._misfit, self._misfit.data.values
        fitted = np.full(observed.shape, np.nan)
        fitted[misfit.rows, misfit.columns] = self._best.means
        rows, columns = np.nonzero(np.isnan(fitted) & ~np.isnan(observed))
        if len(rows):
            gauge = Gauge(misfit.run, misfit.unknowns, misfit.readings(rows, columns))
            fitted[rows, columns] = gauge.values(self._integrator, self._best.x[None], 1)[0]
        return np.asarray(observed - fitted)

    def _dates(self, times: Floats, of_rows: bool = True) -> list[str] | None:
        calendar = self._misfit.data.source.pace.calendar
        return calendar.dates(times, of_rows) if calendar and len(times) <= MOST_DATES else None

    def _calendar(self) -> Document:
        data = self._misfit.data
        pace, start = data.source.pace, self._dates(np.array([self._misfit.run.start]), False)
        return _present(
            {
                "form": pace.calendar.form if pace.calendar else "numbers",
                "column": data.source.heading,
                "unit": pace.calendar and pace.calendar.unit,
                "start_date": start and start[0],
                "interval": (pace.interval or pace.spacing) if any(data.counts) else None,
            }
        )

    def _warnings(self, starts: int) -> Iterator[Document]:
        misfit, best, rivals = self._misfit, self._best, self._found.rivals
        if misfit.unknowns:
            yield from cautions.about_estimates(misfit, best, self._inference, self._bounds, rivals)
        if not best.ended or (len(rivals) == 1 and starts > 3):
            yield cautions.not_converged(
                "Only one start reached this fit" if best.ended else "The optimiser ran out of trials"
            )
        yield from cautions.about_profiles(misfit, self._named)
        yield from cautions.about_residuals(misfit, best, self._inference) if misfit.unknowns else ()
        yield from cautions.about_unused(misfit.data.ignored)
        yield from self._later


def _present(fields: Document) -> Document:
    return {name: value for name, value in fields.items() if value is not None}
