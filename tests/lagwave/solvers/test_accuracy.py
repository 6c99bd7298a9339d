"""The accuracy promise, against closed forms and an independent SciPy solution."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import gammainc, lambertw

from tests.large_models import many_lags
from tests.reference import method_of_steps, sdtr_slopes
from tests.scenarios import scalar, solve, warning_codes


def assert_promise(result, truth, rtol=1e-8):
    assert "accuracy_not_reached" not in warning_codes(result)
    for name, values in truth.items():
        largest = np.abs(values).max()
        error = np.abs(result["series"][name] - values).max()
        assert error <= rtol * largest, name
        assert error <= result["accuracy"]["estimated_error"][name] + 1e-12 * largest, name


def delayed_decay(t, lag, jump=False):
    """y' = -y(t - lag) with y(0) = 1, in exact arithmetic. The history is 1, or 0 with a jump."""
    t, lag = Fraction(t) + (0 if jump else Fraction(lag)), Fraction(lag)
    return float(sum((-(t - k * lag)) ** k / math.factorial(k) for k in range(min(int(t / lag) + 1, 80))))


@pytest.mark.parametrize("jump", [False, True])
@pytest.mark.parametrize("lag", [3, 1, 0.3, 0.1, 0.02, 1e-3, 1e-6, 1e-13, 1e-40])
def test_lags_from_long_to_far_shorter_than_a_step(lag, jump):
    times = [0.5, 1.5, 2.5, 5, 10]
    model = scalar(f"-y(t - {lag})", history={"y": 0} if jump else {})
    result = solve(model, at=times)
    assert_promise(result, {"y": [delayed_decay(t, lag, jump) for t in times]})
    assert result["solver"]["steps"] < 400


@pytest.mark.parametrize("lag", [0, 1e-4, 0.05, 0.3])
def test_history_function_on_the_exact_solution(lag):
    rate = lambertw(-lag).real / lag if lag else -1
    model = scalar("-y(t - lag)", parameters={"lag": lag, "rate": rate}, history={"y": "exp(rate*t)"})
    assert_promise(solve(model, at=[20]), {"y": [math.exp(20 * rate)]})


CLOSED_FORMS = {
    "logistic": (scalar("y*(1 - y)", 1e-9), [10, 20, 40], lambda t: 1 / (1 + (1e9 - 1) * np.exp(-t))),
    "tiny": (scalar("-y", 1e-30), [1, 2], lambda t: 1e-30 * np.exp(-t)),
    "far into a decay": (scalar("-y"), [200], lambda t: np.exp(-t)),
    "back from a deep trough": (scalar("(t - 20)*y"), [40], lambda t: np.exp(t * t / 2 - 20 * t)),
    "from zero": (scalar("12*t^11", 0), [0.5, 2], lambda t: t**12),
    "root at the start": (scalar("1.5*sqrt(t)", 0), [1, 4], lambda t: t**1.5),
    "switch in time": (scalar("step(t - 1/3)*y"), [1, 2], lambda t: np.exp(t - 1 / 3)),
    "window": (scalar("step(t - 50)*step(50.001 - t)", 0), [100], lambda t: 50.001 - 50 + 0 * t),
    "pulse": (scalar("exp(-((t - 50)/0.01)^2)", 0), [100], lambda t: 0.01 * np.sqrt(np.pi) + 0 * t),
    "switch in the state": (scalar("y + step(y - 2)*y"), [2], lambda t: np.exp(2 * t) / 2),
    "kink in the state": (scalar("min(y, 3)"), [5], lambda t: 3 + 3 * (t - np.log(3))),
    "jump in the history": (scalar("y(t - 1)", history={"y": "step(t + 0.3)"}), [1], lambda t: t + 0.3),
    "lag past the end": (scalar("y(t - 1e9)"), [3], lambda t: 1 + t),
    "delayed forcing": (scalar("f(t - 2)", 0, definitions={"f": "cos(t)"}), [9], lambda t: np.sin(t - 2) + np.sin(2)),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form(name):
    model, times, exact = CLOSED_FORMS[name]
    assert_promise(solve(model, at=times), {"y": exact(np.array(times, dtype=float))})


def test_long_chain_of_empty_compartments():
    equations = {"x0": "-x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 30)} | {"done": "x29"}
    times = np.array([5.0, 30, 60])
    result = solve({"equations": equations, "initial": dict.fromkeys(equations, 0) | {"x0": 1}}, at=times)
    assert_promise(result, {"done": gammainc(30, times)})
    assert result["warnings"] == []


def test_state_that_stays_zero_until_another_switches_it_on():
    model = {"equations": {"x": "x", "y": "1000*step(x - 5)"}, "initial": {"x": 1, "y": 0}}
    assert_promise(solve(model, at=[3]), {"y": [1000 * (3 - math.log(5))]})


def test_rounding_noise_does_not_stall_the_steps():
    model = {"equations": {"x": "v", "v": "1000 - x - v"}, "initial": {"x": 1001, "v": 0}, "nonnegative": False}
    result = solve(model, time={"end": 500})
    t, omega = result["t"], math.sqrt(3) / 2
    assert_promise(result, {"v": -np.exp(-t / 2) * np.sin(omega * t) / omega})
    assert result["solver"]["steps"] < 2000


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8, 1e-11])
def test_sdtr_at_each_tolerance(rtol):
    result = solve("sdtr", parameters={"tau": 2.7}, solver={"rtol": rtol})
    truth = method_of_steps(sdtr_slopes(2.7), [200, 70, 20, 20], [2.7], 30, max_step=0.03)
    assert_promise(result, dict(zip("SDTR", np.array([truth(t) for t in result["t"]]).T, strict=True)), rtol)


