"""sdtr with a gamma lag of the shape 2.5, beside JiTCDDE with a quadrature of fixed lags."""

import contextlib
import math
import tempfile
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from jitcdde import jitcdde, t, y
from scipy.special import roots_jacobi

from benchmarks.tables import best_in_turns, compared
from lagwave.model.evaluation import Floats
from tests.memories import by_product_trapezoids, frozen, gamma, log_normal
from tests.scenarios import solve, spaced, sweep

MEAN, SHAPE, TARGET_ERROR = 4.0, 2.5, 1e-6
INITIAL = {"S": 200.0, "D": 70.0, "T": 20.0, "R": 20.0}
TIMES = np.arange(1.0, 31)
POINTS = 2_000
LAG_COUNTS = (140, 170, 200, 240, 280)
TOLERANCES = [10 ** (-quarter / 4) for quarter in range(12, 37)]


def _model(lag: dict[str, object]) -> dict[str, object]:
    return {
        "equations": {
            "S": "0.2*(1 - N/600)*N - incidence + 0.1*R",
            "D": "average(exp(-0.04*L)*incidence(t - L)) + 0.03*T*D - 0.79*D",
            "T": "0.4*D - 0.03*T*D - 0.44*T",
            "R": "0.1*T - 0.14*R",
        },
        "definitions": {"N": "S + D + T + R", "incidence": "0.03*S*D/(1 + 0.01*S + 0.02*D)"},
        "lags": {"L": lag},
        "parameters": {"tau": MEAN},
        "initial": INITIAL,
    }


def _incidence(x: Floats) -> Floats:
    return 0.03 * x[0] * x[1] / (1 + 0.01 * x[0] + 0.02 * x[1])


def _slopes(time: float, x: Floats, onsets: Floats) -> list[Floats]:
    (_, d, treated, r), n = x, sum(x)
    return [
        0.2 * (1 - n / 600) * n - _incidence(x) + 0.1 * r,
        onsets + 0.03 * treated * d - 0.79 * d,
        0.4 * d - 0.03 * treated * d - 0.44 * treated,
        0.1 * treated - 0.14 * r,
    ]


def _ours(rtol: float, points: int = 1, times: Floats = TIMES, lag: dict[str, object] | None = None) -> Floats:
    """A whole sweep of the mean as a worker does it, with its accuracy check. Returns the first point."""
    metrics = [f"{state}({time:g})" for time in times for state in INITIAL]
    analysis = sweep({"tau": spaced(MEAN, 1.01 * MEAN, points) if points > 1 else [MEAN]}, metrics, extrema=False)
    result = solve(_model(lag or gamma("tau", SHAPE)), at=times, analysis=analysis, solver={"rtol": rtol})
    return np.reshape([result["metrics"][metric][0] for metric in metrics], (len(times), -1))


def _peer(count: int) -> Callable[[float], Floats]:
    """Gauss and Jacobi's rule, which is made for the density's power at 0, over all but 1e-7 of the mass."""
    places, weights = roots_jacobi(count, 0, SHAPE - 1)
    lags = (places + 1) / 2 * frozen(gamma(MEAN, SHAPE)).isf(1e-7)
    weights *= np.exp(-lags * SHAPE / MEAN)
    terms = zip(lags.tolist(), (weights / weights.sum()).tolist(), strict=True)
    onsets = sum(weight * math.exp(-0.04 * lag) * _incidence([y(0, t - lag), y(1, t - lag)]) for lag, weight in terms)
    solver = jitcdde(_slopes(t, [y(at) for at in range(4)], onsets), delays=lags, max_delay=lags.max(), verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        solver.compile_C(simplify=False)

    def run(tolerance: float) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solver.purge_past()
            solver.constant_past(list(INITIAL.values()))
            solver.set_integration_parameters(rtol=tolerance, atol=tolerance / 100, first_step=1e-3, min_step=1e-14)
            solver.adjust_diff(1e-8)
            return np.array([solver.integrate(moment) for moment in TIMES])

    return run


def _loosest(run: Callable[[float], Floats], truth: Floats, tolerances: list[float]) -> tuple[float, float]:
    """The tolerance that reaches the target, or else comes nearest, and its error."""
    errors = {}
    for tolerance in tolerances:
        errors[tolerance] = float((np.abs(run(tolerance) - truth).max(axis=0) / np.abs(truth).max(axis=0)).max())
        if errors[tolerance] <= TARGET_ERROR:
            break
    return min(errors.items(), key=lambda pair: pair[1])


def _beside_jitcdde() -> None:
    def onsets(_: float, __: Floats, past: Floats, length: Floats) -> Floats:
        return np.exp(-0.04 * length) * _incidence(past)

    truth = by_product_trapezoids(_slopes, onsets, gamma(MEAN, SHAPE), list(INITIAL.values()), TIMES)
    for count in LAG_COUNTS:
        tolerance, error = _loosest(peer := _peer(count), truth, TOLERANCES[10:])
        if error <= TARGET_ERROR:
            break
    for label, (rtol, own) in {
        "at an error of 1e-6": _loosest(_ours, truth, TOLERANCES),
        "at the default rtol": _loosest(_ours, truth, [1e-6]),
    }.items():
        seconds, peer_seconds = best_in_turns(partial(_ours, rtol, POINTS), partial(peer, tolerance), rounds=5)
        name = f"sdtr with a gamma lag {label}: rtol {rtol:.2g}, error {own:.1g}"
        compared(name, seconds / POINTS, f"JiTCDDE, {count} lags, error {error:.1g}", peer_seconds, speed=True)


def _growth() -> None:
    """sdtr settles, and its steps grow. Those of the forced model do not."""
    lags = {"gamma": gamma("tau", SHAPE), "log-normal": log_normal("tau", 2 * MEAN)}
    for name, lag in lags.items():
        runs = (partial(_ours, 1e-6, 100, np.array([span]), lag) for span in (300.0, 30.0))
        long, short = best_in_turns(*runs, rounds=3)
        compared(f"sdtr with a {name} lag, to t = 300", long / 100, "To t = 30", short / 100)
        forced = {"equations": {"y": "sin(t) - 0.1*average(y(t - L))"}, "initial": {"y": 1}, "lags": {"L": lag}}
        forced |= {"parameters": {"tau": MEAN}, "nonnegative": False}
        long, short = best_in_turns(*(partial(solve, forced, at=[end]) for end in (3000, 300)), rounds=3)
        compared(f"A forced model with a {name} lag, to t = 3,000", long, "To t = 300", short)


def _chain() -> None:
    runs = (partial(_ours, 1e-6, POINTS, TIMES, gamma("tau", shape)) for shape in (3, 3 + 1e-9))
    chain, summed = best_in_turns(*runs, rounds=3)
    compared("sdtr with the shape 3, as a chain", chain / POINTS, "By quadrature", summed / POINTS, speed=True)


def report() -> None:
    _beside_jitcdde()
    _growth()
    _chain()
