"""The choice of a method, with its options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from lagwave.model.derivative import CAPUTO, JUMPING, MUTAZ_SAADAOUI, ORDINARY, Kind
from lagwave.model.evaluation import Floats
from lagwave.model.system import System

MethodName = Literal[
    "auto",
    "runge-kutta",
    "radau",
    "product-integration",
    "taylor-wavelet",
    "euler-wavelet",
    "generalized-euler",
    "taylor-series",
]
METHODS = get_args(MethodName)
AUTO, RUNGE_KUTTA, RADAU, PRODUCT_INTEGRATION, TAYLOR_WAVELET, EULER_WAVELET, GENERALIZED_EULER, TAYLOR_SERIES = METHODS
EXPLICIT = (RUNGE_KUTTA, TAYLOR_SERIES)
WAVELETS = (TAYLOR_WAVELET, EULER_WAVELET)

# The methods that fit each derivative. The first that can honour a model is the default.
FITTING: Mapping[Kind, tuple[str, ...]] = {
    ORDINARY: (RUNGE_KUTTA, RADAU, *WAVELETS, TAYLOR_SERIES),
    MUTAZ_SAADAOUI: (RUNGE_KUTTA, RADAU, *WAVELETS, TAYLOR_SERIES),
    CAPUTO: (PRODUCT_INTEGRATION, GENERALIZED_EULER),
    **dict.fromkeys(JUMPING, (PRODUCT_INTEGRATION,)),
}
UNFORESEEN = "a switch such as max(I, 100), or a pulse such as exp(-(t - 50)^2) or exp(cos(t))"


def obstacle(method: str, system: System) -> str | None:
    """What the system has that the method cannot honour."""
    if method not in FITTING[system.derivative]:
        return f"{system.derivative} derivatives"
    if system.varying_lags and method in EXPLICIT:
        return f"a lag that varies, as in {system.varying_lags[0].term}"
    if system.integrands and method in EXPLICIT:
        return "a distributed lag"
    if system.inner_histories and method not in (RADAU, PRODUCT_INTEGRATION):
        return "an average inside another"
    if system.triggers and method == TAYLOR_SERIES:
        return "an event with a condition" if system.schedule.conditions else UNFORESEEN
    return "events" if system.schedule.events and method not in (*EXPLICIT, RADAU, PRODUCT_INTEGRATION) else None


def able_methods(system: System) -> list[str]:
    return [method for method in FITTING[system.derivative] if not obstacle(method, system)]


@dataclass(frozen=True)
class Solver:
    """`rtol` and `atol` are about the answer, not about single steps; see docs/accuracy.md."""

    rtol: float = 1e-8
    atol: float | None = None
    max_steps: int = 1_000_000
    method: str = AUTO
    terms: int = 8  # the papers' M
    level: int | None = None  # their k
    breakpoints: tuple[float, ...] | None = None
    step: float | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether it follows a given grid, whatever the tolerance."""
        return (self.level, self.breakpoints, self.step) != (None, None, None)

    def grid(self, start: float, end: float) -> Floats | None:
        """In time since the start."""
        end -= start
        if self.level is not None:
            return np.linspace(0.0, 1.0, (1 << self.level - 1) + 1) * end
        if self.step is not None:
            return np.append(np.arange(math.ceil(end / self.step * (1 - 1e-14))) * self.step, end)
        return None if self.breakpoints is None else np.array(self.breakpoints) - start

    def method_for(self, system: System) -> str:
        return (able_methods(system) or FITTING[system.derivative])[0] if self.method == AUTO else self.method

    def tightened(self, rtol: float) -> "Solver":
        """At least as tight as `rtol`."""
        return replace(self, rtol=min(self.rtol, rtol), atol=self.atol and self.atol * min(rtol / self.rtol, 1))

    def reference(self, rtol: float) -> "Solver":
        """The default method, at least as tight as `rtol`, against which this one is judged."""
        tight = self.tightened(rtol)
        return Solver(tight.rtol, tight.atol, max(self.max_steps, Solver.max_steps))
