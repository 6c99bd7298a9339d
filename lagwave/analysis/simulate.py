"""The `simulate` analysis: one solution."""

from dataclasses import replace

from lagwave.analysis import wavelets
from lagwave.analysis.plan import Document, SingleChunk
from lagwave.analysis.verification import Verified, verify, whole_solution
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.solvers.methods import RADAU, WAVELETS, Solver
from lagwave.solvers.problem import Integrator
from lagwave.solvers.tolerance import step_tolerance


class Simulation(SingleChunk):
    def __init__(self, model: Model, end: float, times: Floats, solver: Solver) -> None:
        self.problem = replace(whole_solution(model, end, times, solver), detailed=solver.method in WAVELETS)

    def result(self, integrator: Integrator) -> Document:
        found = verify(self.problem, integrator)
        peaks = ({"value": value, "time": time} for value, time in found.best.extremes[0].tolist())
        result: Document = {
            "kind": "simulate",
            "t": self.problem.times,
            "series": found.series(),
            "peaks": dict(zip(self.problem.model.system.series.declared, peaks, strict=True)),
            "accuracy": {"estimated_error": found.by_name(found.errors())},
            "solver": solver_report(found),
            "warnings": list(found.warnings()),
        }
        if self.problem.detailed:
            result["accuracy"]["max_residual"] = found.by_name(found.best.residuals[0])
            result["wavelet"] = {
                "M": self.problem.solver.terms,
                "breakpoints": found.best.breakpoints,
                "coefficients": found.by_name(wavelets.coefficients(found.best, self.problem.method)),
            }
        return result


def solver_report(found: Verified) -> Document:
    solver = found.problem.solver
    report: Document = {
        "method": RADAU if found.best.implicit[0] else found.problem.method,
        "steps": int(found.best.steps[0]),
    }
    if not solver.is_fixed:
        report["step_tolerance"] = step_tolerance(solver, found.level)
    if solver.level is not None:
        report["k"] = solver.level
    if solver.step is not None:
        report["h"] = solver.step
    if solver.method in WAVELETS:
        report["M"] = solver.terms
    return report
