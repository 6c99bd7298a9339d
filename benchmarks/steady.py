"""Whole analyses of equilibria, beside the time that JiTCDDE takes merely to compile the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.contenders import JiTCDDE
from benchmarks.tables import best_in_turns, compared
from benchmarks.workloads import Workload
from tests.scenarios import solve, spaced, sweep

MODEL = "awareness-reduced"


def _slopes(t: Any, y: Sequence[Any], past: Sequence[Sequence[Any]]) -> list[Any]:
    (A, X, N, M), then = y, past[0]
    return [
        0.00008 * (then[2] - then[0] - then[1]) * A - 0.0148 * A,
        0.008 * (N - A - X) * M + 0.000645 * A - 0.008 * X,
        5 - 0.007 * N - 0.0035 * A,
        0.00875 * A - 0.02 * M,
    ]


def report() -> None:
    initial = {"A": 20.0, "X": 80.0, "N": 700.0, "M": 1.0}
    workload = Workload(MODEL, MODEL, initial, lambda tau, exp: _slopes, (), (0, 150), np.empty(0))
    analyses = {
        "R0 on 200 × 200 values of β and δ": sweep(
            {"beta": spaced(1e-6, 5e-4, 200), "delta": spaced(0.001, 0.02, 200)}, ["R0"]
        ),
        "The same for Λ and δ, which both move the free state": sweep(
            {"Lambda": spaced(1, 10, 200), "delta": spaced(0.001, 0.02, 200)}, ["R0"]
        ),
        "Branches and Hopf points for τ from 0 to 150": {
            "kind": "bifurcation",
            "vary": {"tau": {"from": 0, "to": 150}},
        },
    }
    runs = (lambda analysis=analysis: solve(MODEL, analysis=analysis) for analysis in analyses.values())
    compiling, *times = best_in_turns(lambda: JiTCDDE(workload), *runs)
    for what, seconds in zip(analyses, times, strict=True):
        compared(what, seconds, "JiTCDDE's compilation", compiling)
