"""Caputo derivatives beside pycaputo, and Mutaz–Saadaoui derivatives beside ordinary ones."""

from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepAccepted
from pycaputo.fode.caputo import PECE, Trapezoidal
from pycaputo.stepping import evolve

from benchmarks.tables import best_in_turns, compared
from lagwave.model.catalogue import catalogue
from lagwave.model.evaluation import Floats
from tests.scenarios import scalar, solve, spaced, sweep

ORDER, END, TARGET_ERROR = 0.8, 14.0, 1e-7
N, MU, BETA, GAMMA, DELTA = 83e6, 0.022, 0.0003, 0.086, 0.003
INITIAL = np.array([47_236_000.0, 13_324_075, 111_914])
GRADINGS = (1.0, 1.25, 1.5, 2.0)


def _slopes(t: float, y: Floats) -> Floats:
    new = BETA * y[0] * y[1] / N
    return np.array([MU * N - new - MU * y[0], new - (MU + GAMMA + DELTA) * y[1], GAMMA * y[1] - MU * y[2]])


def _jacobian(t: float, y: Floats) -> Floats:
    by_s, by_a = BETA * y[1] / N, BETA * y[0] / N
    return np.array([[-by_s - MU, -by_a, 0], [by_s, by_a - MU - GAMMA - DELTA, 0], [0, GAMMA, -MU]])


def _pycaputo(implicit: bool, grading: float, steps: int) -> tuple[Floats, Floats]:
    control = make_graded_controller(tstart=0.0, tfinal=END, nsteps=steps, r=grading)
    shared = {"ds": (CaputoDerivative(ORDER),) * 3, "control": control, "source": _slopes, "y0": (INITIAL,)}
    method = Trapezoidal(**shared, source_jac=_jacobian) if implicit else PECE(**shared, corrector_iterations=1)
    events = [event for event in evolve(method, dtinit=control.dtinit) if isinstance(event, StepAccepted)]
    return np.array([event.t for event in events]), np.array([event.y for event in events])


def _lagwave(times: Floats, rtol: float) -> tuple[Floats, Floats]:
    series = solve("saq", at=times, parameters={"alpha": ORDER}, solver={"rtol": rtol})["series"]
    return times, np.column_stack(list(series.values()))


def _is_accurate(solver: Callable[[], tuple[Floats, Floats]]) -> bool:
    """At its own times from t = 1 on. That the two programs agree is what vouches for the tight solution."""
    times, values = solver()
    _, truth = _lagwave(times[times >= 1], 1e-12)
    return bool((np.abs(values[times >= 1] - truth) <= TARGET_ERROR * np.abs(truth).max(axis=0)).all())


def _fewest_steps(implicit: bool, grading: float) -> partial[tuple[Floats, Floats]]:
    return next(filter(_is_accurate, (partial(_pycaputo, implicit, grading, int(200 * 1.2**n)) for n in count())))


def _caputo() -> None:
    ours = next(filter(_is_accurate, (partial(_lagwave, np.arange(1, END + 1), 10.0**-n) for n in count(3))))
    peers = [_fewest_steps(implicit, grading) for implicit in (True, False) for grading in GRADINGS]
    best = peers[np.argmin(best_in_turns(*peers, rounds=2))]
    implicit, grading, steps = best.args
    peer = f"pycaputo {'Trapezoidal' if implicit else 'PECE'}, {steps} steps, grading {grading:g}"
    seconds, peer_seconds = best_in_turns(ours, best)
    compared(f"saq at the order {ORDER}, rtol {ours.args[1]:g}", seconds, peer, peer_seconds, speed=True)


def _growth() -> None:
    forced = scalar("sin(t) - y(t - 1)", derivative={"kind": "caputo", "order": ORDER}, nonnegative=False)
    runs = [partial(solve, forced, at=[end]) for end in (2_000, 20_000)]
    few, many = (run()["solver"]["steps"] for run in runs)
    short, long = best_in_turns(*runs, rounds=3)
    compared(f"Caputo, {many:,} steps", long, f"{few:,} steps", short)


def _mutaz_saadaoui() -> None:
    model = catalogue()["fractional-si"].model.model_dump()
    analysis = sweep({"tau": spaced(0.5, 2, 5000)}, ["peak(I)", "final(I)"], extrema=False)
    fractional, ordinary = best_in_turns(
        *(partial(solve, text, at=[60], analysis=analysis) for text in (model, model | {"derivative": {}})), rounds=3
    )
    compared("fractional-si, one of 5,000 delays", fractional / 5000, "With an ordinary derivative", ordinary / 5000)


def report() -> None:
    _caputo()
    _growth()
    _mutaz_saadaoui()
