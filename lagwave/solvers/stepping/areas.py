"""Cuts an integral into the areas between given times.

Each is summed on its own, so the few cases of a late day do not drown in the rounding of all that came before.
"""

from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, spread, where
from lagwave.solvers.stepping.records import Observer

ENDS_AT, GAIN = 0, 1


@inline
def begin_areas(observer: Observer, integral: int, lane: int) -> None:
    observer.filling[integral, lane] = 0
    observer.cutting[integral, ENDS_AT, lane] = observer.cuts[0]
    for cut in range(len(observer.cuts)):
        observer.areas[integral, cut, lane] = 0.0


@inline
def add_areas(observer: Observer, integral: int, t: Lanes, h: Lanes, lanes: Mask) -> None:
    """Of the polynomial from t to t + h."""
    before = spread(0.0)
    while lanes:
        cut = load(observer.cutting, (integral, ENDS_AT))
        passing = lanes & (cut < t + h)
        theta, area = where(passing, larger((cut - t) / h, 0.0), 1.0), spread(0.0)
        for term in range(observer.polynomials.shape[1] - 1, -1, -1):
            area = (area + load(observer.polynomials, (observer.integrated[integral], term)) * (1 / (term + 1))) * theta
        store(observer.cutting, (integral, GAIN), h * (area - before))
        for lane in each(lanes):
            observer.areas[integral, observer.filling[integral, lane], lane] += observer.cutting[integral, GAIN, lane]
        for lane in each(passing):
            observer.filling[integral, lane] += 1
            observer.cutting[integral, ENDS_AT, lane] = observer.cuts[observer.filling[integral, lane]]
        before, lanes = area, passing
