"""Runs compartmental models with delays and memory. docs/python.md documents the names here; the rest is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lagwave.mistakes import InvalidInput
from lagwave.solvers.failure import SolveFailed
from lagwave.version import VERSION

if TYPE_CHECKING:
    from lagwave.python.functions import ResultWarning, simulate, stability, sweep

__all__ = ["InvalidInput", "ResultWarning", "SolveFailed", "simulate", "stability", "sweep"]
__version__ = VERSION


def __getattr__(name: str) -> Any:
    """The functions load the compiler, which the API process does without."""
    if name in __all__:
        return getattr(import_module("lagwave.python.functions"), name)
    raise AttributeError(f"module 'lagwave' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
