"""A state far below its own peak sets no step, unless something could magnify its error."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.lagwave.solvers.test_accuracy import assert_promise
from tests.scenarios import solve, sweep

T = np.linspace(0, 40, 21)
RADAU = {"method": "radau"}


def model_of(definitions=None, **equations):
    return {"equations": equations, "definitions": definitions or {}, "initial": dict.fromkeys(equations, 1)}


@pytest.mark.parametrize("solver", [{}, RADAU])
@pytest.mark.parametrize("rate", [10, 1e3, 1e7])
def test_a_precursor_that_is_used_up_costs_few_steps(rate, solver):
    model = model_of({"use": f"{rate}*a"}, a="-use", b="use - b/10")
    result, used = solve(model, at=T, solver=solver), np.exp(-rate * T)
    assert_promise(result, {"a": used, "b": np.exp(-T / 10) + rate / (rate - 0.1) * (np.exp(-T / 10) - used)})
    assert result["solver"]["steps"] < 200 < solve(model, at=T, solver={**solver, "atol": 0})["solver"]["steps"] / 3


def test_so_does_a_pair_that_trades_fast_as_it_leaks_away():
    result = solve(model_of(a="1e4*(b - a) - 50*a", b="1e4*(a - b) - 50*b", c="a - c/10"), at=T)
    assert_promise(result, {"c": np.exp(-T / 10) + (np.exp(-T / 10) - np.exp(-50 * T)) / 49.9})
    assert result["solver"]["steps"] < 200


# Each has a state that falls below 1e-80 of its peak, and a series that needs all its digits there.
MAGNIFIED = {
    "growing back": (model_of(y="(t - 20)*y"), lambda t: np.exp(t * t / 2 - 20 * t)),
    "growing back by a switch": (model_of(y="(20*step(t - 20) - 10)*y"), lambda t: np.exp(10 * abs(t - 20) - 200)),
    "growing back through another": (
        model_of(y="(t + 80)*x - 100*y", x="(t + 80)*y - 100*x"),
        lambda t: np.exp(t * t / 2 - 20 * t),
    ),
    "a logarithm": (model_of({"y": "log(x)"}, x="-9*x"), lambda t: -9 * t),
    "a logarithm in a rate": (model_of(x="-9*x", y="log(x)"), lambda t: 1 - 4.5 * t * t),
    "a ratio": (model_of({"y": "x/(x + z)"}, x="-9*x", z="-9.1*z"), lambda t: 1 / (1 + np.exp(-t / 10))),
    "a small power": (model_of({"y": "x^0.01"}, x="-9*x"), lambda t: np.exp(-0.09 * t)),
    "a growing factor": (model_of({"y": "x*exp(9*t)"}, x="-9*x"), np.ones_like),
    "a factor in a rate": (model_of(x="-9*x", y="x*exp(9*t)"), lambda t: 1 + t),
    "a delayed ratio": (model_of({"y": "x(t - 1)/x"}, x="-9*x"), lambda t: np.exp(9 * np.minimum(t, 1))),
    "a threshold": (model_of(x="-9*x", y="step(1e-90 - x)"), lambda t: 1 + np.maximum(t - 10 * np.log(10), 0)),
    "a sudden factor": (
        model_of(x="-9*x", y="step(t - 30)*9*x*exp(270)"),
        lambda t: 2 - np.exp(-9 * np.maximum(t - 30, 0)),
    ),
}


@pytest.mark.parametrize("name", MAGNIFIED)
def test_where_its_error_would_be_magnified_it_keeps_its_digits(name):
    model, exact = MAGNIFIED[name]
    assert_promise(solve(model, at=T, solver=RADAU), {"y": exact(T)})
    analysis = sweep({f"initial.{next(iter(model['equations']))}": [1]}, [], trajectories=True)
    swept = solve(model, at=T, solver=RADAU, analysis=analysis)
    assert swept["series"]["y"][0] == pytest.approx(exact(T), rel=0, abs=1e-8 * np.abs(exact(T)).max())


@pytest.mark.slow
def test_so_does_a_minimum_and_a_series_that_is_small_at_every_output_time():
    model = model_of(x="-3*x", other="cos(t)")
    assert solve(model, at=[30, 40], solver=RADAU)["series"]["x"][0] == pytest.approx(np.exp(-90), rel=1e-8, abs=0)
    swept = solve(model, at=[40], solver=RADAU, analysis=sweep({"initial.x": [1]}, ["min(x)"]))
    assert swept["metrics"]["min(x)"] == pytest.approx([np.exp(-120)], rel=1e-8, abs=0)


def test_a_stiff_outbreak_returns_from_1e_30_on_time():
    """Beside SciPy on the logarithm of I. The vector follows I within a millionth of a day."""
    equations = {"S": "0.001*(1 - S) - 3*S*V", "I": "3*S*V - I", "V": "1e6*(I - V)"}
    times = np.linspace(0, 1000, 201)
    result = solve({"equations": equations, "initial": {"S": 0.99, "I": 0.01, "V": 0.01}}, at=times)

    def slopes(t, y):
        s, logarithm, ratio = y
        return [
            0.001 * (1 - s) - 3 * s * ratio * np.exp(logarithm),
            3 * s * ratio - 1,
            1e6 * (1 - ratio) - ratio * (3 * s * ratio - 1),
        ]

    logarithms = solve_ivp(slopes, (0, 1000), [0.99, np.log(0.01), 1], "Radau", times, rtol=1e-12, atol=1e-13).y[1]
    assert logarithms.min() < np.log(1e-30) < np.log(1e-3) < logarithms[100:].max()
    assert (result["solver"]["method"], result["warnings"]) == ("radau", [])
    assert result["series"]["I"] == pytest.approx(np.exp(logarithms), rel=1e-6, abs=0)
