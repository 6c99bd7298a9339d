"""The kinds of analysis. A new one is added to both unions."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from schemas.compare import CompareRequest, CompareResult
from schemas.sensitivity import SensitivityRequest, SensitivityResult
from schemas.simulate import SimulateRequest, SimulateResult
from schemas.steady import BifurcationRequest, BifurcationResult, StabilityRequest, StabilityResult
from schemas.sweep import SweepRequest, SweepResult


def _tag(value: Any) -> str:
    if isinstance(value, dict):
        return f"<{value.get('kind', 'sweep' if 'vary' in value else 'simulate')}>"
    return f"<{getattr(value, 'kind', 'simulate')}>"


AnalysisRequest = Annotated[
    Annotated[SimulateRequest, Tag("<simulate>")]
    | Annotated[SweepRequest, Tag("<sweep>")]
    | Annotated[CompareRequest, Tag("<compare>")]
    | Annotated[SensitivityRequest, Tag("<sensitivity>")]
    | Annotated[StabilityRequest, Tag("<stability>")]
    | Annotated[BifurcationRequest, Tag("<bifurcation>")],
    Discriminator(_tag),
]
Result = Annotated[
    SimulateResult | SweepResult | CompareResult | SensitivityResult | StabilityResult | BifurcationResult,
    Field(discriminator="kind"),
]
