"""Taylor wavelets interval by interval, beside the paper's one large system."""

from collections.abc import Callable

from benchmarks.tables import best_in_turns, compared
from lagwave.solvers.engine import Engine
from tests.reference import sdtr_slopes, wavelet_system
from tests.scenarios import analysis_of, solve, wavelet


def _coefficients(k: int, end: float) -> Callable[[], object]:
    problem = analysis_of({"model": "sdtr", "time": {"at": [end]}, "solver": wavelet(k, 8)}).problem
    return lambda: Engine().solve(problem, {})


def report() -> None:
    ours, whole, theirs = best_in_turns(
        _coefficients(4, 30),
        lambda: solve("sdtr", at=[30], solver=wavelet(4, 8)),
        lambda: wavelet_system(sdtr_slopes(4), [200, 70, 20, 20], [4], 30, 4, 8),
    )
    compared("Taylor wavelets, k = 4, M = 8", ours, "One system, fsolve", theirs, speed=True)
    compared("The same with validation and the error estimate", whole, "One system, fsolve", theirs, speed=True)
    few, many = best_in_turns(_coefficients(10, 30), _coefficients(14, 30))
    compared("8,192 intervals", many, "512 intervals", few)
