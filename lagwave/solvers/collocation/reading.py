"""Reads samples, extremes and integrals off a finished piece. The observer has a series in each lane."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.arguments import call, place_early_states, place_offsets, place_states, place_times
from lagwave.solvers.collocation.records import Interval, Moments, Pieces, Reader
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.collocation.squares import clear
from lagwave.solvers.lanes.arrays import address, load, store, transpose
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import EVERY_LANE, Lanes, larger, spread, where
from lagwave.solvers.layout import EPSILON, LANES, TERMS
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.interpolation import FIRST_OFFSET, LOBATTO, NARROWEST, fit_series
from lagwave.solvers.stepping.observer import begin_observing, observe, watch_dips
from lagwave.solvers.stepping.records import Observer, Sampler, Settings

EARLY = 2.0  # over the number of nodes: the θ up to which powers lose no digits
ALWAYS_FITS = 1e300  # as a rounding bound


@inline
def begin_reading(reader: Reader, observer: Observer, y: Floats) -> None:
    clear(reader.undefined)
    starts = reader.starts
    for lane in range(LANES):
        for row in range(len(starts)):
            starts[row, lane] = y[reader.series[row, lane]]
        begin_observing(observer, lane, starts)


@inline
def sample_piece(
    sampler: Sampler,
    reader: Reader,
    moments: Moments,
    pieces: Pieces,
    interval: Interval,
    limit: float,
    leaps: bool,
    observer: Observer,
    returned: Floats,
    samples: Floats,
) -> None:
    """Takes the samples before `limit`. Where the solution `leaps`, those on the start are just past it."""
    states, largest = len(moments.y), address(observer.largest, 0)
    while sampler.times[sampler.upcoming[0]] < limit:
        first, count = sampler.upcoming[0], 1
        while count < LANES and sampler.times[first + count] < limit:
            count += 1
        for lane in range(LANES):
            offset = sampler.times[first + min(lane, count - 1)] - interval.t
            moments.times[0, lane] = offset if offset > 0 or not leaps else interval.first
        place_states(
            moments,
            pieces,
            where(load(moments.times, 0) > interval.first * leaps, load(moments.times, 0), 0.0) / interval.h,
        )
        if sampler.series[-1] >= states:
            place_offsets(moments, pieces, reader.reading, interval.t)
            for lane in range(count):
                moments.times[0, lane] = sampler.times[first + lane]
            call(reader.function, moments, reader.results)
        for lane in range(count):
            for column, series in enumerate(sampler.series):
                value = moments.y[series, lane] if series < states else reader.results[series - states, lane]
                samples[column, first + lane] = value
                if series < states:
                    returned[series] = max(returned[series], abs(value))
                elif largest[observer.cells[series]] < abs(value) < np.inf:
                    largest[observer.cells[series]] = abs(value)
        sampler.upcoming[0] = first + count


@inline
def observe_piece(
    scheme: Scheme,
    reader: Reader,
    observer: Observer,
    moments: Moments,
    pieces: Pieces,
    interval: Interval,
    settings: Settings,
    interrupted: Ints,
) -> int:
    """Shows the observer the piece, in parts short enough for its polynomials. Returns how often it halved one."""
    start, width, halvings = 0.0, 1.0, 0
    narrowest = max(8 * EPSILON * interval.t / interval.h, NARROWEST)
    while start < 1 and halvings < settings.max_attempts and not interrupted[0]:
        theta = larger(start + width * load(LOBATTO, 0), FIRST_OFFSET)
        if start + width <= EARLY / scheme.size:
            place_early_states(moments, pieces, scheme, theta)
        else:
            place_states(moments, pieces, theta)
        _tabulate(reader, moments, pieces, interval, theta)
        given_up = EVERY_LANE if width <= narrowest else 0
        fits = fit_series(reader.values, reader.followed, reader.undefined, observer, 0, settings, EVERY_LANE, given_up)
        if fits & EVERY_LANE == EVERY_LANE or given_up:
            t, h = spread(interval.t + start * interval.h), spread(width * interval.h)
            watch_dips(observer, t, h, EVERY_LANE, settings.tie)
            observe(observer, 0, len(observer.largest), t, h, EVERY_LANE, settings.tie)
            start += width
            width = min(2 * width, 1 - start)
        else:
            width /= 2
            halvings += 1
    return halvings


@inline
def _tabulate(reader: Reader, moments: Moments, pieces: Pieces, interval: Interval, theta: Lanes) -> None:
    states, definitions = len(moments.y), len(reader.results) // 2
    if reader.series[-1, -1] >= states:
        place_times(moments, pieces, reader.reading, interval, theta)
        call(reader.function, moments, reader.results)
    for row in reader.followed:
        for lane in range(LANES):
            series = reader.series[row, lane]
            if series < states:
                value = load(moments.y, series)
                bound = spread(ALWAYS_FITS) if pieces.ring.shape[2] <= TERMS else abs(value)
            else:
                value, bound = (
                    load(reader.results, series - states),
                    load(reader.results, definitions + series - states),
                )
            store(reader.square, (0, lane), value)
            store(reader.square, (1, lane), bound)
        transpose(address(reader.square, 0), address(reader.values, row))
        transpose(address(reader.square, 1), address(reader.values, len(reader.undefined) + row))
