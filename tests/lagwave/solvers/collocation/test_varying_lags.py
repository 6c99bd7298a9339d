import math

import numpy as np
import pytest

from lagwave.solvers.failure import SolveFailed
from tests.lagwave.solvers.test_accuracy import assert_promise
from tests.scenarios import mistakes_in, scalar, solve, sweep, wavelet


def pantograph(t):
    return sum((-t) ** k / math.factorial(k) / 2 ** (k * (k - 1) / 2) for k in range(30))


FORMS = {
    "vanishing once": (
        scalar("1 - y(exp(1 - 1/(t + 0.1)) - 0.1)", math.log(0.1), history={"y": "log(t + 0.1)"}),
        [0.4, 1.9, 9.9],
        lambda t: np.log(t + 0.1),
    ),
    "vanishing at the start": (scalar("-y(t/2)", nonnegative=False), [0.5, 3, 8], pantograph),
    "vanishing again and again": (
        scalar("-y(t - sin(t)^2)*exp(-sin(t)^2)", history={"y": "exp(-t)"}),
        [2, 12],
        lambda t: np.exp(-t),
    ),
    "with a state, and a jump": (
        scalar("y(t - (t + 2 - y))", history={"y": 0.5}),
        [1, 2.5, 3.5],
        lambda t: np.where(
            t < 2,
            1 + t / 2,
            np.where(t < 2 + 2 * math.log(2), 2 * np.exp(t / 2 - 1), 4 - 2 * np.log(np.abs(3 + 2 * math.log(2) - t))),
        ),
    ),
    "stiff through its lag alone": (
        {"equations": {"x": "1", "y": "1/2 + 1e8*(x(t - y) - t/2)"}, "initial": {"x": 0, "y": 0}},
        [1, 5],
        lambda t: t / 2,
    ),
    "nested": (scalar("1 + y(t - y(t - 1) - 1)", 0, history={"y": "t"}, nonnegative=False), [0.5, 4], lambda t: t),
    "moving back over a jump": (
        scalar("y(min(t - 0.5, 1.3 - t))", history={"y": 0}),
        [0.4, 0.9, 3],
        lambda t: 1 + np.clip(t - 0.5, 0, 0.8),
    ),
    "jumping": (scalar("-y(t - 1 - step(t - 0.5))", history={"y": "t + 1"}), [1.5], lambda t: 0.875 + 0 * t),
    "in a delayed definition": (
        scalar(
            "1 + d(t - 1 - cos(t)/2) - (t - 1 - cos(t)/2)/2 + 1", 0, definitions={"d": "y(t/2 - 1)"}, history={"y": "t"}
        ),
        [6],
        lambda t: t,
    ),
}


@pytest.mark.parametrize("solver", [{}, {"rtol": 1e-11}, wavelet()])
@pytest.mark.parametrize("name", FORMS)
def test_closed_form(name, solver):
    model, times, exact = FORMS[name]
    result = solve(model, at=times, solver=solver)
    assert_promise(result, {"y": exact(np.array(times, dtype=float))}, solver.get("rtol", 1e-8))
    assert result["solver"]["steps"] < 1500


def test_a_definition_with_a_varying_lag_is_a_series_with_metrics():
    model = scalar("1", 0, definitions={"d": "y(t - y/2)"})
    metrics = solve(model, at=[4], analysis=sweep({"initial.y": [0]}, ["d(3)", "integral(d)"]))["metrics"]
    assert [values[0] for values in metrics.values()] == pytest.approx([1.5, 4])


def test_intervals_end_on_the_kinks_that_a_varying_lag_carries():
    breakpoints = solve(scalar("-y(t/2 - 1)", nonnegative=False), at=[20], solver=wavelet())["wavelet"]["breakpoints"]
    assert np.abs(breakpoints - np.array([[2], [6], [14]])).min(axis=1).max() < 1e-12


def test_with_a_caputo_derivative():
    model = scalar("t^0.5/gamma(1.5) + y(t/2) - t/2", 0, derivative={"kind": "caputo", "order": 0.5})
    assert_promise(solve(model, at=[1, 3]), {"y": [1, 3]}, 1e-6)


@pytest.mark.parametrize("solver", [{}, wavelet(), wavelet(3, 8)])
@pytest.mark.parametrize(
    ("term", "time"), [("x(t - (3 - x))", 3), ("x(2*t - 1.5)", 1.5), ("x(t - ((t - 2)^2 - 1e-2))", 1.9)]
)
def test_a_delayed_time_in_the_future_fails_with_the_time_and_the_term(term, time, solver):
    model = {"equations": {"x": "1", "y": f"x(t - 1) + {term}"}, "initial": {"x": 0, "y": 0}}
    with pytest.raises(SolveFailed) as error:
        solve(model, at=[4], solver=solver)
    failure = error.value.failure
    assert (failure.code, failure.variable, term in failure.detail) == ("future_time", "x", True)
    assert failure.time == pytest.approx(time, abs=1e-6)


def test_in_a_sweep_only_that_point_fails():
    result = solve(scalar("-y(a*t)", parameters={"a": 1}), at=[1], analysis=sweep({"a": [1, 2]}, ["y(1)"]))
    assert result["metrics"]["y(1)"] == pytest.approx([math.exp(-1), np.nan], nan_ok=True)
    assert "y(a*t)" in result["failures"][0]["detail"]


@pytest.mark.parametrize(
    ("equation", "words"), [("y(t - (y - 2))", "-1 at t = 0"), ("y(1 - y)", "'*'"), ("y(t/2 + 1)", "future")]
)
def test_refused_from_the_start(equation, words):
    (mistake,) = mistakes_in(scalar(equation))
    assert (mistake.code, words in mistake.detail) == ("invalid_lag", True)


def test_waltman_has_a_jump_that_is_steep_but_finite():
    """From the examples of RADAR5, by Guglielmi and Hairer. The values are SciPy's LSODA at 1e-12."""
    equations = {
        "a": "-r*a*b - s*a*d",
        "b": "-r*a*b + step(t - 32)*1.8*r*a(t - (t - e))*b(t - (t - e))",
        "c": "r*a*b",
        "d": "-s*a*d - 0.002*d + step(t - 119)*20*r*a(t - (t - f))*b(t - (t - f))",
        "e": "step(t - 32)*(a*b + c)/(a(t - (t - e))*b(t - (t - e)) + c(t - (t - e)))",
        "f": "step(t - 119)*(1e-12 + b + c)/(1e-12 + b(t - (t - f)) + c(t - (t - f)))",
    }
    initial = dict.fromkeys(equations, 0) | {"a": 7.5e-5, "b": 1e-15}
    model = {"equations": equations, "initial": initial, "parameters": {"r": 5e4, "s": 1e5}, "nonnegative": False}
    series = solve(model, at=[100, 200, 300])["series"]
    assert series["b"] == pytest.approx([4.1555793068094e-5, 5.9999996981441e-5, 5.9999996981441e-5], rel=1e-6)
    assert series["d"] == pytest.approx([0, 6.384692227539e-4, 5.227343875624e-4], rel=1e-6)
    assert series["f"] == pytest.approx([0, 180.72923686664, 280.72923686664], rel=1e-6)
