"""When `auto` leaves the explicit method."""

import numpy as np
import pytest

from lagwave.solvers.explicit.runge_kutta.method import RungeKutta
from tests.scenarios import scalar, solve, spaced, sweep


@pytest.fixture
def explicit_attempts(monkeypatch):
    found, kernel = [], RungeKutta.kernel

    def noting(work, batch, todo, settings, outcome, interrupted):
        kernel(work, batch, todo, settings, outcome, interrupted)
        found.append(outcome.attempts[todo].max())

    monkeypatch.setattr(RungeKutta, "kernel", staticmethod(noting))
    return found


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8, 1e-11, 1e-13])
@pytest.mark.parametrize("rate", [200, 1e4, 1e8])
def test_it_is_noticed_within_a_few_steps_at_every_tolerance(explicit_attempts, rate, rtol):
    result = solve(scalar(f"cos(t) - {rate}*(y - 2 - sin(t))", 2), time={"end": 20}, solver={"rtol": rtol})
    assert result["series"]["y"] == pytest.approx(2 + np.sin(result["t"]), rel=0, abs=3 * rtol)
    assert result["solver"]["method"] == "radau"
    assert sum(explicit_attempts) < 100


@pytest.mark.parametrize(
    ("term", "method", "steps"), [("", "taylor-series", 900), (" + max(S - 9, 0)", "runge-kutta", 3000)]
)
def test_a_sweep_of_a_long_run_that_is_not_stiff_stays_in_its_lanes(term, method, steps):
    equations = {"S": "0.02 - beta*(1 + 0.2*cos(6.28*t))*S*I - 0.02*S", "I": "beta*(1 + 0.2*cos(6.28*t))*S*I - 20*I"}
    equations["S"] += term
    model = {"equations": equations, "parameters": {"beta": 300}, "initial": {"S": 0.07, "I": 1e-3}}
    result = solve(model, at=[200], analysis=sweep({"beta": spaced(250, 350, 8)}, ["peak(I)"], extrema=False))
    assert result["solver"]["points"] == {method: 8}
    assert result["solver"]["steps"] > 8 * steps
