"""The units in which a branch is measured, and the places at which equilibria are searched for.

Both go by the model's own values, and by the range only where that is narrower. So widening it hides nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import typical_sizes

# No round number is among these, since those are often special.
SHARES = np.array([0.4931, 0.2519, 0.7433])
INSIDE, INSIDE_OF_ZERO = 1.37e-4, 0.0137  # from an end of the range
BESIDE = 1.00137  # the model's own value
DECADES = np.arange(-2.0, 13.0)
MOST_LINES = 9
NOISE = 1e-9  # of a state's size
SMALL = 0.02  # of a state's size: below this, changes count as absolute


class Range(NamedTuple):
    low: float
    high: float
    usual: float  # the size of the model's own value

    def unit(self, value: float) -> float:
        """Over several powers of ten, it is shorter toward 0."""
        span = self.high - self.low
        return min(span, 10 * abs(value) + (0 if self.low * self.high > 0 else min(span, self.usual)))

    def samples(self) -> Floats:
        """The middle comes first."""
        low, high = self.low, self.high
        ends = [end + way * self.unit(end) * (INSIDE if end else INSIDE_OF_ZERO) for end, way in ((low, 1), (high, -1))]
        ladder = BESIDE * self.usual * 10**DECADES
        ladder = np.append(ladder, -ladder)
        across = low * (high / low) ** SHARES if low > 0 and high > 100 * low else ()
        return np.concatenate([low + SHARES * (high - low), ends, ladder[(ladder > low) & (ladder < high)], across])

    def lines(self) -> Floats:
        """The samples that lie well apart."""
        kept: list[float] = []
        for value in self.samples().tolist():
            if len(kept) < MOST_LINES and all(abs(value - other) > 0.03 * self.unit(value) for other in kept):
                kept.append(value)
        return np.array(kept)


class Scales:
    def __init__(self, span: Range, samples: Floats, equilibria: Sequence[Floats], initial: Floats) -> None:
        """`equilibria` has some for each sample, as [equilibrium, state]. `initial` holds the states' first sizes."""
        order = np.argsort(samples)
        self.span, self._samples = span, samples[order]
        local = np.array([np.abs(equilibria[index]).max(axis=0, initial=0.0) for index in order])
        whole = typical_sizes(local) if local.any() else initial
        for sizes, size in zip(local.T, whole, strict=True):
            known = sizes > 0
            sizes[:] = np.interp(self._samples, self._samples[known], sizes[known]) if known.any() else size
        # Beside a hot state of 1e13, a cold one near 1 still has its own folds.
        every, least = np.abs(np.vstack(equilibria)), np.minimum(whole, initial)
        smallest = np.where(every > NOISE * least, every, np.inf).min(axis=0, initial=np.inf)
        self._logarithms = np.log(np.minimum(SMALL * np.maximum(local, least), 10 * smallest))
        self.largest = float(whole.max(initial=0.0))

    def units(self, place: Floats) -> Floats:
        """Of the states and then the parameter."""
        position = (
            float(np.interp(place[-1], self._samples, np.arange(len(self._samples)))) if place[-1] == place[-1] else 0
        )
        index = min(int(position), len(self._samples) - 2)
        left, right = self._logarithms[index : index + 2]
        least = np.exp(left + (position - index) * (right - left))
        return np.append(np.maximum(np.abs(place[:-1]), least), self.span.unit(place[-1]))
