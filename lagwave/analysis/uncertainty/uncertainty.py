"""The `uncertainty` analysis: quantile bands of every series."""

from collections.abc import Sequence

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.study.ensemble import Ensemble
from lagwave.study.plan import ColumnReader, Document
from lagwave.study.sampling import Sample, Z
from lagwave.study.sweep import Sweep


class Uncertainty(Ensemble):
    def __init__(self, sweep: Sweep, sample: Sample, levels: Sequence[float]) -> None:
        super().__init__(sweep, sample)
        self._levels = np.array(levels)

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        shared, bands, errors = self.shared_fields(summaries, columns), {}, {}
        for index, name in enumerate(self.sweep.kept):
            integrator.checkpoint()
            ordered = np.sort(columns(f"output{index}").reshape(self.points, -1), axis=0)
            # A quantile's rank among independent samples is binomial.
            doubt = Z * np.sqrt(self._levels * (1 - self._levels) / max(self.points - shared["failed"], 1))
            low, band, high = (_quantiles(ordered, np.clip(self._levels + way * doubt, 0, 1)) for way in (-1, 0, 1))
            bands[name] = dict(zip(map(str, self._levels.tolist()), band, strict=True))
            errors[name] = float(np.fmax.reduce((high - low).ravel()) / 2)
        shared["accuracy"]["sampling_error"] = errors
        return {"kind": "uncertainty", "t": self.sweep.times, "quantiles": bands, **shared}


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """[level, time], from sorted columns that end in their NaNs."""
    ranks = np.outer(levels, np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0))
    below, above = (np.take_along_axis(ordered, ends.astype(int), axis=0) for ends in (np.floor(ranks), np.ceil(ranks)))
    with np.errstate(invalid="ignore"):
        return np.asarray(below + (above - below) * (ranks % 1))
