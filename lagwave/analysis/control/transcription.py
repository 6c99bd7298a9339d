"""A control problem on one mesh, as a nonlinear program: direct collocation.

The unknowns are each slot's states, the controls at the knots, and a slack for each constraint, all of size 1.
The rows are one equation for each of those states, the constraints, and the objective.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from lagwave.analysis.control.assembly import Assembly, Block, Triplets, matrix
from lagwave.analysis.control.constraints import ALONG, FINAL, INTEGRAL
from lagwave.analysis.control.coordinates import encoded
from lagwave.analysis.control.expressions import Families, Family
from lagwave.analysis.control.mesh import SLOPES, WEIGHTS, Mesh, distances
from lagwave.analysis.control.policy import Policy
from lagwave.analysis.control.smoothing import SHARP
from lagwave.analysis.control.task import Task
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints

WEIGHT = 100.0  # of the objective, so that one knot's share of it is of size 1
# In objectives, of exceeding a constraint by its own size. So there is always a solution, which shows what fails.
PRICE = 10.0


class Sizes(NamedTuple):
    states: Floats
    objective: float
    constraints: Floats


class Transcription:
    def __init__(
        self, task: Task, families: Families, mesh: Mesh, policy: Policy, sizes: Sizes, roughness: Floats
    ) -> None:
        """`roughness` is each control's price for going from bound to bound between two knots. It damps wiggles."""
        sizes = sizes._replace(states=np.where(families.scales, 1.0, sizes.states))
        self.task, self.mesh, self.policy, self.sizes, self.scales = task, mesh, policy, sizes, families.scales
        self.eased = families.eased
        self.equations = len(mesh.times) * task.states
        self._states = np.arange(self.equations).reshape(-1, task.states)
        self._shares: Ints = self.equations + np.arange(policy.shares.size).reshape(policy.shares.shape)
        self.first_slack = self.equations + policy.shares.size
        self.unknowns = self.first_slack + len(task.constraints)
        self.scale = WEIGHT / sizes.objective

        stages = mesh.slots[:, 1:].ravel()
        jumps = np.concatenate([[-task.span, 0], task.breaks, policy.knots[1:][np.diff(policy.knots) == 0]])
        fresh = distances(mesh.edges[:-1], np.sort(np.add.outer(jumps, [0, *task.lags]).ravel())) < task.near
        watched = np.append(mesh.slots[fresh, 0], stages)
        self.watched_times = watched_times = np.append(mesh.edges[:-1][fresh] + mesh.nudge, mesh.times[stages])
        counts = [len(watched) if one.kind == ALONG else 1 for one in task.constraints]
        self.owners = np.repeat(np.arange(len(counts)), counts)  # the constraint of each further row
        self.objective = self.equations + len(self.owners)

        last = np.array([len(mesh.times) - 1])
        blocks = [
            self._block(families.stages, stages, mesh.times[stages], *self._stage_rows(stages)),
            self._block(families.final, last, mesh.times[last], *self._sum_rows(FINAL, np.ones(1))),
            self._block(families.along, watched, watched_times, *self._constraint_rows(ALONG, np.ones(len(watched)))),
        ]
        for index, family in enumerate(families.events):
            slots = mesh.event_slots[[own == index for _, own in task.events]]
            factors = -np.ones(len(slots)) / sizes.states[:, None]
            blocks.append(self._block(family, slots - 1, mesh.times[slots], self._states[slots].T, factors))
        constant = np.zeros(self.objective + 1)
        constant[: task.states] = -encoded(self.scales, np.array(task.initial[: task.states])) / sizes.states
        blocks = [block for block in blocks if block.rows.size]
        self.assembly = Assembly(blocks, self._linear(), constant, self._roughness(roughness))

    def sharp(self) -> Self:
        """Takes the smoothing away for good."""
        for block in self.assembly.blocks:
            block.widths = np.full_like(block.widths, SHARP)
        return self

    def packed(self, states: Floats, policy: Policy) -> Floats:
        """With slacks of 0."""
        slacks = np.zeros(len(self.task.constraints))
        return np.concatenate(
            [(encoded(self.scales, states) / self.sizes.states).ravel(), policy.shares.ravel(), slacks]
        )

    def policy_in(self, z: Floats) -> Policy:
        return self.policy._replace(shares=z[self._shares])

    def by_interval(self, rows: Floats) -> Floats:
        """[interval, stage, state], of the collocation equations."""
        return rows[self._states[self.mesh.slots[:, 1:]]]

    def _stage_rows(self, stages: Ints) -> tuple[Ints, Floats]:
        rows, factors = self._sum_rows(INTEGRAL, np.outer(self.mesh.widths, WEIGHTS).ravel())
        steps = -np.repeat(self.mesh.widths, len(WEIGHTS)) / self.sizes.states[:, None]
        return np.vstack([self._states[stages].T, rows]), np.vstack([steps, factors])

    def _sum_rows(self, kind: str, weights: Floats) -> tuple[Ints, Floats]:
        """A cost's, and then those of the constraints."""
        rows, factors = self._constraint_rows(kind, weights)
        return np.vstack([np.full(len(weights), self.objective), rows]), np.vstack([self.scale * weights, factors])

    def _constraint_rows(self, kind: str, weights: Floats) -> tuple[Ints, Floats]:
        own = np.flatnonzero([one.kind == kind for one in self.task.constraints])
        firsts = self.equations + np.searchsorted(self.owners, own)
        return firsts[:, None] + np.arange(len(weights)) * (kind == ALONG), weights / self.sizes.constraints[own, None]

    def _block(self, family: Family, slots: Ints, times: Floats, rows: Ints, factors: Floats) -> Block:
        task, parts, offsets = self.task, list[Triplets](), np.zeros(len(family.inputs))
        readings = {lag: self.mesh.reading(times - lag) for lag in set(family.lags.tolist()) if lag > task.near}
        for place, (node, lag) in enumerate(zip(family.inputs, family.lags.tolist(), strict=True)):
            own, has_begun = place * len(times) + np.arange(len(times))[:, None], (times >= lag)[:, None]
            if (control := node.index - task.states) >= 0:
                before, way = self.policy.pieces(times - lag)
                way = np.where(np.abs(way - way.round()) < 1e-7, way.round(), way)
                weights = np.column_stack([1 - way, way]) * (self.policy.high - self.policy.low)[control]
                parts.append((own, self._shares[control, np.add.outer(before, [0, 1])], weights * has_begun))
                offsets[place] = self.policy.low[control]
            else:
                read, weights = readings.get(lag) or (slots[:, None], np.ones((len(slots), 1)))
                parts.append((own, self._states[read, node.index], weights * self.sizes.states[node.index] * has_begun))
        reads = matrix(parts, (len(family.inputs) * len(times), self.unknowns))
        return Block(family, times, reads, offsets, rows, factors, np.full(len(family.smoothing.gaps), SHARP))

    def _linear(self) -> Any:
        nodes, given = self._states[self.mesh.slots], self._states[[0, *self.mesh.event_slots]]
        parts: list[Triplets] = [
            (nodes[:, 1:, None], nodes[:, None], SLOPES[:, :, None]),
            (given, given, 1.0),
            (self.equations + np.arange(len(self.owners)), self.first_slack + self.owners, -1.0),
            (self.objective, np.arange(self.first_slack, self.unknowns), WEIGHT * PRICE),
        ]
        return matrix(parts, (self.objective + 1, self.unknowns))

    def _roughness(self, prices: Floats) -> Any:
        first, second = self._shares[:, :-1], self._shares[:, 1:]
        weights = 2 * WEIGHT * prices[:, None] * (np.diff(self.policy.knots) > 0)
        parts = [
            (first, first, weights),
            (second, second, weights),
            (first, second, -weights),
            (second, first, -weights),
        ]
        return matrix(parts, (self.unknowns, self.unknowns))
