"""The controls from which the optimiser starts."""

import numpy as np

from lagwave.analysis.control.mesh import first_knots
from lagwave.analysis.control.policy import Policy
from lagwave.analysis.control.task import Task

MARGIN = 0.02  # from the bounds, with a ripple that tips a start off any ridge
LEVELS = 4


def start_of(task: Task, index: int, seed: int) -> tuple[str, Policy]:
    """In words, and as controls."""
    knots, random = first_knots(task), np.random.default_rng([seed, index])
    way, usual = knots / task.span, np.clip((task.usual - task.low) / (task.high - task.low), 0, 1)[:, None]
    other = np.where(usual < 0.5, 1.0, 0.0)
    named = [
        ("the scenario's values", usual + 0 * way),
        ("the bounds that are furthest from those", other + 0 * way),
        ("halfway between the bounds", 0.5 + 0 * usual * way),
        ("strong at first", np.where(way < 0.5, other, usual)),
        ("strong at last", np.where(way < 0.5, usual, other)),
    ]
    levels = random.beta(0.5, 0.5, (len(usual), LEVELS))[:, np.minimum(way * LEVELS, LEVELS - 1).astype(int)]
    name, shares = named[index] if index < len(named) else ("random", levels)
    ripple = random.uniform(0.5, 1, (len(usual), 1)) * MARGIN
    return name, Policy(knots, shares * (1 - 2 * MARGIN) + ripple, task.low, task.high)
