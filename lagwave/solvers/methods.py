"""The choice of a method, with its options."""

from dataclasses import dataclass, replace

import numpy as np

from lagwave.model.evaluation import Floats

AUTO = "auto"
RUNGE_KUTTA = "runge-kutta"
TAYLOR_WAVELET = "taylor-wavelet"
WAVELETS = (TAYLOR_WAVELET,)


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

    @property
    def is_fixed(self) -> bool:
        """Whether it follows a given grid, whatever the tolerance."""
        return self.level is not None or self.breakpoints is not None

    def grid(self, end: float) -> Floats | None:
        if self.level is not None:
            return np.linspace(0.0, 1.0, (1 << self.level - 1) + 1) * end
        return None if self.breakpoints is None else np.array(self.breakpoints)

    @property
    def reported_method(self) -> str:
        return RUNGE_KUTTA if self.method == AUTO else self.method

    def tightened(self, rtol: float) -> "Solver":
        """At least as tight as `rtol`."""
        return replace(self, rtol=min(self.rtol, rtol), atol=self.atol and self.atol * min(rtol / self.rtol, 1))

    def reference(self, rtol: float) -> "Solver":
        """The default method, at least as tight as `rtol`, against which this one is judged."""
        tight = self.tightened(rtol)
        return Solver(tight.rtol, tight.atol, max(self.max_steps, Solver.max_steps))