@pytest.mark.parametrize("seed", range(20))
def test_random_model_against_scipy(seed):
    """Competing species with delayed interactions, seasons and a history that jumps."""
    random = np.random.default_rng(seed)
    count, lags = random.integers(1, 5), random.uniform(0.2, 3, random.integers(1, 4)).tolist()
    growth, initial = random.uniform(0.3, 1.5, count), 10.0 ** random.uniform(-3, 0, count)
    weights = random.uniform(0, 0.5, (len(lags), count, count))
    season = random.uniform(0, 0.5)

    def rate(i):
        terms = (f"{weights[k, i, j]}*x{j}(t - {lag})" for k, lag in enumerate(lags) for j in range(count))
        return f"x{i}*({growth[i]}*(1 + {season}*sin(t)) - 0.2*x{i} - {' - '.join(terms)})"

    def slopes(t, y, past):
        return y * (growth * (1 + season * np.sin(t)) - 0.2 * y - np.einsum("kij,kj->i", weights, past))

    names = [f"x{i}" for i in range(count)]
    model = {
        "equations": {name: rate(i) for i, name in enumerate(names)},
        "initial": dict(zip(names, initial.tolist(), strict=True)),
        "history": dict.fromkeys(names, "0.3 + 0.1*cos(3*t)"),
    }
    result = solve(model, time={"end": 15, "points": 16})
    truth = method_of_steps(
        slopes, initial, lags, 15, history=lambda t: np.full(count, 0.3 + 0.1 * np.cos(3 * t)), max_step=0.1
    )
    assert_promise(result, dict(zip(names, np.array([truth(t) for t in result["t"]]).T, strict=True)))


def test_many_lags_whose_sums_multiply():
    lags = np.sqrt(np.arange(2, 42)) / 4
    rate = -0.2
    weight = rate / np.exp(-rate * lags).sum()
    model = scalar(f"{weight}*({' + '.join(f'y(t - {lag})' for lag in lags)})", history={"y": f"exp({rate}*t)"})
    assert_promise(solve(model, at=[10, 30]), {"y": np.exp(rate * np.array([10, 30]))})


def test_delayed_definition_of_a_delayed_state():
    nested = scalar("-b(t - 0.3)", definitions={"a": "y(t - 0.1)", "b": "a(t - 0.6)"})
    result = solve(nested, at=[1.7, 6])
    assert_promise(
        result, {name: [delayed_decay(t - lag, 1) for t in (1.7, 6)] for name, lag in [("y", 0), ("b", 0.7)]}
    )


def test_a_lag_that_spans_thousands_of_steps():
    model = {"equations": {"x": "40*v", "v": "-40*x", "y": "x(t - 50)"}, "initial": {"x": 0, "v": 1, "y": 0}}
    result = solve({**model, "nonnegative": False}, at=np.linspace(50, 120, 8))
    assert_promise(result, {"y": (1 - np.cos(40 * (result["t"] - 50))) / 40})


def test_the_output_grid_does_not_change_the_solution():
    coarse, fine = (solve("sdtr", time={"points": points}) for points in (2, 3001))
    assert coarse["series"]["D"][-1] == fine["series"]["D"][-1]
    assert coarse["peaks"] == fine["peaks"]


def test_chaos_is_reported():
    lorenz = {"equations": {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}}
    result = solve({**lorenz, "initial": {"x": -1, "y": 1, "z": 1}}, time={"end": 60})
    assert warning_codes(result) == ["accuracy_not_reached"]
    assert result["accuracy"]["estimated_error"]["x"] > 1


def test_an_accuracy_beyond_rounding_is_reported():
    assert warning_codes(solve("awareness-reduced", solver={"rtol": 1e-15})) == ["accuracy_not_reached"]


def test_999_states_with_a_lag_each():
    scenario = many_lags(999)
    result = solve(scenario["model"], at=[1.5, 2.5])
    for state in (0, 500, 998):
        lag = 0.3 * (1 + state / 999)
        assert_promise(result, {f"x{state}": [delayed_decay(0.3 * t, lag) for t in (1.5, 2.5)]})
