"""Intervals from the profile likelihood: how far a quantity can go while the rest still makes the data fit.

An unknown or a size is held at each value on the way. A metric or a point of a curve is pulled towards it, and
wherever it comes to rest lies on its profile.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit.descent import Goal, Pull, Runs, descend
from lagwave.analysis.fit.gauge import Gauge
from lagwave.analysis.fit.inference import Best, Inference
from lagwave.analysis.fit.losses import LARGEST_SIZE, SMALLEST_SIZE
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.tracing import Ask, End, Place, Walk, walk
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.study.plan import Document

STIFFNESS = 5.0  # of a pull, beside that of the profile
NEAR_ZERO = 1e-6  # of a positive quantity: down to here, its way is measured by its logarithm
NARROW = 1e-6  # of the value: within an interval this narrow, the model is linear
FAINTEST_RISE = 1e-14  # of the square of the residuals' scale; below it lies the noise of the solves
SIZE_STEP = 0.5


class Quantity(NamedTuple):
    column: int  # among the unknowns, then the sizes, then the gauge's readings
    is_positive: bool = False  # of a reading
    tolerance: float = 1e-3  # in the height


class _Side(NamedTuple):
    """The way of a quantity q from its estimate is sign × (asinh(q / scale) − origin)."""

    column: int
    sign: int
    scale: float
    origin: float

    def way(self, value: float) -> float:
        return float(self.sign * (np.arcsinh(value / self.scale) - self.origin))

    def value(self, way: float) -> float:
        return float(self.scale * np.sinh(self.origin + self.sign * way))


class Profiler:
    def __init__(self, misfit: Misfit, gauge: Gauge, integrator: Integrator, best: Best, inference: Inference) -> None:
        """The gauge's readings begin with the observations."""
        self._loss, self._gauge, self._integrator, self._best = misfit.loss, gauge, integrator, best
        self._axes, self._rise = inference.axes, max(inference.rise, FAINTEST_RISE * misfit.loss.scale**2)
        self._point, self._unknowns, sizes = np.append(best.x, best.sizes), len(best.x), np.ones(len(best.sizes))
        self._lows, self._highs = (
            np.append(gauge.lows, SMALLEST_SIZE * sizes),
            np.append(gauge.highs, LARGEST_SIZE * sizes),
        )
        self._least = best.loss

    def trace(self, quantities: Sequence[Quantity], others: Floats, losses: Floats) -> list[Document]:
        """`others` are the points at which the starts ended, with their losses. An interval takes in those that fit."""
        fitting = losses < self._best.loss + self._rise
        points, heights = (
            np.vstack([self._point, others[fitting]]),
            self._heights(np.append(self._best.loss, losses[fitting])),
        )
        x = points[:, : self._unknowns]
        readings = self._gauge.values(self._integrator, x, 1)
        slopes = self._gauge.slopes(self._integrator, x[:1], readings[:1], 1)[0]
        slopes = np.hstack([np.eye(self._unknowns, len(self._point)), slopes])
        values, walks, found = np.hstack([points, readings]), dict[_Side, Walk](), []
        for quantity in quantities:
            value, shadow = values[0, quantity.column], self._axes @ slopes[:, quantity.column]
            half = float(np.linalg.norm(shadow))
            found.append({"index": quantity.column, "direction": (shadow / half).tolist(), "ends": []})
            if self._unknowns <= quantity.column < len(self._point):
                move, half = SIZE_STEP * np.eye(len(self._point))[quantity.column], SIZE_STEP
            elif half > NARROW * abs(value):
                move = np.append(shadow / half @ self._axes, np.zeros(len(self._best.sizes)))
            else:
                continue
            for sign in (-1, 1):
                side = self._side(quantity, value, half, sign)
                places = (
                    Place(way := side.way(at), way, *rest)
                    for at, *rest in zip(values[:, side.column], heights, points, strict=True)
                )
                walks[side] = self._walk(
                    side, list(places), half / np.hypot(value, side.scale), move, quantity.tolerance
                )
        ends = self._walked(walks)
        for entry in found:
            entry["ends"] = [self._described(side, ends[side]) for side in walks if side.column == entry["index"]]
        return found

    def _heights(self, losses: Floats) -> Floats:
        return np.where(np.isfinite(losses), np.sqrt(np.maximum(losses - self._best.loss, 0) / self._rise), np.inf)

    def _side(self, quantity: Quantity, value: float, half: float, sign: int) -> _Side:
        index = quantity.column
        is_positive = self._lows[index] >= 0 if index < len(self._point) else quantity.is_positive
        if index < self._unknowns:
            half = min(half, self._highs[index] - self._lows[index])
        scale = NEAR_ZERO * value if is_positive and value > 0 else max(abs(value), half)
        return _Side(index, sign, scale, float(np.arcsinh(value / scale)))

    def _walk(self, side: _Side, places: list[Place], step: float, move: Floats, tolerance: float) -> Walk:
        """`step` and `move` lead to the end of the linear model's interval. Neither is trusted far."""
        is_logged = self._is_logged(self._point)
        room = np.where(is_logged, self._point, (self._highs - self._lows) / 4)
        share = 1 / max(1.0, step, float((np.abs(move) / room).max()))
        step, move = share * step, share * side.sign * move
        first = max((place for place in places[1:] if place.way > step), key=lambda place: place.way, default=places[0])
        ahead = np.where(is_logged, first.point * np.exp(move / self._point), first.point + move)
        bound = (
            (self._lows, self._highs)[side.sign > 0][side.column]
            if side.column < len(self._point)
            else side.sign * 1e300
        )
        return walk(first, Place(first.aim + step, np.nan, 1.0, ahead), side.way(bound), tolerance)

    def _is_logged(self, *points: Floats) -> Floats:
        return np.asarray((self._lows >= 0) & (np.minimum.reduce(points) > 0))

    def _walked(self, walks: dict[_Side, Walk]) -> dict[_Side, End]:
        """All in step, so that they share their solves."""
        ends: dict[_Side, End] = {}
        places: dict[_Side, Place | None] = dict.fromkeys(walks)
        while places:
            asks = {}
            for side, place in places.items():
                try:
                    asks[side] = walks[side].send(place) if place else next(walks[side])
                except StopIteration as stop:
                    ends[side] = stop.value
            places = dict(zip(asks, self._answers(asks), strict=True)) if asks else {}
        return ends

    def _answers(self, asks: dict[_Side, Ask]) -> list[Place]:
        count, width = self._unknowns, len(self._point)
        points = np.array([self._start(side, ask) for side, ask in asks.items()])
        indices, signs, scales, origins = np.array(list(asks)).T
        indices, (aims, reaches) = indices.astype(np.int64), np.array([ask[:2] for ask in asks.values()]).T
        pull = Pull(indices - width, scales, origins + signs * aims, STIFFNESS * np.sqrt(self._rise) / reaches)
        runs = Runs(
            points[:, :count],
            points[:, count:],
            indices[:, None] == np.arange(width),
            pull if indices[0] >= width else None,
        )
        ends = descend(self._gauge, self._loss, self._integrator, runs, Goal(1, 0.0, 1e-4 * self._rise))
        self._least = np.fmin(self._least, np.fmin.reduce(ends.losses))
        values = np.hstack([ends.x, ends.sizes, ends.values])
        ways = [side.way(row[side.column]) for side, row in zip(asks, values, strict=True)]
        heights = np.where(np.isfinite(ways), self._heights(ends.losses), np.inf)
        return list(map(Place, aims.tolist(), ways, heights.tolist(), values[:, :width]))

    def _start(self, side: _Side, ask: Ask) -> Floats:
        near, other = ask.near, ask.other
        point = np.where(
            self._is_logged(near, other), near * (other / near) ** ask.share, near + ask.share * (other - near)
        )
        if side.column < len(point):
            point[side.column] = side.value(ask.aim)
        return np.asarray(np.clip(point, self._lows, self._highs))

    def _described(self, side: _Side, end: End) -> Document:
        """`bounded` are the other unknowns that have come to a bound there."""
        x, lows, highs = (part[: self._unknowns] for part in (end.point, self._lows, self._highs))
        bounded = np.flatnonzero(((x == lows) & (lows != 0)) | (x == highs))
        # A reading that stops of itself, as a share does at 1, has its end there.
        is_own_limit = (
            side.column >= len(self._point) and end.state == "open" and not ((x == lows) | (x == highs)).any()
        )
        return {
            "value": side.value(end.way),
            "state": "closed" if is_own_limit else end.state,
            "x": x.tolist(),
            "bounded": [int(at) for at in bounded if at != side.column],
            "gain": float((self._best.loss - self._least) / self._rise),
        }
