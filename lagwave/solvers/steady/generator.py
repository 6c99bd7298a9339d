"""The generator of a linear delay equation, collocated at Radau's points on its longest delay.

In the place of exp(-λτ) that puts a Padé approximant, whose order is twice the number of nodes.
"""

import math
from functools import lru_cache

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import Indices

FEWEST_NODES = 10
MOST_NODES = 10**6
GUESSED = 1e-6  # the error in exp(-λτ) that `least_nodes` leaves


def nodes_to_reach(reach: float) -> int:
    """For the roots whose size times the longest delay is up to that, with a wide margin."""
    return FEWEST_NODES + int(min(0.6 * reach + 2 * math.sqrt(reach), MOST_NODES))


def least_nodes(reach: float, delays: int) -> int:
    """The same without the margin. A delay that is not the longest is interpolated, which takes more."""
    for nodes in range(2, 2 * FEWEST_NODES if reach < 100 else 0):
        pade = reach ** (2 * nodes) / (2 * math.perm(2 * nodes - 1, nodes) ** 2)
        between = 4 * (reach / 4) ** (nodes + 1) / math.factorial(nodes + 1) if delays > 1 else 0.0
        if max(pade, between) < GUESSED:
            return nodes
    return nodes_to_reach(reach)


def generators(present: Floats, delayed: Floats, delays: Floats, read: Indices, nodes: int) -> Floats:
    """One for each point. It acts on the present state, and on the states that are `read` at the other nodes."""
    (places, barycentric, differentiation), (points, size, _) = _radau(nodes), present.shape
    longest = delays.max(axis=1)[:, None, None]
    gaps = 1 - 2 * delays[:, :, None] / longest - places
    weights = barycentric / np.where(gaps == 0, 1e-100, gaps)
    weights /= weights.sum(axis=2, keepdims=True)
    top = np.einsum("pkn,pkij->pinj", weights, delayed[..., read]).reshape(points, size, -1)
    whole = np.concatenate([top, np.kron(differentiation[1:], np.eye(len(read))) * (2 / longest)], axis=1)
    first = np.zeros((points, whole.shape[1], size))
    first[:, :size] = present
    first[..., read] += whole[..., : len(read)]
    return np.concatenate([first, whole[..., len(read) :]], axis=2)


@lru_cache(maxsize=16)
def _radau(nodes: int) -> tuple[Floats, Floats, Floats]:
    """1 and Radau's points down to -1, their barycentric weights, and their differentiation matrix."""
    from scipy.special import roots_jacobi

    places = np.concatenate([[1.0], roots_jacobi(nodes - 1, 0, 1)[0][::-1], [-1.0]])
    gaps = places[:, None] - places + np.eye(nodes + 1)
    logarithms = -np.log(np.abs(gaps)).sum(axis=1)
    weights = (-1.0) ** np.arange(nodes + 1) * np.exp(logarithms - logarithms.max())
    matrix = np.outer(1 / weights, weights) / gaps
    return places, weights, matrix - np.diag(matrix.sum(axis=1))
