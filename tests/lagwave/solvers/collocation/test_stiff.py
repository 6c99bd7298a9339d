import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.lagwave.solvers.test_accuracy import CLOSED_FORMS, assert_promise, delayed_decay
from tests.scenarios import ROBERTSON, scalar, solve, sweep

RADAU = {"method": "radau"}


def test_robertson_against_the_test_set():
    """Mazzia and Magherini, Test Set for IVP Solvers, problem ROBER."""
    result = solve(ROBERTSON, at=[1e11])
    truth = [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]
    assert [values[0] for values in result["series"].values()] == pytest.approx(truth, rel=1e-8, abs=0)
    assert (result["solver"]["method"], result["warnings"]) == ("radau", [])
    assert result["solver"]["steps"] < 1000


def test_van_der_pol_against_scipy():
    model = {"equations": {"x": "v", "v": "1000*(1 - x^2)*v - x"}, "initial": {"x": -2, "v": 0}}
    times = [500, 1500, 2000]
    truth = solve_ivp(
        lambda t, y: [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]],
        (0, 2000),
        [-2, 0],
        "Radau",
        times,
        rtol=1e-11,
        atol=1e-14,
    )
    assert_promise(solve(model, at=times, solver={"rtol": 1e-7}), {"x": truth.y[0]}, 1e-7)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-11])
@pytest.mark.parametrize("rate", [1e4, 1e7, 1e13])
@pytest.mark.parametrize("lag", [0, 1e-3, 1.3])
def test_stiff_with_a_delay(rate, lag, rtol):
    """Prothero and Robinson's problem, with y = 2 + sin t."""
    equation = f"cos(t) - {rate}*(y - 2 - sin(t)) + {rate / 2}*(y(t - {lag}) - 2 - sin(t - {lag}))"
    result = solve(scalar(equation, 2, history={"y": "2 + sin(t)"}), time={"end": 20}, solver={"rtol": rtol})
    assert_promise(result, {"y": 2 + np.sin(result["t"])}, rtol)
    assert (result["solver"]["method"], result["solver"]["steps"] < 3000) == ("radau", True)


def test_the_delayed_oregonator():
    """Guglielmi and Hairer's RADAR5 example."""
    equations = {
        "x": "0.0804*y - 1.6e9*x*y(t - 0.15) + 480*x - 8e7*x^2",
        "y": "-0.0804*y - 1.6e9*x*y(t - 0.15) + 480*x",
    }
    result = solve({"equations": equations, "initial": {"x": 1e-10, "y": 1e-5}}, at=[10, 50, 100.5])
    assert result["series"]["y"] == pytest.approx([2.002873409e-6, 3.633928098e-7, 3.559048985e-7], rel=1e-5)
    assert result["warnings"] == []


def test_auto_changes_over_point_by_point():
    model, rates = scalar("k*(2 + cos(t) - y) - sin(t)", 3, parameters={"k": 1}), [0.1, 1e9, 1, 1e6, 3]
    result = solve(model, at=[30], analysis=sweep({"k": rates}, ["final(y)"]))
    assert result["metrics"]["final(y)"] == pytest.approx([2 + np.cos(30)] * 5, rel=1e-8)
    assert result["solver"]["points"] == {"taylor-series": 3, "radau": 2}
    for rate, value in zip(rates, result["metrics"]["final(y)"], strict=True):
        assert solve(model, at=[30], analysis=sweep({"k": [rate]}, ["final(y)"]))["metrics"]["final(y)"][0] == value


@pytest.mark.parametrize("rtol", [1e-2, 1e-8])
def test_a_fast_oscillation_is_not_stiff(rtol):
    model = {"equations": {"x": "100*v", "v": "-100*x"}, "initial": {"x": -1, "v": 0}}
    assert solve(model, at=[200], solver={"rtol": rtol})["solver"]["method"] == "runge-kutta"


@pytest.mark.parametrize("solver", [{}, RADAU])
@pytest.mark.parametrize("start", [0, 1e-20])
@pytest.mark.parametrize("rate", [1, 1e8])
def test_a_tiny_state_beside_a_huge_one(solver, start, rate):
    model = {
        "equations": {"big": "-big/100", "tiny": f"{rate}*({start} + 1e-20*(1 - cos(9*t)) - tiny) + 9e-20*sin(9*t)"},
        "initial": {"big": 1e9, "tiny": start},
    }
    t = np.linspace(0, 10, 41)
    truth = {"big": 1e9 * np.exp(-t / 100), "tiny": start + 1e-20 * (1 - np.cos(9 * t))}
    assert_promise(solve(model, at=t, solver=solver), truth)
    swept = solve(model, at=t, solver=solver, analysis=sweep({"initial.big": [1e9]}, [], trajectories=True))
    assert swept["series"]["tiny"][0] == pytest.approx(truth["tiny"], abs=3e-28)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form_by_radau(name):
    model, times, exact = CLOSED_FORMS[name]
    assert_promise(solve(model, at=times, solver=RADAU), {"y": exact(np.array(times, dtype=float))})


@pytest.mark.parametrize("lag", [1, 0.02, 1e-13])
def test_a_jump_and_short_lags_by_radau(lag):
    result = solve(scalar(f"-y(t - {lag})", history={"y": 0}), at=[1.5, 10], solver=RADAU)
    assert_promise(result, {"y": [delayed_decay(t, lag, True) for t in (1.5, 10)]})


def test_radau_keeps_long_steps_where_a_fast_state_feeds_itself_and_the_whole_is_stable():
    equations = {"x": "1e12*(x - 2*y + cos(t)) - sin(t)", "y": "1e12*(3*x - 3*y) - sin(t)"}
    model = {"equations": equations, "initial": {"x": 1, "y": 1}, "nonnegative": False}
    result = solve(model, at=[1, 10], solver=RADAU)
    assert_promise(result, {"x": np.cos(result["t"]), "y": np.cos(result["t"])})
    assert result["solver"]["steps"] < 300
