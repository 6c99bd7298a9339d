"""A fit with nothing to estimate: the model at the scenario's values, beside the data."""

import numpy as np

from lagwave.analysis.fit.inference import Best
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.report import Report, Wanted
from lagwave.analysis.fit.search import Found
from lagwave.solvers.problem import Integrator
from lagwave.study.checks.verification import raise_failure
from lagwave.study.plan import Document, SingleChunk


class Unfitted(SingleChunk):
    def __init__(self, misfit: Misfit, wanted: Wanted) -> None:
        self._misfit, self._wanted = misfit, wanted

    @np.errstate(all="ignore")
    def result(self, integrator: Integrator) -> Document:
        misfit, nothing = self._misfit, np.empty((1, 0))
        raise_failure(misfit.gauge.problem, integrator.solve(misfit.gauge.problem, {}))
        (means,), (loss,) = (
            misfit.gauge.values(integrator, nothing, 1),
            misfit.losses(integrator, nothing, nothing[0], 1),
        )
        found = Found(Best(nothing[0], nothing[0], means, float(loss), True), nothing, np.array([loss]), nothing)
        result = Report(misfit, self._wanted, integrator, found, ()).result(1)
        return result | {"bands": {}}
