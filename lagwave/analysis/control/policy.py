"""Controls as functions of time: straight between their knots, where they may jump."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagwave.analysis.control.task import Task
from lagwave.model.evaluation import Floats
from lagwave.model.inputs.tables import Between, Table
from lagwave.solvers.problem import Ints

RAMP = 1 / 300  # of the distance at which times count as one: how long a jump takes in a table
STRAIGHT = 1e-9  # of a control's range: a knot this near the line through its neighbours is left out of the table


class Policy(NamedTuple):
    knots: Floats  # since the start. One that is there twice has a jump
    shares: Floats  # [control, knot]: 0 at the lower bound, and 1 at the upper
    # [control]: the bounds that those refer to. They are nearer than the user's, where that range is mostly idle.
    low: Floats
    high: Floats

    @property
    def values(self) -> Floats:
        return (1 - self.shares) * self.low[:, None] + self.shares * self.high[:, None]

    def within(self, low: Floats, high: Floats) -> "Policy":
        """The same functions, as far as the new bounds allow."""
        return Policy(self.knots, np.clip((self.values - low[:, None]) / (high - low)[:, None], 0, 1), low, high)

    def pieces(self, times: Floats) -> tuple[Ints, Floats]:
        """The knot before each time, and how far that is on the way to the next."""
        before = np.clip(np.searchsorted(self.knots, times, side="right") - 1, 0, len(self.knots) - 2)
        return before, np.clip((times - self.knots[before]) / np.diff(self.knots)[before], 0, 1)

    def at(self, times: Floats) -> Floats:
        before, way = self.pieces(times)
        return (1 - way) * self.shares[:, before] + way * self.shares[:, before + 1]

    def with_knots(self, times: Floats) -> "Policy":
        """The same functions."""
        knots = np.append(self.knots, times)
        order = knots.argsort(kind="stable")
        return self._replace(knots=knots[order], shares=np.hstack([self.shares, self.at(times)])[:, order])

    def on_bounds(self, near: float) -> "Policy":
        """An interior-point method stays just inside them."""
        return self._replace(shares=np.where(np.abs(self.shares - 0.5) > 0.5 - near, self.shares.round(), self.shares))

    def apart(self) -> list["Policy"]:
        return [Policy(self.knots, *(part[at : at + 1] for part in self[1:])) for at in range(len(self.low))]


def tables_of(task: Task, apart: list[Policy]) -> dict[str, Table]:
    return dict(zip(task.names, _tables(task, apart), strict=True))


def _tables(task: Task, apart: list[Policy]) -> Iterator[Table]:
    """A table cannot jump, unless all of it is steps. So a jump is a very short slope that ends on its time."""
    for (knots, (shares,), (low,), (high,)), usual in zip(apart, task.usual, strict=True):
        is_new = np.append(True, (np.diff(knots) > 0) | (np.abs(np.diff(shares)) > STRAIGHT))
        knots, shares = knots[is_new], shares[is_new]
        is_jump = np.append(np.diff(knots) == 0, False)
        if is_stepped := not np.diff(shares)[~is_jump[:-1]].any():
            kept = np.append(True, np.diff(shares) != 0)
        else:
            knots = knots - is_jump * task.near * RAMP
            way = np.diff(knots)[:-1] / (knots[2:] - knots[:-2])
            bends = np.abs(shares[1:-1] - shares[:-2] - way * (shares[2:] - shares[:-2])) > STRAIGHT / 1000
            kept = np.concatenate([[True], bends | is_jump[1:-1] | is_jump[:-2], [True]])
        times, values = knots[kept], np.clip((1 - shares[kept]) * low + shares[kept] * high, low, high)
        if task.system.lags and values[0] != usual:  # which a lag reads before the start
            times, values = np.append(-task.near * RAMP, times), np.append(usual, values)
        between: Between = "constant" if is_stepped else "linear"
        yield Table.model_construct(t=(task.start + times).tolist(), values=values.tolist(), between=between)
