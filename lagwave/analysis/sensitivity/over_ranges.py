"""The `sensitivity` analysis over whole ranges: Sobol indices, Morris's screening, and partial rank correlations."""

from collections.abc import Sequence

import numpy as np

from lagwave.analysis.sensitivity.estimators import ESTIMATORS, Estimates
from lagwave.analysis.sensitivity.one_at_a_time import ranked
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy
from lagwave.study.ensemble import Ensemble
from lagwave.study.plan import ColumnReader, Document
from lagwave.study.sampling import Sample
from lagwave.study.sweep import Sweep

FEWEST_SPARE = 4  # usable samples, beyond one for each factor
# A variance from n samples has a relative error of √((kurtosis − 1)/n). This is two of those at a kurtosis of 13,
# since the estimators' terms are products, with long tails.
VARIANCE_DOUBT = 7


class GlobalSensitivity(Ensemble):
    def __init__(self, sweep: Sweep, sample: Sample, method: str) -> None:
        super().__init__(sweep, sample)
        self._method, self._estimator = method, ESTIMATORS[method]

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        shared, found = self.shared_fields(summaries, columns), {}
        for index, metric in enumerate(self.sweep.metrics):
            integrator.checkpoint()
            found[metric.text] = self._estimate(
                columns(f"output{index}"), shared["accuracy"]["estimated_error"][metric.text]
            )
        names, ranked_by = [factor.name for factor in self.sample.factors], self._estimator.ranked_by
        return {
            "kind": "sensitivity",
            "method": self._method,
            "indices": {
                name: {text: self._entry(of, at) for text, of in found.items()} for at, name in enumerate(names)
            },
            "ranking": {text: ranked(names, of.fields[ranked_by]) if of else [] for text, of in found.items()},
            **shared,
            "warnings": shared["warnings"] + self._warnings(found),
        }

    def _estimate(self, column: Floats, error: float) -> Estimates | None:
        values = column.reshape(self.sample.count, -1)
        kept = np.asarray(np.isfinite(values).all(axis=1))
        fewest = FEWEST_SPARE + len(self.sample.factors) * (self._method == "prcc")
        noise = 0.0 if self.sweep.problem.solver.is_fixed else 2 * np.nan_to_num(error)
        if kept.sum() < fewest or np.ptp(values[kept]) <= noise:
            return None
        return self._estimator.estimate(self.sample, values[kept], kept)

    def _entry(self, estimates: Estimates | None, factor: int) -> Document:
        return {name: estimates and estimates.fields[name][factor].tolist() for name in self._estimator.fields}

    def _warnings(self, found: dict[str, Estimates | None]) -> list[Document]:
        warnings, wanted = [], self._estimator.width
        if missing := [text for text, estimates in found.items() if not estimates]:
            cause = "it varies by no more than its error, or has too few values"
            warnings.append(accuracy.warning("undefined_index", f"The indices of {listed(missing)} are null: {cause}."))
        if wide := {text: of.width for text, of in found.items() if of and of.width > wanted}:
            widest = max(wide.values())
            margin = np.exp(VARIANCE_DOUBT / np.sqrt(self.sample.count))
            enough = 1 << int(margin * self.sample.count * (widest / wanted) ** 2).bit_length()
            detail = (
                f"Intervals for {listed(wide, 4)} reach ±{widest:.2g} on the indices' scale, "
                f"where ±{wanted} counts as converged. About {enough:,} samples would do."
            )
            if self._method == "sobol":
                detail += (
                    " An index below 0, or a first-order index above its total index, is due to this sampling error."
                )
            warnings.append({**accuracy.warning("not_converged", detail), "samples": enough})
        return warnings
