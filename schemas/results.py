"""Every shape of result."""

from schemas.bifurcation import BifurcationResult
from schemas.compare import CompareResult
from schemas.control import ControlResult
from schemas.fit import FitResult
from schemas.scenarios import ScenariosResult
from schemas.sensitivity import GlobalSensitivityResult, SensitivityResult
from schemas.simulate import SimulateResult
from schemas.stability import StabilityResult
from schemas.sweep import SweepResult
from schemas.uncertainty import UncertaintyResult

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
    | ScenariosResult
    | ControlResult
)
