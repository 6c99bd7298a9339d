"""The fields of `compare`, and the step from them to its work."""

from typing import Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.analysis.compare.compare import Comparison
from lagwave.analysis.kind import AnalysisBase
from lagwave.mistakes import Mistakes, invalid
from lagwave.study.checks.accuracy import has_reference
from lagwave.study.setting import Setting
from lagwave.study.solver import SolverOptions, check_kept_pieces


class CompareRequest(AnalysisBase):
    kind: Literal["compare"]
    solvers: list[SolverOptions] = Field(
        min_length=1, max_length=limits.COMPARED_SOLVERS, description="Each has the fields of a solver"
    )

    def resolve(self, setting: Setting) -> tuple[Self, Comparison]:
        system = setting.model.system
        if has_reference(setting.solver):
            message = "in a comparison this is the reference, so leave it at auto. List the others in analysis.solvers."
            raise invalid("invalid_value", ("solver", "method"), message)
        setting.check_series(1 + len(self.solvers))
        filled, mistakes = [], Mistakes()
        for index, options in enumerate(self.solvers):
            with mistakes.gathered():
                path = ("analysis", "solvers", index)
                filled.append(options.filled(system, setting.end, path))
                check_kept_pieces(filled[-1].solver(), system, setting.end, path)
        mistakes.raise_any()
        setting.model.check({})
        solvers = [options.solver() for options in filled]
        comparison = Comparison(setting.model, setting.end, setting.times, setting.solver, solvers)
        return self.model_copy(update={"solvers": filled}), comparison
