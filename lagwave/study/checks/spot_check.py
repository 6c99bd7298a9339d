"""The accuracy of many solves, judged from a sample of them that is solved again more tightly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints, Problem
from lagwave.study.checks import accuracy, wavelets
from lagwave.study.grid import Points
from lagwave.study.plan import Document

# Covers the tighter solve's own error, and points between the checked ones that do a little worse.
MARGIN = 2.0
UNKNOWN = 1e300  # stands for an infinite error, which JSON cannot hold


def check_size(points: int) -> int:
    return min(max(points // 200, 256), 4096)


def compare(
    indices: Ints,
    values: Sequence[Floats],
    tighter: Sequence[Floats],
    allowed: Sequence[Floats],
    confirmed: NDArray[np.bool_],
    flat: Sequence[NDArray[np.bool_]],
) -> Document:
    """Sums up one chunk's checks. The sequences hold an array for each output, with a row for each point.

    `flat` marks the times of peaks whose height is right.
    """
    starts = np.cumsum([0, *(output[0].size for output in values[:-1])])
    distances = accuracy.distance(np.column_stack(values), np.column_stack(tighter))
    errors = np.maximum.reduceat(distances, starts, axis=1).T
    errors = np.where(confirmed, MARGIN * np.minimum(errors, UNKNOWN), 0.0)
    misses = errors > np.array(allowed)
    flats, misses = misses & np.array(flat), misses & ~np.array(flat)
    return {
        "flat_outputs": np.flatnonzero(flats.any(axis=1)).tolist(),
        "flat_points": indices[flats.any(axis=0)].tolist(),
        "checked": int(confirmed.sum()),
        "errors": errors.max(axis=1).tolist(),
        "missed_outputs": np.flatnonzero(misses.any(axis=1)).tolist(),
        "missed_points": indices[misses.any(axis=0)].tolist(),
        "unconfirmed_points": indices[~confirmed].tolist(),
    }


def findings(
    checks: Sequence[Document], outputs: Sequence[str], grid: Points, problem: Problem
) -> tuple[Document, list[Document]]:
    """A result's `accuracy`, and its warnings, from the checks of all chunks."""

    def joined(key: str) -> list[int]:
        return [item for check in checks for item in check.get(key, ())]  # an earlier release wrote fewer

    checked = sum(check["checked"] for check in checks)
    errors = np.max([check["errors"] for check in checks], axis=0) if checked else np.full(len(outputs), UNKNOWN)
    estimates = dict(zip(outputs, np.where(errors < UNKNOWN, errors, np.nan).tolist(), strict=True))
    details = []
    if missed := joined("missed_points"):
        names = listed(outputs[index] for index in sorted(set(joined("missed_outputs"))))
        advice = "A lower rtol gives more digits; a single simulation tightens its steps by itself."
        if problem.solver.is_fixed:
            advice = wavelets.coarse_grid_advice(problem, grid.at(np.array(missed[:1])))
        details.append(
            f"At {len(missed)} of {checked} checked points, first at {grid.describe(missed[0])}, the error "
            f"is more than solver.rtol allows in {names}. {advice}"
        )
    if unconfirmed := joined("unconfirmed_points"):
        details.append(
            f"The tighter solve broke down at {len(unconfirmed)} of the checked points, first at "
            f"{grid.describe(unconfirmed[0])}, so their error is unknown. Simulate that point to see why."
        )
    if hidden := joined("hidden_points"):
        estimates = dict.fromkeys(outputs, np.nan)
        details.append(
            f"At {len(hidden)} of {checked} checked points, first at {grid.describe(hidden[0])}, a small perturbation "
            "grows, and the solver's steps are too long to resolve it, so the error is unknown. Simulate that point "
            "by itself, which takes shorter steps."
        )
    warnings = [accuracy.warning("accuracy_not_reached", detail) for detail in details]
    if flat := joined("flat_points"):
        names = listed(outputs[index] for index in sorted(set(joined("flat_outputs"))))
        finding = f"{names} may be off at {len(flat)} of {checked} checked points, first at {grid.describe(flat[0])}."
        warnings.append(accuracy.flat_peak_warning(finding))
    return {"estimated_error": estimates, "checked": checked}, warnings
