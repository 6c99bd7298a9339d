"""The `compare` analysis: several solvers on one scenario, beside a tight reference."""

from collections.abc import Sequence
from dataclasses import replace

from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.failure import SolveFailed
from lagwave.solvers.methods import Solver
from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy
from lagwave.study.checks.verification import Verified, solver_report, verify, whole_solution
from lagwave.study.plan import Document, SingleChunk

REFERENCE_RTOL = 1e-11


class Comparison(SingleChunk):
    def __init__(self, model: Model, end: float, times: Floats, reference: Solver, solvers: Sequence[Solver]) -> None:
        self._problem = whole_solution(model, end, times, reference.reference(REFERENCE_RTOL))
        self._asked = reference
        self._solvers = solvers

    def result(self, integrator: Integrator) -> Document:
        reference = verify(self._problem, integrator)
        entries = [self._entry(solver, reference, integrator) for solver in self._solvers]
        # The reference is solved more tightly than anybody asked, and is judged by what was asked.
        warnings = list(replace(reference, problem=replace(self._problem, solver=self._asked)).warnings())
        for index, entry in enumerate(entries):
            warnings += [
                accuracy.warning(warning["code"], f"solvers[{index}]: {warning['detail']}")
                for warning in entry["warnings"]
                if warning["code"] not in ("negative_state", "undefined_value")  # the reference has those too
            ]
            if entry["error"]:
                warnings.append(accuracy.warning("solver_failed", f"solvers[{index}]: {entry['error']['detail']}"))
        return {
            "kind": "compare",
            "t": self._problem.times,
            "reference": {
                "solver": solver_report(reference),
                "series": reference.series(),
                "estimated_error": reference.by_name(reference.errors()),
            },
            "solvers": entries,
            "warnings": warnings,
        }

    def _entry(self, solver: Solver, reference: Verified, integrator: Integrator) -> Document:
        try:
            found = verify(replace(self._problem, solver=solver, detailed=True), integrator)
        except SolveFailed as error:
            missing = dict.fromkeys(("series", "max_error", "max_residual", "seconds"))
            report = {"method": solver.method_for(self._problem.model.system), "steps": 0}
            return {"solver": report, **missing, "warnings": [], "error": vars(error.failure)}
        errors = accuracy.distance(found.best.samples[0], reference.best.samples[0]).max(axis=0)
        return {
            "solver": solver_report(found),
            "series": found.series(),
            "max_error": found.by_name(errors),
            "max_residual": found.by_name(found.best.residuals[0]),
            "seconds": found.seconds,
            "warnings": list(found.warnings()),
            "error": None,
        }
