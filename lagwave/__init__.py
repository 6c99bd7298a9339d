"""Runs compartmental models with delays and memory.

>>> import lagwave
>>> lagwave.simulate("sdtr", parameters={"tau": 2}).plot()

There is a function for each analysis. `run` takes a whole scenario, and `Client` sends one to a service. All return a
`Result`. The names here are the public ones; the package's modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lagwave.mistakes import InvalidInput
from lagwave.solvers.failure import SolveFailed
from lagwave.version import VERSION

if TYPE_CHECKING:
    from lagwave.python.client import Client, Run
    from lagwave.python.connection import ServiceError
    from lagwave.python.functions import (
        bifurcation,
        compare,
        control,
        fit,
        run,
        scenarios,
        sensitivity,
        simulate,
        stability,
        sweep,
        to_latex,
        to_sbml,
        uncertainty,
    )
    from lagwave.python.result import Result, ResultWarning

__all__ = [
    "Client",
    "InvalidInput",
    "Result",
    "ResultWarning",
    "Run",
    "ServiceError",
    "SolveFailed",
    "bifurcation",
    "compare",
    "control",
    "fit",
    "run",
    "scenarios",
    "sensitivity",
    "simulate",
    "stability",
    "sweep",
    "to_latex",
    "to_sbml",
    "uncertainty",
]
__version__ = VERSION

_CLASSES = {
    "Client": "client",
    "Run": "client",
    "ServiceError": "connection",
    "Result": "result",
    "ResultWarning": "result",
}


def __getattr__(name: str) -> Any:
    """On first use, so that `lagwave --help` loads none of them."""
    if name in __all__:
        return getattr(import_module(f"lagwave.python.{_CLASSES.get(name, 'functions')}"), name)
    raise AttributeError(f"module 'lagwave' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
