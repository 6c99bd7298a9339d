"""Reads the series at the output times. These never influence the steps."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.definitions import evaluate_definitions
from lagwave.solvers.explicit.history import look_back
from lagwave.solvers.explicit.records import Definitions, Step, Workspace
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Mask, larger, where
from lagwave.solvers.layout import LANES
from lagwave.solvers.stepping.polynomials import value_at
from lagwave.solvers.stepping.records import Observer, Sampler


@inline
def begin_sampling(sampler: Sampler, lane: int) -> None:
    sampler.upcoming[lane] = 0
    sampler.upcoming_time[0, lane] = sampler.times[0]


@inline
def sample(work: Workspace, step: Step, lanes: Mask, end: float, samples: Floats) -> None:
    """Takes the samples that fall in the step: from its start up to, and only at the very last with, its end."""
    sampler, definitions, observer, nodes = work.sampler, work.definitions, work.observer, work.nodes
    states = len(nodes.y)
    time = load(sampler.upcoming_time, 0)
    limit = where(step.t_new == end, np.inf, step.t_new)
    due = lanes & (time < limit)
    while due:
        offset = where(due, time - step.t, 0.0)
        if sampler.series[-1] >= states:
            store(nodes.times, 0, where(due, time, step.t))
            for node in range(LANES):
                store(nodes.offsets, node, offset)
            look_back(work.history, definitions.taps, nodes, 1, 0, work.clock, due, 0)
            evaluate_definitions(definitions, nodes, observer.polynomials, 0, step.h)
            _note_sizes(definitions, observer, states, due)
            for column, series in enumerate(sampler.series):
                value = load(nodes.y, series) if series < states else load(definitions.values, series - states)
                store(work.sampled, column, value)
        else:
            theta = offset / step.h
            for column, series in enumerate(sampler.series):
                store(work.sampled, column, value_at(observer.polynomials, series, theta))
        for lane in each(due):
            point, index = work.points[lane], sampler.upcoming[lane]
            for column in range(len(samples)):
                samples[column, np.uint64(index), np.uint64(point)] = work.sampled[column, lane]
            sampler.upcoming[lane] = index + 1
            time = where(1 << lane, sampler.times[index + 1], time)
        due &= time < limit
    store(sampler.upcoming_time, 0, time)


@inline
def _note_sizes(definitions: Definitions, observer: Observer, states: int, lanes: Mask) -> None:
    for index in range(len(definitions.undefined)):
        size = abs(load(definitions.values, (index, 0)))
        size = where(lanes & (size < np.inf), size, 0.0)
        store(observer.largest, states + index, larger(size, load(observer.largest, states + index)))
