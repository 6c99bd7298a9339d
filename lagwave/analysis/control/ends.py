"""Where the starts ended, as the chunks pass that on, and which of them are the same minimum."""

from collections.abc import Sequence

import numpy as np

from lagwave.analysis.control.descent import Found
from lagwave.analysis.control.policy import Policy
from lagwave.study.plan import Document

ALIKE = 0.02  # the most by which two controls' integrals differ, as a share of range × span


def end_of(found: Found) -> Document:
    """As JSON would return it. The error is None where the optimiser did not converge."""
    arrays = {
        **found.policy._asdict(),
        "edges": found.edges,
        "excesses": found.score.excesses,
        "sizes": found.sizes.constraints,
        "straight": found.straight,
        "prices": found.prices,
        "unmet": found.unmet,
    }
    numbers = {"objective": found.score.objective, "size": float(found.sizes.objective)}
    error = float(found.error) if np.isfinite(found.error) else None
    return {name: values.tolist() for name, values in arrays.items()} | numbers | {"error": error}


def policy_of(end: Document) -> Policy:
    return Policy(*(np.array(end[field]) for field in Policy._fields))


def excess_of(end: Document) -> float:
    """The worst constraint's, as a share of its size."""
    return float(np.max(np.divide(end["excesses"], end["sizes"]), initial=0.0))


def leaders(ends: Sequence[Document]) -> list[int]:
    """For each end, the place of the first that is the same."""
    found: list[int] = []
    for index, end in enumerate(ends):
        found.append(next((leader for leader in dict.fromkeys(found) if _is_same(ends[leader], end)), index))
    return found


def rank(end: Document, tolerance: float) -> tuple[int, bool, float]:
    """One that keeps the constraints comes first, or else the one that is nearest to that."""
    if "failure" in end:
        return 2, True, 0.0
    if excess_of(end) > 100 * tolerance or any(end["unmet"]):
        return 1, end["error"] is None, excess_of(end)
    return 0, False, end["objective"] + end["size"] * (0 if is_settled(end, tolerance) else 2 * tolerance)


def is_settled(end: Document, tolerance: float) -> bool:
    return end["error"] is not None and bool(end["error"] <= tolerance and excess_of(end) <= tolerance)


def _is_same(first: Document, second: Document) -> bool:
    if first.get("error") is None or second.get("error") is None or first["unmet"] != second["unmet"]:
        return False
    if any(first["unmet"]):
        return bool(np.isclose(excess_of(first), excess_of(second), rtol=1e-2, atol=0))
    distance = abs(first["objective"] - second["objective"]) / max(first["size"], second["size"])
    times = np.linspace(0, first["knots"][-1], 2000)
    low, high = np.minimum(first["low"], second["low"]), np.maximum(first["high"], second["high"])
    one, other = (policy_of(end).within(low, high).at(times) for end in (first, second))
    apart = np.abs(np.cumsum(one - other, axis=1)).max() / len(times)
    return bool(distance <= 1e-7 or (distance <= 2 * (first["error"] + second["error"]) + 1e-6 and apart < ALIKE))
