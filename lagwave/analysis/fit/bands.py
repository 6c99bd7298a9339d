"""The 95% bands of the fitted curves, and those of new observations. Each holds at one time, not at all at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagwave import limits
from lagwave.analysis.fit.gauge import Gauge
from lagwave.analysis.fit.inference import UPPER, Best, Inference
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.readout import Readings
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.study.plan import Document

PROBES, MOST_PROBES = 8, 24  # times at which an observed curve is profiled; and those of all curves
WIDEST = 5.0  # of the logarithm: a wider linear band says nothing more
COVERED = 0.8  # the cosine between two directions
ROUGH = 0.3  # of a value: half an interval that is wider than this may bend
HALF_A_CASE = 0.5


class Strip(NamedTuple):
    series: int
    readings: Readings
    is_ahead: bool  # of the forecast's rows


class Banded(NamedTuple):
    curves: Document
    forecast: Document
    rough: list[str]  # the series whose linear band is wide past the data


class Bands:
    def __init__(self, misfit: Misfit, times: Floats, ahead: Floats) -> None:
        """`times` are the curves', and `ahead` the forecast's. The observed series come first."""
        self._misfit, observed = misfit, misfit.data.series
        self._names = misfit.run.model.system.series.declared
        banded = list(dict.fromkeys([*observed, *range(len(self._names))]))[: limits.BAND_VALUES // len(times)]
        self._strips = [Strip(series, misfit.curve(series, times), False) for series in banded]
        self._strips += (Strip(series, misfit.curve(series, ahead), True) for series in observed if len(ahead))
        self._span = times[0], max([times[-1], *ahead])

    def probes(self) -> Readings:
        """The points of the observed curves that are profiled."""
        misfit, (first, last) = self._misfit, self._span
        observed = misfit.data.series[:MOST_PROBES]
        count, latest = min(PROBES, MOST_PROBES // len(observed)), misfit.data.times[-1]
        past = count // 2 if last > latest else 0
        within = np.linspace(min(latest, last), max(misfit.data.times[0], first), count - past)
        times = np.unique(np.clip([*within, *np.linspace(last, latest, past, endpoint=False)], first, last))
        return Readings.joined(misfit.curve(series, times) for series in observed)

    def find(self, integrator: Integrator, best: Best, inference: Inference, traces: Sequence[Document]) -> Banded:
        """From the ends of the profiles if there are any, and else from the linear model."""
        found, misfit = Banded({}, {}, []), self._misfit
        if not self._strips:
            return found
        gauge = Gauge(misfit.run, misfit.unknowns, Readings.joined(strip.readings for strip in self._strips))
        ends = [end["x"] for trace in traces for end in trace["ends"]]
        values = gauge.values(integrator, np.array([best.x, *ends]), 1)
        shadows = inference.axes @ gauge.slopes(integrator, best.x[None], values[:1], 1)[0]
        halves = np.linalg.norm(shadows, axis=0)
        directions = np.array([trace["direction"] for trace in traces if trace["ends"]], dtype=float)
        cosines = np.fmax.reduce(np.abs(directions @ shadows)) / halves if ends else np.zeros_like(halves)
        columns = np.vstack([values[0], halves, np.fmin.reduce(values), np.fmax.reduce(values), cosines])
        edges = np.cumsum([len(strip.readings.times) for strip in self._strips])[:-1]
        for strip, (value, half, *reached) in zip(self._strips, np.split(columns, edges, axis=1), strict=True):
            low, high = self._band(value, half, *reached)
            band, name = {"low": low, "high": high}, self._names[strip.series]
            if strip.series in misfit.data.series:
                band |= dict(self._predictions(strip, value, low, high, best, inference))
                is_wide = (half > ROUGH * np.abs(value)) & (half > 0.01 * np.fmax.reduce(np.abs(best.means)))
                if not traces and (is_wide & (strip.readings.times > misfit.data.times[-1])).any():
                    found.rough.append(name)
            (found.forecast if strip.is_ahead else found.curves)[name] = (
                {"value": value, **band} if strip.is_ahead else band
            )
        return found

    def _band(self, value: Floats, half: Floats, least: Floats, most: Floats, cosines: Floats) -> tuple[Floats, Floats]:
        """The profiles' ends reach as far as the band only in their own directions, and else by the cosine."""
        stays_up = self._misfit.stays_positive and not (np.fmin(value, least) < -1e-9 * np.fmax.reduce(value)).any()
        is_logged = (value > 0) & (stays_up and self._misfit.loss.name != "least-squares")
        factor = np.exp(np.minimum(half / value, WIDEST))
        low = np.where(is_logged, value / factor, value - half)
        high = np.where(is_logged, np.maximum(value * factor, value + half), value + half)
        stretch = np.where(cosines > COVERED, 1 / np.minimum(cosines, 1), np.nan)
        least_, most_ = (
            np.where(is_logged & (end > 0), value * (end / value) ** stretch, value + (end - value) * stretch)
            for end in (least, most)
        )
        low = np.where(cosines > COVERED, least_, np.minimum(low, least))
        high = np.where(cosines > COVERED, most_, np.maximum(high, most))
        return np.maximum(low, np.minimum(value, 0)) if stays_up else low, high

    def _predictions(
        self, strip: Strip, value: Floats, low: Floats, high: Floats, best: Best, inference: Inference
    ) -> Iterator[tuple[str, Floats]]:
        """The curve's distance and the noise's add in squares, on the scale of the loss (Zou and Donner's MOVER)."""
        misfit, loss = self._misfit, self._misfit.loss
        own = np.flatnonzero(misfit.columns == misfit.data.series.index(strip.series))
        if not len(own):
            return
        weights = np.interp(strip.readings.times, misfit.data.times[misfit.rows[own]], loss.weights[own])
        noise = np.sqrt(inference.rise / weights)
        for name, sign, end in (("prediction_low", -1, low), ("prediction_high", 1, high)):
            if loss.is_of_counts:
                shape = loss.shapes(best.sizes)[own[0]] * misfit.freedom / misfit.count if loss.sizes else np.inf
                count = count_quantile(UPPER if sign > 0 else 1 - UPPER, value, shape)
                middle, *others = (np.log(np.maximum(part, 0) + HALF_A_CASE) for part in (value, end, count))
                away = np.hypot(*(np.maximum(sign * (other - middle), 0) for other in others))
                yield name, np.maximum(np.round(np.exp(middle + sign * away) - HALF_A_CASE), 0) + 0.0
            elif loss.name == "log":
                yield name, value * np.exp(sign * np.hypot(np.log(end / value), noise))
            else:
                reach = value + sign * np.hypot(end - value, noise)
                is_clipped = misfit.stays_positive and loss.observed[own].min() >= 0 and not (low < 0).any()
                yield name, np.maximum(reach, 0) if is_clipped else reach


def count_quantile(level: float, means: Floats, shape: float) -> Floats:
    """Of the negative binomial law, or of Poisson's for an infinite k. By bisection, to 1 in 10,000 of the spread."""
    from scipy.special import betainc, gammaincc

    means = np.maximum(means, 1e-300)
    spread = np.sqrt(means + means**2 / shape)
    below, above = np.maximum(np.floor(means - 7 * spread), -1.0), np.ceil(means + 7 * spread)  # Cantelli's inequality
    while (going := above - below > np.maximum(1, 1e-4 * spread + 1e-15 * means)).any():
        middle = np.floor((below + above)[going] / 2)
        if np.isinf(shape):
            is_above = gammaincc(middle + 1, means[going]) >= level
        else:
            is_above = betainc(middle + 1, shape, (means / (means + shape))[going]) <= 1 - level
        below[going], above[going] = np.where(is_above, below[going], middle), np.where(is_above, middle, above[going])
    return np.asarray(np.where(np.isfinite(spread), above, np.nan))
