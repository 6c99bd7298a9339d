"""From one start to a local minimum: optimise on a mesh, simulate the controls, and refine where they fall short."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagwave.analysis.control import refinement, windows
from lagwave.analysis.control.constraints import INTEGRAL
from lagwave.analysis.control.coordinates import Scales, encoded, plain, scales_for
from lagwave.analysis.control.errors import Errors, defects, errors_of
from lagwave.analysis.control.expressions import Families
from lagwave.analysis.control.mesh import Mesh, cuts, edges_for, joined
from lagwave.analysis.control.optimiser import Solution, optimise
from lagwave.analysis.control.policy import Policy, tables_of
from lagwave.analysis.control.task import Task
from lagwave.analysis.control.transcription import PRICE, Sizes, Transcription
from lagwave.analysis.control.trial import Score, Trial
from lagwave.analysis.control.widths import Widths
from lagwave.model.evaluation import Floats
from lagwave.solvers.failure import SolveFailed
from lagwave.solvers.problem import Integrator, Ints

ROUNDS, ATTEMPTS, FAILURES = 24, 16, 4
MOST_INTERVALS, MOST_UNKNOWNS = 6_000, 300_000
MOST_DISCOUNT = 1e9
LEAST_SIZE = 1e-6  # of the objective at the start, for one that goes to 0
FIRST_ROUGHNESS = 1e-5
OF_AN_EXCESS = 2e-2  # how well one that cannot be avoided is settled


class Found(NamedTuple):
    policy: Policy
    edges: Floats
    score: Score
    sizes: Sizes
    error: float  # as a share of the objective's size. Infinite where the optimiser did not converge
    straight: Floats  # 1 for each control that switches
    prices: Floats
    unmet: Floats  # 1 for each constraint that the optimiser gave up


class Descent:
    def __init__(
        self,
        task: Task,
        families: Callable[[Scales], Families],
        integrator: Integrator,
        policy: Policy,
        edges: Floats,
        work: float,
    ) -> None:
        """Raises SolveFailed if the start cannot be simulated. `work` is the budget, in iterations times unknowns."""
        self._task, self._families, self._integrator = task, families, integrator
        self._mesh, self._widths = Mesh(task, edges_for(task, policy.knots, edges)), Widths()
        self._straight, self._roughness = np.ones(len(task.names)), FIRST_ROUGHNESS
        self._discount = 1.0  # of the objective, beside an excess
        self._least_size, self._work_left = 0.0, work
        self._scales: Scales = (0.0,) * task.states
        self._may_scale, self._free = True, 0.0
        if not any(self._holds(one) for one in windows.narrowing(task, policy)):
            self._try(policy)
        self._least_size = LEAST_SIZE * self._sizes().objective

    def run(self, tolerance: float, distance: float, later_tolerance: float, size: float) -> Found:
        """`distance` is how far from its minimum the start may be. The mesh that it returns suits the later run.

        `size` is the objective's after an earlier run, or 0.
        """
        if size > 2 * self._sizes().objective:
            self._least_size = size
        nothing, merits, neglected = np.zeros(len(self._task.constraints)), [np.inf, np.inf], 0.0
        found = self._found(np.inf, nothing, nothing)
        for round in range(ROUNDS):
            self._roughness = max(min(self._roughness, distance / 100), tolerance / 1e4)
            self._widths.narrow(distance)
            self._choose_scales()
            if found.error == np.inf or self._widths.are_used:
                self._resolve()
            if not (solved := self._optimised(distance, tolerance)):
                return found if round else self._found(np.inf, nothing, nothing)
            (program, solution), sizes = solved, self._sizes()
            errors = errors_of(program, solution, self._trial, sizes.objective, tolerance)
            if window := windows.fitted(self._task, self._policy, errors.sways):
                self._start_within(window)
                found, distance = self._found(np.inf, nothing, nothing), 1.0
                continue
            merits.append(errors.merit)
            error = self._error(errors, np.array(merits) / errors.size, neglected)
            self._straight = errors.straight
            if error * errors.size < abs(errors.merit) / 100 < self._least_size / 100:  # it is small, but is not 0
                self._least_size, error = abs(errors.merit) / 1000, error * errors.size / abs(errors.merit)
                sizes = self._sizes()
            found = self._found(error, errors.prices, errors.unmet.astype(float))
            if not errors.unmet.any():
                self._discount = max(1.0, 3 * (errors.prices * sizes.constraints).sum() / sizes.objective / PRICE)
            is_scaled = errors.unmet.any() or 0.1 < program.sizes.objective / sizes.objective / self._discount < 10
            is_done = is_scaled and self._is_settled(errors, error, tolerance, tolerance == later_tolerance)
            if is_done and tolerance == later_tolerance:
                break
            neglected, is_finer = self._refine_for(errors, later_tolerance if is_done else tolerance)
            if is_done or not is_finer:
                return found._replace(policy=self._policy, edges=self._mesh.edges)
            distance = max(min(error, errors.gains.sum() + errors.drift, 1e-2), tolerance)
        return found

    def _choose_scales(self) -> None:
        if self._may_scale and not any(self._scales):
            self._scales = scales_for(self._task, self._trial.states)

    def _start_within(self, window: Policy) -> None:
        self._policy, self._roughness, self._widths, self._least_size = window, FIRST_ROUGHNESS, Widths(), 0.0
        self._least_size = LEAST_SIZE * self._sizes().objective

    def _error(self, errors: Errors, merits: Floats, neglected: float) -> float:
        """Smoothing hides what it costs, and settles unevenly. So there two changes count, and any better mesh."""
        earlier, change = np.nan_to_num(np.abs(np.diff(merits[-3:])), nan=np.inf, posinf=np.inf)
        if self._widths.are_used:
            left = max(change + neglected, earlier / 4, merits[-1] - merits.min())
        else:
            # A gain that a finer mesh did not shrink is real, though that mesh could not take it either.
            missed = errors.free if errors.free > self._free / 2 else errors.firm
            left = min(change + neglected + missed, 2 * errors.gains.sum())
        self._free = errors.free
        return float(max(left + errors.drift, errors.owed))

    def _found(self, error: float, prices: Floats, unmet: Floats) -> Found:
        score, sizes = self._trial.score, self._sizes()
        return Found(self._policy, self._mesh.edges, score, sizes, error, self._straight, prices, unmet)

    def _is_settled(self, errors: Errors, error: float, tolerance: float, is_last: bool) -> bool:
        if errors.unmet.any():
            return error <= OF_AN_EXCESS
        is_sharp = not is_last or refinement.for_switches(self._policy, self._straight).max() == 1
        holds = (self._trial.score.excesses <= tolerance * self._sizes().constraints).all()
        return bool(error <= tolerance and holds and is_sharp)

    def _refine_for(self, errors: Errors, tolerance: float) -> tuple[float, bool]:
        """What it leaves unrefined may gain so much; and whether there was room."""
        aim = (OF_AN_EXCESS if errors.unmet.any() else tolerance) / 4
        is_smooth = not (errors.straight.any() or (errors.prices > 0).any())
        for_controls, neglected = refinement.for_errors(errors.gains, aim, 4 if is_smooth else 2)
        if aim < 1e-4:
            for_controls = np.maximum(for_controls, refinement.for_switches(self._policy, self._straight))
        allowed = (tolerance + errors.slacks * (1 + aim)) * self._sizes().constraints
        for_states = [
            refinement.for_errors(errors.of_states, aim, 2)[0],
            refinement.for_excesses(self._task, self._mesh, self._trial, allowed, errors.slips),
            refinement.for_defects(errors.defects),
        ]
        return neglected, self._refine(for_controls, np.max(for_states, axis=0))

    def _try(self, policy: Policy) -> None:
        self._trial = Trial(
            self._task, self._integrator, tables_of(self._task, policy.apart()), self._mesh, any(self._scales)
        )
        self._policy, self._states, self._is_simulated = policy, self._trial.states, True

    def _resolve(self) -> None:
        """Refines the mesh until it follows the simulated states."""
        while True:
            if not self._is_simulated:
                self._try(self._policy)
            program = self._program()
            z = program.packed(self._states, self._policy)
            pieces = refinement.for_jumps(program.assembly.blocks[0], z)
            misses = defects(program.sharp(), z)
            is_last = pieces.max() == 1 and misses.max() < 8 * refinement.DEFECT  # halving takes off more than that
            pieces = np.maximum(pieces, refinement.for_defects(misses))
            pieces[self._mesh.widths < 1e-6 * self._task.span] = 1
            same = np.ones(len(self._policy.knots) - 1, dtype=np.int64)
            if pieces.max() == 1 or not self._refine(same, pieces) or is_last:
                return

    def _sizes(self) -> Sizes:
        task, trial = self._task, self._trial
        states = np.abs(trial.states).max(axis=0)
        gross = np.abs(trial.areas[:, 0]).sum() + abs(trial.final_cost)
        objective = max(abs(trial.score.objective), 1e-3 * gross, self._least_size)
        varied = np.nan_to_num(np.abs(trial.observed)).max(axis=0)
        own = [one.bound or varied[one.sides].max() * task.span ** (one.kind == INTEGRAL) for one in task.constraints]
        return Sizes(np.where(states > 0, states, 1.0), objective or 1.0, np.array([size or 1.0 for size in own]))

    def _program(self) -> Transcription:
        sizes, roughness = self._sizes(), np.where(self._straight, 1, 1e-3) * self._roughness / self._discount
        sizes = sizes._replace(objective=sizes.objective * self._discount)
        program = Transcription(self._task, self._families(self._scales), self._mesh, self._policy, sizes, roughness)
        self._widths.apply(program, self._states, self._policy)
        return program

    def _optimised(self, distance: float, tolerance: float) -> tuple[Transcription, Solution] | None:
        """Where the optimiser loses its way, it starts again with the controls kept near those that were simulated."""
        reach, failures = 1.0, 0
        for _ in range(ATTEMPTS):
            if failures == FAILURES or self._work_left <= 0:
                break
            self._choose_scales()
            program, barrier = self._program(), min(distance, 1e-2) / len(self._policy.knots) * reach
            z, residual = program.packed(self._states, self._policy), self._residual(distance, tolerance)
            solution = optimise(program, z, reach, barrier, residual, self._integrator.checkpoint)
            self._work_left -= solution.iterations * len(z)
            if not (solution.converged and self._holds(program.policy_in(solution.z).on_bounds(tolerance / 1000))):
                reach, failures, distance = reach / 4, failures + 1, max(distance, 1e-4)
                self._widths.use_all()
                if failures == 2 and any(self._scales):
                    self._scales, self._may_scale = (0.0,) * self._task.states, False
                continue
            is_unmet = (solution.z[program.first_slack :] > tolerance / 2).any()
            if reach == 1 and not (is_unmet and self._discount < MOST_DISCOUNT):
                return program, solution
            if reach == 1:
                self._discount, distance = self._discount * (30 if self._discount < 100 else 1e4), max(distance, 1e-3)
            reach = min(2 * reach, 1.0)
            self._resolve()
        return None

    def _residual(self, distance: float, tolerance: float) -> float:
        """At which the optimiser stops. Switches and constraints make many more bounds count, and each for less."""
        if self._task.constraints:
            return min(tolerance / 1000, 1e-6) / (self._discount if self._discount < 100 else 1)
        return min(max(tolerance / (1000 if self._straight.any() else 10), distance / 1e5), 1e-5)

    def _holds(self, policy: Policy) -> bool:
        try:
            self._try(policy)
        except SolveFailed:
            return False
        return True

    def _refine(self, for_controls: Ints, for_states: Ints) -> bool:
        """Unless the mesh would be too large."""
        task, mesh, knots, finest = self._task, self._mesh, self._policy.knots, 100 * self._task.near
        policy = self._policy.with_knots(cuts(knots, np.where(np.diff(knots) > finest, for_controls, 1)))
        edges = joined(task, mesh.edges, cuts(mesh.edges, np.where(mesh.widths > finest, for_states, 1)))
        edges = edges_for(task, policy.knots, edges)
        if len(edges) > min(MOST_INTERVALS, MOST_UNKNOWNS / 3 / task.states):
            return False
        self._policy, self._mesh, self._is_simulated = policy, Mesh(task, edges), False
        self._states = plain(self._scales, mesh.interpolated(encoded(self._scales, self._states), self._mesh.times))
        return True
