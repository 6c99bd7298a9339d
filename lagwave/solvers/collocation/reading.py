"""Reads samples, extremes and integrals off a finished piece."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.pieces import call, place_offsets, place_states, place_times, slot, value_in
from lagwave.solvers.collocation.records import CURRENT, Interval, Moments, Pieces, Reader
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import larger, spread
from lagwave.solvers.layout import EPSILON, LANES, TERMS
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.interpolation import FIRST_OFFSET, LOBATTO, NARROWEST, fit_series
from lagwave.solvers.stepping.observer import observe, watch_dips
from lagwave.solvers.stepping.records import Observer, Sampler, Settings

FIRST_LANE = 1
ALWAYS_FITS = 1e300  # as a rounding bound


@routine
def sample_piece(
    sampler: Sampler,
    reader: Reader,
    moments: Moments,
    pieces: Pieces,
    interval: Interval,
    limit: float,
    largest: Floats,
    samples: Floats,
) -> None:
    """Takes the samples before `limit`."""
    states = len(moments.y)
    while sampler.times[sampler.upcoming[0]] < limit:
        first, count = sampler.upcoming[0], 1
        while count < LANES and sampler.times[first + count] < limit:
            count += 1
        for lane in range(LANES):
            moments.times[0, lane] = sampler.times[first + min(lane, count - 1)] - interval.t
        place_states(moments, pieces, load(moments.times, 0) / interval.h)
        if sampler.series[-1] >= states:
            place_offsets(moments, pieces, reader.reading, interval.t)
            for lane in range(count):
                moments.times[0, lane] = sampler.times[first + lane]
            call(reader.function, moments, reader.results)
        for lane in range(count):
            for column, series in enumerate(sampler.series):
                value = moments.y[series, lane] if series < states else reader.results[series - states, lane]
                samples[first + lane, column] = value
                if series >= states and largest[series, 0] < abs(value) < np.inf:
                    largest[series, 0] = abs(value)
        sampler.upcoming[0] = first + count


@inline
def note_trail(trail: Floats, probe: int, pieces: Pieces, interval: Interval, end: float) -> int:
    """Fills in the probes, from that one on, that fall in the piece. Returns the next. They are denser early on."""
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    while probe < len(trail) and end * ((probe + 0.5) / len(trail)) ** 2 <= interval.t_new:
        trail[probe, 0], trail[probe, 1] = end * ((probe + 0.5) / len(trail)) ** 2, interval.h
        for state in range(len(current) - 1):
            trail[probe, 2 + state] = value_in(current[1 + state], (trail[probe, 0] - interval.t) / interval.h)
        probe += 1
    return probe


@routine
def observe_piece(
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
        _tabulate(reader, moments, pieces, interval, start, width)
        given_up = FIRST_LANE if width <= narrowest else 0
        fits = fit_series(
            reader.values, reader.followed, reader.undefined, observer, 0, settings.tolerance, FIRST_LANE, given_up
        )
        if fits & FIRST_LANE or given_up:
            t, h = spread(interval.t + start * interval.h), spread(width * interval.h)
            watch_dips(observer, t, h, FIRST_LANE, settings.tie)
            observe(observer, 0, len(observer.largest), t, h, FIRST_LANE, settings.tie)
            start += width
            width = min(2 * width, 1 - start)
        else:
            width /= 2
            halvings += 1
    return halvings


@inline
def _tabulate(reader: Reader, moments: Moments, pieces: Pieces, interval: Interval, start: float, width: float) -> None:
    states, count = len(moments.y), len(reader.undefined)
    theta = larger(start + width * load(LOBATTO, 0), FIRST_OFFSET)
    place_states(moments, pieces, theta)
    if reader.followed[-1] >= states:
        place_times(moments, pieces, reader.reading, interval, theta)
        call(reader.function, moments, reader.results)
    for series in reader.followed:
        for node in range(TERMS):
            if series < states:
                value = moments.y[series, node]
                bound = ALWAYS_FITS if pieces.ring.shape[2] <= TERMS else abs(value)
            else:
                value = reader.results[series - states, node]
                bound = reader.results[count - 2 * states + series, node]
            store(reader.values, (series, node), spread(value))
            store(reader.values, (count + series, node), spread(bound))
