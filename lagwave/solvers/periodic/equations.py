"""The collocation equations of an orbit, and Newton's method on them.

Beside the model's equations at each node, one fixes the phase, one the place along the branch, and one each conserved
total. A total makes one equation redundant, so it also brings an unknown leak, which comes out as 0.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.periodic.mesh import DEGREE
from lagwave.solvers.periodic.orbit import PARAMETER, Orbit
from lagwave.solvers.periodic.rates import Along, Rates
from lagwave.solvers.steady.field import Checkpoint, Indices
from lagwave.solvers.steady.scales import Range

DIFFERENCE = 1e-7  # in the parameter
SOLVED, ITERATIONS = 3e-9, 10
QUIET = 0.2  # a state that hardly takes part is measured as if it had this share of the others' relative range
NOISE = 1e-12


class Variational(NamedTuple):
    """The equations of a disturbance, in units. A column before 0 belongs to an earlier period."""

    rows: Indices
    columns: Indices
    entries: Floats
    flow: Floats  # [node, state]: the disturbance that is a shift in time
    present: Floats  # [interval, state, state]: the Jacobian by the present states, by the time in periods
    lags: Floats  # [lag, node]


class Solved(NamedTuple):
    orbit: Orbit  # with the branch's own direction
    variational: Variational


class Collocation:
    def __init__(self, rates: Rates, span: Range, sizes: Floats, checkpoint: Checkpoint) -> None:
        """`sizes` are those of the states at the Hopf point."""
        self.rates, self.span, self.sizes, self._checkpoint = rates, span, sizes, checkpoint

    def units(self, orbit: Orbit) -> Floats:
        """Of each part of its place. The states go by their ranges, so that a small orbit is like a large one."""
        values = orbit.values
        ranges, sizes = (
            np.ptp(values, axis=0),
            np.where(orbit.logs, 1, np.fmax(np.abs(values).max(axis=0), self.sizes)),
        )
        units = np.maximum(ranges, QUIET * min((ranges / sizes).max(), 1) * sizes)
        return np.append(np.tile(units, len(values)), [1.0, self.span.unit(orbit.parameter)])

    def metric(self, orbit: Orbit) -> Floats:
        """The weights of a squared length. By them, a sine that doubles has moved by 1."""
        count = len(orbit.logs)
        return np.asarray(np.append(np.repeat(8 / count * orbit.mesh.weights, count), [1, 1]) / self.units(orbit) ** 2)

    def solve(self, guess: Orbit, fixed: bool = False) -> Solved | None:
        """In the plane through the guess that is square to its way, or else at its parameter."""
        from scipy.sparse.linalg import splu

        units, metric, orbit, last = self.units(guess), self.metric(guess), guess, np.inf
        phase = np.append(guess.mesh.own.read(guess.values)[1], [0.0, 0.0]) * metric * units
        across = np.eye(1, len(units), len(units) - 1)[0] if fixed else guess.way * metric * units
        borders = np.array([row / np.abs(row).max() for row in (phase, across)])
        for _ in range(ITERATIONS):
            self._checkpoint()
            missed, matrix, variational = self._linearised(orbit, units, borders)
            if not (np.isfinite(missed).all() and np.isfinite(matrix.data).all()):
                return None
            sides = np.zeros((matrix.shape[0], 2))
            sides[: len(missed), 0], sides[len(missed) + 1, 1] = missed, 1.0
            try:
                step, way = splu(matrix, diag_pivot_thresh=0.1).solve(sides)[: len(units)].T
            except RuntimeError:  # it is singular
                return None
            place, way, size = orbit.place - step * units, way * units, np.abs(step).max()
            place[PARAMETER] = guess.parameter if fixed else place[PARAMETER]
            orbit = orbit._replace(place=place)
            orbit.values[:, np.abs(orbit.values).max(axis=0) < NOISE * units[: len(orbit.logs)]] = 0.0
            if size < SOLVED or 100 * SOLVED > size > last / 2:  # or rounding is all that is left
                way *= np.sign(way @ (metric * guess.way)) / np.sqrt(way @ (self.metric(orbit) * way))
                return Solved(orbit._replace(way=way), variational)
            if not size < min(2 * last, 2):
                return None
            last = size
        return None

    def _linearised(self, orbit: Orbit, units: Floats, borders: Floats) -> tuple[Floats, Any, Variational]:
        rates, count, period, size = self.rates, len(orbit.logs), orbit.period, orbit.values.size
        inward = DIFFERENCE * np.sign((self.span.low + self.span.high) / 2 - orbit.parameter + 1e-300)
        inputs, beside = (rates.inputs(orbit.parameter + shift * units[PARAMETER]) for shift in (0, inward))
        along = rates.along(rates.with_slopes, orbit, inputs.parameters)
        gains, widths = orbit.gains(along.states) * units[:count], np.repeat(orbit.mesh.widths, DEGREE)[:, None]
        flow = period * along.columns[:, :count] / gains
        variational, by_period = self._variational(orbit, along, units[:count], flow)
        by_parameter = (period * rates.along(rates.plain, orbit, beside.parameters).columns / gains - flow) / inward
        missed = ((orbit.mesh.own.read(orbit.values)[1] / units[:count] - flow) * widths).ravel()
        full = [-by_period * widths, -by_parameter * widths]
        if len(rates.totals):
            totals, slopes = rates.missed_totals(orbit, inputs)
            slopes = (slopes * (gains * orbit.mesh.weights[:, None])[:, None]).transpose(1, 0, 2).reshape(-1, size)
            scales, moved = 1 / np.abs(slopes).max(axis=1), rates.missed_totals(orbit, beside)[0] - totals
            borders = np.vstack([np.column_stack([slopes, 0 * totals, moved / inward]) * scales[:, None], borders])
            leaks = rates.totals.weights[:, rates.kept] * (orbit.mesh.weights @ gains)
            full += [leak / np.abs(leak).max() * widths for leak in leaks]
            missed = np.append(missed, totals * scales)
        return missed, _bordered(variational, full, borders, len(orbit.mesh)), variational

    def _variational(self, orbit: Orbit, along: Along, units: Floats, flow: Floats) -> tuple[Variational, Floats]:
        """With the derivative of the flow by the logarithm of the period."""
        rates, count, own, gains = self.rates, len(units), orbit.mesh.own, orbit.gains(along.states)
        firsts, widths = count * np.arange(len(flow))[:, None], np.repeat(orbit.mesh.widths, DEGREE)[:, None]
        slopes = orbit.period * along.columns[:, count:] / (gains * units)[:, rates.rows] * units[rates.columns]
        now, every, by_period = rates.groups == 0, np.arange(count), flow.copy()
        rows, columns = np.append(rates.rows[now], every[orbit.logs]), np.append(rates.columns[now], every[orbit.logs])
        entries = np.hstack([slopes[:, now] * gains[:, rates.columns[now]], -(flow * units)[:, orbit.logs]])
        present = np.zeros((count, count, len(orbit.mesh)))
        np.add.at(present, (rows, columns), entries[DEGREE // 2 :: DEGREE].T)
        parts = [
            (firsts + rows, firsts + columns, -entries * widths),
            ((firsts + every)[:, None], count * own.nodes[:, :, None] + every, (own.slopes * widths)[:, :, None]),
        ]
        for group, reading in enumerate(along.readings, start=1):
            rows, columns = rates.rows[rates.groups == group], rates.columns[rates.groups == group]
            entries, (nodes, weights, _) = slopes[:, rates.groups == group] * reading.gains[:, columns], reading.stencil
            spread = -(entries * widths)[:, None] * weights[:, :, None]
            parts.append(((firsts + rows)[:, None], count * nodes[:, :, None] + columns, spread))
            moved = entries * (reading.slopes / units)[:, columns] * reading.lag[:, None] / orbit.period
            by_period += moved @ (rows[:, None] == every)
        rows, columns, entries = _triplets(parts)
        lags = np.array([reading.lag for reading in along.readings])
        return Variational(rows, columns, entries, flow, present.transpose(2, 0, 1), lags), by_period


def _bordered(variational: Variational, full: list[Floats], borders: Floats, intervals: int) -> Any:
    """With those columns and rows. A full row would fill the factors, so each is a running sum over the intervals.

    The sums are further unknowns, and their equations come last.
    """
    from scipy.sparse import csc_array

    size, count = variational.flow.size, len(borders)
    sums = size + count + np.arange(count * intervals).reshape(count, intervals)
    own, nodes = size + np.arange(count), np.arange(size)
    parts = [
        (variational.rows, variational.columns % size, variational.entries),
        (nodes, own[:, None], np.reshape(full, (count, size))),
        (sums.repeat(size // intervals, axis=1), nodes, borders[:, :size]),
        (sums, sums, -1.0),
        (sums[:, 1:], sums[:, :-1], 1.0),
        (own, sums[:, -1], 1.0),
        (own[:, None], size + np.arange(2), borders[:, size:]),
    ]
    rows, columns, entries = _triplets(parts)
    return csc_array((entries, (rows, columns)), shape=(sums.max() + 1,) * 2)


def _triplets(parts: Sequence[tuple[Any, Any, Any]]) -> list[Any]:
    """Rows, columns and entries, from parts whose three arrays broadcast."""
    return [np.concatenate(one, axis=None) for one in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)]
