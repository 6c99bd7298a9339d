"""The fields of `scenarios`, and the step from them to its work."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.scenarios.scenarios import Scenarios
from lagwave.fields import Request
from lagwave.mistakes import InvalidInput, Mistakes, Path, invalid, quoted
from lagwave.model.composing import Changes
from lagwave.model.text import Interventions, Parameters, Starts, Tables
from lagwave.solvers.methods import obstacle
from lagwave.study.metrics import MetricTexts, default_metrics
from lagwave.study.setting import Setting

Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH)]


class Case(Request):
    parameters: Parameters = Field(default={}, description="Replaces values of the scenario's")
    initial: Starts = Field(default={}, description="Replaces initial values of the scenario's")
    interventions: Interventions = Field(default=[], description="They come after the scenario's own")
    tables: Tables = Field(default={}, description="As the scenario's, such as those of a control result")


class ScenariosRequest(AnalysisBase):
    kind: Literal["scenarios"]
    cases: dict[Name, Case] = Field(
        min_length=1,
        max_length=limits.CASES,
        description="By name, what each adds to the scenario. The others are compared with the first",
    )
    metrics: MetricTexts | None = Field(
        default=None, description="Such as peak(I) or integral(incidence). Default: each state's peak, its time and end"
    )

    def resolve(self, setting: Setting) -> tuple[Self, Scenarios]:
        setting.check_series(len(self.cases))
        texts = default_metrics(setting.model.system) if self.metrics is None else self.metrics
        setting.metrics(texts)
        cases, mistakes = {}, Mistakes()
        for name, case in self.cases.items():
            with mistakes.gathered():
                cases[name] = _resolved(setting, case, texts, ("analysis", "cases", name))
        mistakes.raise_any()
        return self.model_copy(update={"metrics": texts}), Scenarios(setting, cases, texts)


def _resolved(setting: Setting, case: Case, metrics: list[str], path: Path) -> Setting:
    """A mistake that the case only brings out, such as a negative lag, is laid at its door."""
    changes = Changes(case.parameters, case.initial, case.interventions, tables=case.tables, place=path)
    try:
        own = replace(setting, model=setting.rebuilt(case=changes))
        own.model.check({})
        own.metrics(metrics)
    except InvalidInput as error:
        if (first := error.mistakes[0]).path[: len(path)] == path:
            raise
        raise invalid(first.code, path, f"in this case, {first.detail}") from None
    if feature := obstacle(method := own.solver.method_for(own.model.system), own.model.system):
        message = f"{method} does not support {feature}, which {quoted(str(path[-1]))} has. Leave the method at auto."
        raise invalid("invalid_value", ("solver", "method"), message)
    return own
