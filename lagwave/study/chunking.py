"""Cuts many solves into chunks of about equal cost."""

from dataclasses import replace

from lagwave.model.model import Varied
from lagwave.solvers.layout import LANES
from lagwave.solvers.methods import EXPLICIT, RADAU
from lagwave.solvers.problem import Integrator, Problem

# Long beside the cost of storing a chunk. Long runs have longer ones, and still enough to share out evenly.
CHUNK_SECONDS, LONGEST_CHUNK_SECONDS, ENOUGH_CHUNKS = 0.08, 0.5, 32
CHUNK_VALUES = 1_000_000
MOST_CHUNKS = 20_000
# A point that takes more steps than this fills a chunk in any case.
PILOT_STEPS = 30_000


def pilot_size(points: int) -> int:
    return LANES if points < 4096 else 4 * LANES


def chunk_size(integrator: Integrator, problem: Problem, points: int, pilot: Varied) -> int:
    """Times the pilot points to see how many fit a chunk."""
    system = problem.model.system
    width = len(problem.times) * len(problem.sampled) + 4 * len(system.series) + len(system.parameters)
    width += 6 * len(system.schedule)  # its timetables and their edges
    size = max(CHUNK_VALUES // (width + problem.reproduction * len(system.states) ** 2), 1)
    if points > LANES and problem.integrates:
        solver = replace(problem.solver, max_steps=min(problem.solver.max_steps, PILOT_STEPS))
        # Output times cost little, but a pilot that kept them all could be larger than a chunk.
        thinned = replace(problem, solver=solver, times=problem.times[:: 1 + len(problem.times) // 1000])
        before = integrator.busy_seconds
        outcome = integrator.solve(replace(thinned, repeats=points / pilot_size(points)), pilot)
        attempts = outcome.attempts
        seconds = (integrator.busy_seconds - before) / len(attempts)
        if problem.method in EXPLICIT and not outcome.points_of(RADAU):
            # All lanes run until the last point ends, so the pilot's time counts some idle lanes.
            seconds *= attempts.sum() / max(LANES * attempts.max(), attempts.sum(), 1)
        wanted = min(max(seconds * points / ENOUGH_CHUNKS, CHUNK_SECONDS), LONGEST_CHUNK_SECONDS)
        fitting = max(wanted / max(seconds, 1e-9), points / MOST_CHUNKS)
        size = min(size, LANES * (int(fitting / LANES) + 1))
    return size
