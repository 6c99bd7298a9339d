"""The `simulate` analysis: one solution."""

from dataclasses import replace

from lagwave import limits
from lagwave.model.inputs.interventions import InterventionText
from lagwave.solvers.methods import WAVELETS
from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy, wavelets
from lagwave.study.checks.verification import solver_report, verify, whole_solution
from lagwave.study.plan import Document, SingleChunk
from lagwave.study.setting import Setting
from lagwave.study.solver import check_kept_pieces


class Simulation(SingleChunk):
    def __init__(self, setting: Setting) -> None:
        model, solver = setting.model, setting.solver
        setting.check_series()
        check_kept_pieces(solver, model.system, setting.end, ("solver",))
        model.check({})
        problem = whole_solution(model, setting.end, setting.times, solver)
        self.problem = replace(problem, detailed=solver.method in WAVELETS)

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
        if events := self.problem.model.system.schedule.events:
            result["events"] = [_listed(time, events[int(index)].text) for time, index in found.events().tolist()]
            if (count := int(found.best.fired[0])) > limits.LISTED_EVENTS:
                detail = (
                    f"There were {count:,} events. All took effect, and the first {limits.LISTED_EVENTS:,} are listed."
                )
                result["warnings"].append(accuracy.warning("too_many_events", detail))
        if self.problem.detailed:
            result["accuracy"]["max_residual"] = found.by_name(found.best.residuals[0])
            result["wavelet"] = {
                "M": self.problem.solver.terms,
                "breakpoints": self.problem.start + found.best.breakpoints,
                "coefficients": found.by_name(wavelets.coefficients(found.best, self.problem.method)),
            }
        return result


def _listed(time: float, event: InterventionText) -> Document:
    *_, field, index = event.path
    return {"time": time, "index": index, "source": "model" if field == "events" else "scenario"} | (
        {"member": event.member} if event.member else {}
    )
