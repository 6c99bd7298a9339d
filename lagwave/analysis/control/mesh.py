"""The intervals on which the states are cubics, and the places at which their values are unknowns."""

import math
from collections.abc import Sequence

import numpy as np

from lagwave.analysis.control.task import Task
from lagwave.model.evaluation import Floats, Tape
from lagwave.solvers.problem import Ints

# Radau IIA with three stages, of order 5, after the interval's start: Hairer and Wanner, Solving ODEs II, IV.5.
NODES = np.array([0.0, (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
WEIGHTS = np.array([(16 - math.sqrt(6)) / 36, (16 + math.sqrt(6)) / 36, 1 / 9])
_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
SLOPES = np.vander(NODES[1:], 3, increasing=True) * [1, 2, 3] @ _POWERS[1:]  # [stage, node]
FIRST_INTERVALS = 24
MOST_ECHOES = 200
PROBES, MOST_FIRST_KNOTS = 10_000, 1_000
FORCING = 0.02  # of its size: how far a function of t may be from a cubic on each interval


class Mesh:
    """A slot holds all states at one place: the start, a stage, or just after an event."""

    def __init__(self, task: Task, edges: Floats) -> None:
        self.edges, self.widths, self.nudge = edges, np.diff(edges), task.near / 100
        at = np.array([np.abs(edges - time).argmin() for time, _ in task.events], dtype=np.int64)
        self.event_slots = 3 * at + np.arange(1, len(at) + 1)
        firsts = 3 * np.arange(len(edges)) + np.searchsorted(at, np.arange(len(edges)), side="right")
        self.slots = firsts[:-1, None] + np.arange(4)  # [interval, node]
        # Equations may break on an edge, so a time that belongs to one side lies a little towards that.
        self.times = np.zeros(firsts[-1] + 1)
        self.times[self.slots[:, 1:]] = edges[:-1, None] + self.widths[:, None] * NODES[1:] - [0, 0, self.nudge]
        self.times[self.event_slots] = np.minimum(edges[at] + self.nudge, edges[-1])

    def interval_of(self, times: Floats) -> Ints:
        return np.clip(np.searchsorted(self.edges, times, side="right") - 1, 0, len(self.widths) - 1)

    def reading(self, times: Floats) -> tuple[Ints, Floats]:
        """[time, node]: the slots that give a state there, and their weights."""
        interval = self.interval_of(times)
        way = (times - self.edges[interval]) / self.widths[interval]
        weights = np.vander(way, 4, increasing=True) @ _POWERS
        on_a_node = np.abs(way[:, None] - NODES) * self.widths[interval, None] < 2 * self.nudge
        return self.slots[interval], np.where(on_a_node.any(axis=1, keepdims=True), on_a_node, weights)

    def interpolated(self, states: Floats, times: Floats) -> Floats:
        """[time, state], from states[slot, state]."""
        slots, weights = self.reading(times)
        return np.asarray(np.einsum("tn,tns->ts", weights, states[slots]))


def first_knots(task: Task) -> Floats:
    """A control may jump where the equations do, and one lag before that or the end, where its reach changes."""
    width = task.span / FIRST_INTERVALS
    for lag in [lag for lag in (*task.control_lags, *task.lags) if lag > width / 64][:1]:
        # So that the knots, one lag later, are knots again: now, or after some halving.
        width = lag / round(lag / width) if lag > width else lag * 2 ** round(math.log2(width / lag))
    earlier = np.subtract.outer(np.append(task.breaks, task.span), task.lags).ravel()
    jumps = joined(task, np.array([0, task.span]), task.breaks, _few(earlier), _few(task.lags))
    even = np.arange(0, task.span, width)
    knots = _following_forcings(task, np.union1d(jumps, even[distances(even, jumps) > width / 8]))
    return np.sort(np.append(knots, jumps[1:-1]))


def _following_forcings(task: Task, knots: Floats) -> Floats:
    """No simulation shows a short chance that the controls let pass, so the mesh must see all that depends on t."""
    if not task.forcings:
        return knots
    offsets = task.span * np.outer([-1, 1], np.geomspace(1e-6, 1e-3, 10)).ravel()
    near_breaks = np.add.outer(np.append(_few(task.breaks), 0), offsets)
    probes = np.append((np.arange(PROBES) + 0.5) * task.span / PROBES, near_breaks)
    probes, tape = probes[(probes > 0) & (probes < task.span)], Tape(task.forcings)
    exact = np.nan_to_num(np.array(tape(task.parameters, task.initial, time=probes)), posinf=0.0, neginf=0.0)
    while len(knots) < MOST_FIRST_KNOTS:
        mesh = Mesh(task, knots)
        nodes = knots[:-1, None] + mesh.widths[:, None] * NODES + mesh.nudge * np.array([1, 0, 0, -1])
        known = np.array(tape(task.parameters, task.initial, time=nodes.ravel())).reshape(-1, *nodes.shape)
        interval = mesh.interval_of(probes)
        misses = np.abs((known[:, interval] * mesh.reading(probes)[1]).sum(axis=2) - exact)
        is_missed = (misses > FORCING * np.abs(exact).max(axis=1, keepdims=True)).any(axis=0)
        is_missed &= (mesh.widths[interval] > 1e-5 * task.span) & (distances(probes, knots) > task.near)
        if not is_missed.any():
            break
        knots = np.union1d(knots, (knots[:-1] + mesh.widths / 2)[interval[is_missed]])
    return knots


def edges_for(task: Task, knots: Floats, earlier: Floats) -> Floats:
    """The earlier edges, the knots, and the times at which a lag brings those back.

    A delayed control's all count, or the optimiser would hide its costs between the stages. A delayed state is
    smoother, so there it is enough that the mesh is about as fine.
    """
    jumps = np.concatenate([[0], task.breaks, knots[1:][np.diff(knots) == 0]])
    echoes = np.add.outer(jumps, task.lags).ravel()
    later = np.add.outer(knots, task.control_lags).ravel()
    edges = joined(task, knots, earlier, later, _few(echoes), _few(np.add.outer(task.lags, task.lags).ravel()))
    places = np.unique(knots)
    for lag in np.unique(np.add.outer([0, *task.control_lags], task.lags)):
        shifted = places[:-1] + lag
        edges = joined(task, edges, shifted[distances(shifted, edges) > 0.75 * np.diff(places)])
    return edges


def _few(times: Floats) -> Floats:
    """Where there are many, refinement finds those that matter."""
    return times if len(times) <= MOST_ECHOES else times[:0]


def joined(task: Task, first: Floats, *others: Floats) -> Floats:
    """Of two times that are nearly the same, the one that comes first here stays."""
    found = np.unique(first)
    for times in others:
        times = np.unique(times[(times > 0) & (times < task.span)])
        times = times[(distances(times, found) > task.near) & (np.diff(times, prepend=-np.inf) > task.near)]
        found = np.union1d(found, times)
    return found


def distances(times: Floats, others: Floats) -> Floats:
    """To the nearest of the others, which are sorted."""
    after = np.clip(np.searchsorted(others, times), 1, len(others) - 1)
    return np.asarray(np.minimum(np.abs(others[after] - times), np.abs(others[after - 1] - times)))


def cuts(edges: Floats, pieces: Sequence[int] | Ints) -> Floats:
    """The times that divide each interval into so many equal pieces."""
    extra = np.asarray(pieces) - 1
    interval = np.repeat(np.arange(len(extra)), extra)
    place = np.arange(len(interval)) - (extra.cumsum() - extra)[interval] + 1
    return np.asarray(edges[interval] + np.diff(edges)[interval] * place / (extra[interval] + 1))
