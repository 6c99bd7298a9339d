"""Sweeps of a model with threshold events and of one with a table, beside SciPy's solve_ivp, at equal error."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.contenders import Contender
from benchmarks.solving import CHECKED_DELAYS, loosest_tolerance
from benchmarks.tables import best_in_turns, compared
from lagwave.analysis.scenario import Scenario
from lagwave.model.evaluation import Floats
from lagwave.solvers.engine import Engine
from lagwave.study.plan import run_here

TIMES = np.linspace(10, 300, 30)
RANGE, OURS, THEIRS = (0.02, 0.1), 20_000, 16
START, BETA, CLOSED, GAMMA, LOW, WAIT = (0.999, 0.001), 0.3, 0.05, 0.1, 0.01, 7.0
DAYS = np.arange(301.0)
CONTACTS = 1 + 0.3 * np.random.default_rng(0).uniform(-1, 1, len(DAYS))
SIR = {"initial": dict(zip("SI", START, strict=True)), "parameters": {"beta": BETA, "x": RANGE[0]}}
LOCKDOWNS = SIR | {
    "equations": {"S": "-beta*S*I", "I": f"beta*S*I - {GAMMA}*I"},
    "events": [
        {"when": "I >= x", "after": WAIT, "set": {"beta": CLOSED}},
        {"when": f"I < {LOW}", "set": {"beta": BETA}},
    ],
}
TABLED = SIR | {
    "equations": {"S": "-beta*contacts*S*I", "I": "beta*contacts*S*I - x*I"},
    "tables": {"contacts": {"t": DAYS.tolist(), "values": CONTACTS.tolist()}},
}


def _lagwave(model: dict[str, Any], values: Floats, tolerance: float) -> Floats:
    metrics = [f"{state}({time})" for state in "SI" for time in TIMES]
    sweep = {"kind": "sweep", "vary": {"x": values.tolist()}, "metrics": metrics, "extrema": False}
    scenario = {"model": model, "time": {"end": TIMES[-1]}, "solver": {"rtol": tolerance}, "analysis": sweep}
    result = run_here(Scenario.model_validate(scenario).resolve().analysis, Engine())
    return np.array(list(result["metrics"].values())).T.reshape(len(values), 2, -1)


class _Pieces:
    """solve_ivp, begun anew at each change."""

    def __init__(self, tolerance: float) -> None:
        self.t, self._y, self._tolerance = 0.0, np.array(START), tolerance
        self.samples: list[Floats] = []

    def go(self, beta: Callable[[float], float], gamma: float, until: float, level: float = 0, way: int = 0) -> None:
        def slopes(t: float, y: Floats) -> tuple[float, float]:
            infections = beta(t) * y[0] * y[1]
            return -infections, infections - gamma * y[1]

        crossing: Any = lambda t, y: y[1] - level  # noqa: E731
        crossing.terminal, crossing.direction = True, way
        if self.t < (until := min(until, TIMES[-1])):
            times = np.union1d(TIMES[(self.t < TIMES) & (until >= TIMES)], [until])
            tolerances = {"rtol": self._tolerance, "atol": 1e-3 * self._tolerance}
            found = solve_ivp(
                slopes, (self.t, until), self._y, "DOP853", times, events=crossing if way else None, **tolerances
            )
            self.samples += [y for t, y in zip(found.t, np.transpose(found.y), strict=True) if t in TIMES]
            self.t, self._y = (found.t_events[0][0], found.y_events[0][0]) if found.status else (until, found.y[:, -1])


def _locking_down(high: float, tolerance: float) -> list[Floats]:
    run = _Pieces(tolerance)
    while run.t < TIMES[-1]:
        run.go(lambda t: BETA, GAMMA, np.inf, high, 1)
        run.go(lambda t: BETA, GAMMA, run.t + WAIT)
        run.go(lambda t: CLOSED, GAMMA, np.inf, LOW, -1)
    return run.samples


def _day_by_day(gamma: float, tolerance: float) -> list[Floats]:
    run = _Pieces(tolerance)
    for day, (first, last) in enumerate(pairwise((BETA * CONTACTS).tolist())):
        run.go(partial(_line, first, last - first, day), gamma, day + 1)
    return run.samples


def _line(first: float, slope: float, day: float, t: float) -> float:
    return first + slope * (t - day)


def _scipy(one: Callable[[float, float], list[Floats]]) -> Contender:
    return lambda values, tolerance: np.array([np.transpose(one(value, tolerance)) for value in values])


def report() -> None:
    races = [("Lockdowns at a swept threshold", LOCKDOWNS, _locking_down), ("Contacts by day", TABLED, _day_by_day)]
    for title, model, one in races:
        checked, ours, theirs = np.linspace(*RANGE, CHECKED_DELAYS), partial(_lagwave, model), _scipy(one)
        truth = theirs(checked, 1e-13)
        own, other = (loosest_tolerance(solve, checked, truth) for solve in (ours, theirs))
        seconds = best_in_turns(
            partial(ours, np.linspace(*RANGE, OURS), own.tolerance),
            partial(theirs, np.linspace(*RANGE, THEIRS), other.tolerance),
        )
        what = f"{title}: one solve, at an error of {own.error:.0e}"
        compared(what, seconds[0] / OURS, f"solve_ivp, at {other.error:.0e}", seconds[1] / THEIRS, speed=True)
