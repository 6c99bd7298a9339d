"""The kinds of analysis. A new one is added to both unions."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from schemas.compare import CompareRequest, CompareResult
from schemas.fit import FitRequest, FitResult
from schemas.sensitivity import GlobalSensitivityResult, SensitivityRequest, SensitivityResult
from schemas.simulate import SimulateRequest, SimulateResult
from schemas.steady import BifurcationRequest, BifurcationResult, StabilityRequest, StabilityResult
from schemas.sweep import SweepRequest, SweepResult
from schemas.uncertainty import UncertaintyRequest, UncertaintyResult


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
    | Annotated[BifurcationRequest, Tag("<bifurcation>")]
    | Annotated[UncertaintyRequest, Tag("<uncertainty>")]
    | Annotated[FitRequest, Tag("<fit>")],
    Discriminator(_tag),
]
Result = (
    SimulateResult
    | SweepResult
    | CompareResult
    | SensitivityResult
    | GlobalSensitivityResult
    | StabilityResult
    | BifurcationResult
    | UncertaintyResult
    | FitResult
)
