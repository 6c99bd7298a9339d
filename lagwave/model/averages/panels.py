"""A function of a lag's length, such as its density, as polynomials on panels that are halved until they fit."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Floats = NDArray[np.float64]

NODES = 20
ACCURACY = 1e-14
NEAREST = 1e-22  # of the longest length. Below that the function counts as a power
UNFADED = 1e-12  # of the integral: with more than this left where it is cut off, it has no value
MOST_PANELS = 20_000


class Panels(NamedTuple):
    middles: Floats
    halves: Floats  # of their widths
    terms: Floats  # [panel, degree]: Legendre's, times the width. So the first is the panel's integral
    at_once: float  # the integral from 0 to the first panel

    @property
    def integral(self) -> float:
        return float(self.terms[:, 0].sum() + self.at_once)

    def beyond(self, lengths: Floats) -> Floats:
        """The share of the integral past each."""
        order = self.middles.argsort()
        middles, halves, terms = self.middles[order], self.halves[order], self.terms[order]
        places = np.minimum(np.searchsorted(middles + halves, lengths), len(order) - 1)
        x = np.clip((lengths - middles[places]) / halves[places], -1, 1)
        within = -legendre.legval(x, legendre.legint(terms.T, lbnd=1)[:, places], tensor=False) / 2
        return np.asarray((within + np.append(terms[:0:-1, 0].cumsum()[::-1], 0)[places]) / self.integral)


def fitted(
    function: Callable[[Floats], Floats], low: float, high: float, is_cut_off: float, *breaks: float, size: float = 0.0
) -> Panels:
    """From `low` to `high`. The terms are NaN if none fit, or if the integral has no value.

    Errors are relative to it plus `size`.
    """
    if not 0 <= low < high < np.inf:
        return Panels(np.zeros(1), np.zeros(1), np.full((1, NODES), np.nan), 0.0)
    start = low or NEAREST * high
    grid = np.geomspace(start, high, 2 + int(np.log(high / start)))
    edges = np.unique([*grid, *(place for place in breaks if start < place < high)])
    (places, to_terms), left, right = _rule(), edges[:-1], edges[1:]
    kept: list[Floats] = []
    allowed = ACCURACY * high / (high - low)  # a narrow density feels the rounding of the length
    while len(left):
        middles, halves = (left + right) / 2, (right - left) / 2
        inside = halves - np.minimum(4e-16 * right, halves)  # it may jump at either end
        values = function((middles[:, None] + inside[:, None] * places).ravel())
        terms = values.reshape(-1, NODES) @ to_terms * 2 * halves[:, None]
        rough = np.abs(terms[:, -2:]).sum(axis=1) > allowed * (size + np.abs(terms[:, 0]).sum())
        rough &= halves > 1e-15 * right
        if len(left) > MOST_PANELS:
            terms[:], rough[:] = np.nan, False
        kept.append(np.column_stack([middles, halves, terms])[~rough])
        size += np.abs(terms[~rough, 0]).sum()
        left, right = np.append(left[rough], middles[rough]), np.append(middles[rough], right[rough])
    rows, (first, second, last) = np.vstack(kept), function(np.array([start, 2 * start, high]))
    power = 1 + np.log2(second / first) if first and not low else np.inf
    if not power > 1e-6 or (is_cut_off and abs(last) * high > UNFADED * size):
        rows[:, 2:] = np.nan
    at_once = float(first * start / power)
    return Panels(rows[:, 0], rows[:, 1], rows[:, 2:], at_once)


@cache
def lobatto(count: int) -> Floats:
    """The nodes from -1 to 1."""
    inner = legendre.legroots(legendre.legder([0] * (count - 1) + [1])).real
    return np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])


@cache
def _rule() -> tuple[Floats, Floats]:
    places = lobatto(NODES)
    return places, np.linalg.inv(legendre.legvander(places, NODES - 1)).T.astype(float)
