"""One distributed period after another."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.memories import frozen, gamma, inverted, log_normal, uniform
from tests.scenarios import agrees, mistakes_in, scalar, solve, sweep


def seir(latent, infectious):
    return {
        "equations": {"S": "-new", "I": "onsets - average(onsets(t - M))"},
        "definitions": {"new": "b*S*(I + seed)", "onsets": "average(new(t - L))"},
        "lags": {"L": latent, "M": infectious},
        "parameters": {"b": 0.5, "seed": 1e-4},
        "initial": {"S": 1, "I": 0},
        "history": {"S": 0},
    }


@pytest.mark.parametrize("nudge", [0, 1e-13])
def test_two_erlang_periods_match_their_chains_through_a_lockdown(nudge):
    def slopes(t, y, b):
        flows = np.concatenate([[b * y[0] * (y[3:].sum() + 1e-4)], 0.5 * y[1:3], 0.6 * y[3:]])
        return np.append(-flows[0], -np.diff(flows))

    y, expected = [1, 0, 0, 0, 0, 0], []
    for b in (0.5, 0.25):
        y = solve_ivp(slopes, (0, 50), y, "DOP853", args=(b,), rtol=1e-12, atol=1e-18).y[:, -1]
        expected.append(y[3:].sum())
    model, lockdown = seir(gamma(4, 2 + nudge), gamma(5, 3 + nudge)), [{"from": 50, "scale": {"b": 0.5}}]
    result = solve(model, at=[50, 100], interventions=lockdown, solver={"rtol": 1e-8})
    agrees(result, expected, 1e-8, "I")
    assert list(result["series"]) == ["S", "I", "new", "onsets"]


@pytest.mark.parametrize("lags", [(log_normal(4, 2), uniform(3, 7)), (uniform(0, 2), gamma(5, 0.7))], ids=str)
def test_the_final_size_follows_from_the_mean_infectious_period(lags):
    model = seir(*lags) | {"definitions": {"new": "b*S*I + seed*(t >= 0)*(t < 1)", "onsets": "average(new(t - L))"}}
    found = solve(model, at=[400], analysis=sweep({"b": [0.4, 0.5]}, ["S(400)"]), parameters={"seed": 1e-7})["metrics"]
    assert found["S(400)"] == pytest.approx(
        [brentq(lambda s, r=r: np.log(s) - r * (s - 1), 0.01, 0.9) for r in (2, 2.5)], rel=1e-4
    )


def test_three_periods_of_one_gamma_lag_add_their_shapes():
    definitions = {"a": "average(y(t - L))", "b": "average(a(t - L))", "c": "average(b(t - L))"}
    model = scalar("0", 3, history={"y": 2}, definitions=definitions, lags={"L": gamma(1, 1.5)})
    agrees(solve(model, at=[0, 1, 3, 8]), 2 + frozen(gamma(3, 4.5)).cdf([0, 1, 3, 8]), name="c")


@pytest.mark.parametrize("order", [1, 0.7])
def test_a_linear_model_matches_laplace_inversion_and_its_roots(order):
    def kernel(s):
        return (1 + (s + 0.2) / 1.5) ** -3.0

    model = scalar("-average(exp(-0.2*L)*z(t - L))", definitions={"z": "average(exp(-0.2*L)*y(t - L))"})
    model |= {"lags": {"L": gamma(1, 1.5)}, "derivative": {"kind": "caputo", "order": order}, "nonnegative": False}
    agrees(solve(model, at=[1, 6]), inverted(lambda s: (1 - kernel(0) / (s**order + kernel(s))) / s, [1, 6]))
    root = complex(*solve(model, analysis={"kind": "stability"})["equilibria"][0]["roots"][0].values())
    assert root == pytest.approx(complex(mpmath.findroot(lambda s: s**order + kernel(s), -0.1 + 0.5j)))


def test_r0_counts_those_who_survive_the_first_period_for_as_long_as_the_second_lasts():
    model = seir(gamma(4, 2.5), uniform(3, 7)) | {"new_infections": {"I": "onsets"}, "history": {}}
    model["equations"] = {"S": "0.1 - 0.1*S - new", "I": "onsets - average(exp(-0.1*M)*onsets(t - M)) - 0.1*I"}
    model["definitions"] = {"new": "b*S*I", "onsets": "average(exp(-0.1*L)*new(t - L))"}
    stay = (1 - (np.exp(-0.3) - np.exp(-0.7)) / 0.4) / 0.1
    assert solve(model, analysis={"kind": "stability"})["r0"] == pytest.approx(0.5 * 1.16**-2.5 * stay)


def test_only_the_stiff_methods_take_it():
    (mistake,) = mistakes_in(seir(gamma(1, 2), gamma(1, 2)), solver={"method": "taylor-wavelet"})
    assert "does not support an average inside another. Methods that do: radau." in mistake.detail


def test_an_inner_average_that_fades_to_nothing_does_not_stall_the_steps():
    definitions = {"a": "average(x(t - L))", "b": "average(a(t - M))"}
    model = {"equations": {"x": "-x", "y": "average(b(t - K))"}, "initial": {"x": 1, "y": 0}, "history": {"x": 0}}
    model |= {"definitions": definitions, "lags": {"L": gamma(0.5, 0.5), "M": gamma(1.3, 1.3), "K": gamma(2.1, 2.1)}}
    agrees(solve(model, at=[1, 5, 1000], solver={"max_steps": 5000}), frozen(gamma(4.9, 4.9)).cdf([1, 5, 1000]))


@pytest.mark.parametrize("shape", [2.001, 2.01])
def test_a_shape_just_off_a_whole_one_takes_no_more_steps(shape):
    near, far = (solve(seir(gamma(3, k), gamma(5, 3.01)), at=[300])["solver"]["steps"] for k in (shape, 2.5))
    assert near < 1.3 * far
