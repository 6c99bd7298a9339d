"""Which kinks and jumps are smoothed, and by how much."""

import numpy as np

from lagwave.analysis.control.expressions import Family
from lagwave.analysis.control.policy import Policy
from lagwave.analysis.control.smoothing import SHARP
from lagwave.analysis.control.transcription import Transcription
from lagwave.model.evaluation import Floats


class Widths:
    """Only those that a solution crosses, or a control can, since max(I, 0) must not seed an outbreak."""

    def __init__(self) -> None:
        self._of_kinks = self._of_jumps = np.inf  # as shares of how far from them a solution gets
        self._crossed: dict[Family, Floats] = {}
        self._uses_all = False

    @property
    def are_used(self) -> bool:
        return any(crossed.any() for crossed in self._crossed.values())

    def narrow(self, distance: float) -> None:
        """For the next mesh, when the minimum is about so far away."""
        is_first = self._of_kinks == np.inf
        self._of_kinks = min(0.1, 3 * distance) if is_first else max(self._of_kinks / 6, 1e-9)
        self._of_jumps = min(0.1, 10 * distance) if is_first else max(self._of_jumps / 4, 1e-5)

    def use_all(self) -> None:
        """For where the optimiser may have stuck on one."""
        self._uses_all = True

    def apply(self, program: Transcription, states: Floats, policy: Policy) -> None:
        policies = [policy, *(policy._replace(shares=np.full_like(policy.shares, share)) for share in (0, 1))]
        for block in (block for block in program.assembly.blocks if block.family.smoothing.gaps):
            family = block.family
            gaps = np.nan_to_num(np.hstack([block.evaluated(family.gaps, program.packed(states, p)) for p in policies]))
            near, far = np.sort([-gaps.min(axis=1), gaps.max(axis=1)], axis=0)  # how far it gets on either side
            crossed, size = (near > 1e-9 * far) | self._uses_all, np.clip(3 * near, 1e-2 * far, far)
            crossed = self._crossed[family] = np.maximum(crossed, self._crossed.get(family, 0.0))
            shares = np.where(family.smoothing.jumps, self._of_jumps, self._of_kinks)
            block.widths = np.maximum(crossed * shares * size, SHARP)
