"""Optimal controls beside closed forms, and beside Pontryagin's conditions with an adjoint that is derived here."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erf

from lagwave import to_sbml
from lagwave.solvers.failure import SolveFailed
from tests.lagwave.analysis.control.problems import SDTR, control, optimum, steered
from tests.reference import method_of_steps
from tests.scenarios import solve, warning_codes

U = {"u": [-5, 5]}
TANH = np.tanh(1)
CHANCE = 0.4 * np.log(3) ** 0.5 - 0.6 * np.pi**0.5 * erf(np.log(3) ** 0.5)
SLIGHT = 10 + 10 * (np.arccos(1 / 1.005) - (1.005**2 - 1) ** 0.5) / np.pi
SEED = (100 - 20 * np.log(10)) ** 2 / 100
_A = np.sqrt(1.25) - 1
KINK = (1 - _A**3) / 3 + 0.5 * (1 - _A) + _A**2 * (2 + _A)
CAR = {"equations": {"x": "v", "v": "u"}, "initial": {"x": 0, "v": 1}, "parameters": {"u": 0}, "nonnegative": False}
GROUPS = {
    "indices": {"i": ["a", "b"]},
    "equations": {"y[i]": "u[i]"},
    "initial": {"y": [1, 2]},
    "parameters": {"u": [0, 0], "goal": [0.5, 1]},
}
DELAYED = steered("y(t - 1)*v(t - 2)", definitions={"v": "u"})
RAMP = steered("q*u", 0, tables={"q": {"t": [0, 0.3, 1], "values": [0, 0.3, 1]}})

# The model, the end, the analysis, the objective, and more of the scenario.
KNOWN = {
    "regulator": (steered("u"), 1, control(U, "y^2 + u^2"), TANH, {}),
    "far from 0": (steered("u"), 2021, control(U, "y^2 + u^2"), TANH, {"time": {"start": 2020}}),
    "huge": (steered("u", 1e9), 1, control({"u": [-5e9, 5e9]}, "y^2 + u^2"), 1e18 * TANH, {}),
    "tiny": (steered("u", 1e-9), 1, control({"u": [-5e-9, 5e-9]}, "y^2 + u^2"), 1e-18 * TANH, {}),
    "wide bounds": (steered("u"), 1, control({"u": [-1e9, 1e9]}, "y^2 + u^2"), TANH, {}),
    "wide on one side": (steered("-u"), 1, control({"u": [0, 1e9]}, "y^2 + u^2"), TANH, {}),
    "short chance": (steered("u"), 365, control({"u": [0, 1]}, "u*(1 - 3*exp(-((t - 200.3)/0.2)^2))"), CHANCE, {}),
    "slight chances": (steered("u"), 10, control({"u": [0, 1]}, "1 + u*(1 - 1.005*sin(2*pi*t))"), SLIGHT, {}),
    "weekends": (steered("u"), 14, control(U, "(u - 1)^2", "0", ["u <= if(mod(t, 7) >= 5, 0.2, 1)"]), 2.56, {}),
    "deep decay": (steered("-u*y"), 60, control({"u": [0, 1]}, "u^2", "10*log(y)"), -540, {}),
    "tiny seed": (steered("(1 - u)*y", 1e-20), 100, control({"u": [0, 1]}, "u^2", "0", ["y <= 1"]), SEED, {}),
    "final cost": (steered("u"), 2, control(U, "w*u^2", "y^2"), 3 / 5, {"parameters": {"w": 3}}),
    "both delays": (DELAYED, 3, control({"u": [-2, 2]}, "y^2 + u^2"), 2 + TANH, {}),
    # Before the start u is 1, so y(0.7) is 1.7, and the last 0.7 of the control reaches nothing.
    "control before the start": (
        steered("v(t - 0.7)", definitions={"v": "u"}, parameters={"u": 1}),
        1.7,
        control(U, "y^2 + u^2"),
        (1.7**3 - 1) / 3 + 1.7**2 * TANH,
        {},
    ),
    "period": (
        steered("u"),
        1.5,
        control(U, "y^2 + u^2"),
        0.5 + TANH,
        {"interventions": [{"until": 0.5, "set": {"u": 0}}]},
    ),
    # The first half's effort counts twice, so the gain is 4/2 + 1/2.
    "event": (steered("u"), 1, control(U, "u^2", "y^2"), 4 / 3.5, {"interventions": [{"at": 0.5, "scale": {"y": 2}}]}),
    "table": (RAMP, 1, control(U, "u^2", "-y"), -1 / 12, {}),
    "groups": (GROUPS, 1, control({"u": [-5, 5]}, "sum(i, y[i]^2 + u[i]^2)"), 5 * TANH, {}),
    "a limit for each": (
        GROUPS,
        1,
        control({"u[i]": [-5, 5]}, "sum(i, u[i]^2)", "0", ["final(y[i]) <= goal[i]"]),
        1.25,
        {},
    ),
    # Bryson and Denham's problem, whose minimum is 4/(9 l) for a cap l of at most 1/6.
    "cap": (
        CAR,
        1,
        control({"u": [-30, 30]}, "u^2/2", "0", ["x <= 0.1", "final(x) == 0", "-1 == final(v)"]),
        40 / 9,
        {},
    ),
    "budget": (steered("u", 0), 2, control(U, "0", "-y", ["integral(u^2) <= 8"]), -4, {}),
    "mixed": (steered("u"), 1, control(U, "0", "-y", ["-1 <= u <= y"]), -np.e, {}),
    # u is -1 until y = a, where the adjoint 2a(2 + a) is the price 0.5.
    "kink": (steered("u"), 3, control({"u": [-1, 1]}, "y^2 + 0.5*abs(u)"), KINK, {}),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_objective_is_within_its_estimated_error_of_the_closed_form(name):
    model, end, analysis, expected, rest = KNOWN[name]
    result = optimum(model, end, analysis, **rest)
    assert result["warnings"] == []
    assert result["objective"] == pytest.approx(expected, rel=1e-6, abs=0)
    assert abs(result["objective"] - expected) <= result["accuracy"]["objective"] + 1e-9 * abs(expected)


@pytest.mark.parametrize("starts", [1, 2])
def test_an_objective_may_fall_to_0_or_by_many_orders(starts):
    tracking = optimum(steered("u", 0), 2, control(U, "(y - sin(t))^2 + (u - cos(t))^2", starts=starts))
    assert (tracking["objective"], tracking["warnings"]) == (pytest.approx(0, abs=1e-10), [])
    growing = optimum(steered("(1 - u)*y"), 20, control({"u": [0, 2]}, "y", starts=starts))
    assert growing["objective"] == pytest.approx(1 - np.exp(-20), rel=1e-6)


@pytest.mark.parametrize(
    "event", [{"at": 0.5}, {"at": 0.25, "after": 0.25}, {"when": "mod(t, 0.6) > 0.5", "once": True}]
)
def test_timed_events_work_as_sbml_has_them_too(event):
    model = steered("u", events=[event | {"scale": {"y": 2}}])
    for form in (model, {"sbml": to_sbml(model)})[: 1 + ("at" in event)]:
        assert optimum(form, 1, control(U, "u^2", "y^2"))["objective"] == pytest.approx(4 / 3.5, rel=1e-6)


def test_a_stiff_model():
    """The fast state follows the control, so the slow one is a regulator with y' = u - y."""
    model = {"equations": {"x": "1e8*(u - x)", "y": "x - y"}, "initial": {"x": 0, "y": 1}, "parameters": {"u": 0}}
    riccati = solve_ivp(lambda t, p: 1 - 2 * p - p**2, (0, 4), [0], rtol=1e-12, atol=1e-12).y[0, -1]
    assert optimum(model, 4, control(U, "y^2 + u^2"))["objective"] == pytest.approx(riccati, rel=1e-6)


def test_a_jump_in_the_equations_is_worth_putting_off():
    """Past y = 1 the growth halves. Until then u is linear in t, and after that it is (3 - t)/8."""

    def cost(reached):
        def rising(t, level):
            return level - t / 8

        level = 1 + reached / 16 - 1 / reached
        before = quad(lambda t: t * (1 - level) + t**2 / 16 + 4 * rising(t, level) ** 2, 0, reached)[0]
        left = 3 - reached
        return before + left + left**2 / 4 - left**3 / 48

    result = optimum(steered("1 - u - if(y > 1, 0.5, 0)", 0), 3, control({"u": [-1, 0.45]}, "y + 4*u^2"))
    assert result["objective"] == pytest.approx(minimize_scalar(cost, (1.1, 1.3)).fun, rel=1e-6)


def test_a_linear_cost_switches_on_time():
    result = optimum(steered("1 - y - u"), 5, control({"u": [0, 1]}, "y + 0.5*u"))
    (switch,) = result["switches"]
    assert abs(switch["time"] - (5 - np.log(2))) < min(switch["within"], 1e-5)
    assert result["tables"]["u"] == {"t": [0, switch["time"]], "values": [1, 0], "between": "constant"}


def test_a_singular_arc_has_both_its_junctions():
    """A fishery rests until the stock is 1/2, holds it there, and fishes it down over the last 2 units of time."""
    result = optimum(steered("y*(1 - y) - u*y", 0.2), 10, control({"u": [0, 1]}, "-u*y"))
    assert result["objective"] == pytest.approx(-(8 - np.log(4)) / 4 - np.log(2), rel=1e-6)
    assert [switch["time"] for switch in result["switches"]] == pytest.approx([np.log(4), 8], abs=1e-3)
    np.testing.assert_allclose(result["controls"]["u"][60:220], 0.5, atol=1e-3)


def test_an_outbreak_is_held_on_its_cap_until_herd_immunity():
    """With a cost on the effort alone, nothing is done until I is on the cap, and then u = 1 - 1/(R0 S)."""
    sir = {"S": "-(1 - u)*0.5*S*I", "I": "(1 - u)*0.5*S*I - 0.2*I"}
    model = {"equations": sir, "initial": {"S": 1, "I": 1e-6}, "parameters": {"u": 0}}
    reached = brentq(lambda S: 1 + 1e-6 - S + 0.4 * np.log(S) - 0.05, 0.4, 1)
    expected = (reached - 0.4 - 0.4 * np.log(reached / 0.4)) / (0.2 * 0.05)
    result = optimum(model, 200, control({"u": [0, 0.9]}, "u", "0", ["I <= 0.05"]))
    assert (result["objective"], result["warnings"]) == (pytest.approx(expected, rel=2e-6), [])
    assert result["series"]["I"].max() <= 0.05 * (1 + 1e-6)


def test_a_cap_is_kept_through_an_incubation_delay():
    """The value is that of single shooting in CasADi, to its five digits."""
    model = {
        "equations": {"S": "-onsets", "I": "onsets(t - 3) - 0.2*I"},
        "definitions": {"onsets": "0.7*(1 - u)*S*I/1e7"},
        "parameters": {"u": 0},
        "initial": {"S": 1e7, "I": 1},
        "history": {"I": 0},
    }
    result = optimum(model, 150, control({"u": [0, 0.8]}, "u^2", "0", ["I <= 3e5"]))
    assert (result["objective"], result["warnings"]) == (pytest.approx(25.792, abs=5e-4), [])


def test_a_price_is_the_slope_of_the_objective_by_the_bound():
    result = optimum(steered("u", 0), 2, control(U, "0", "-y", ["integral(u^2) <= 8", "y <= 100"]))
    budget, idle = result["constraints"]
    assert (budget["price"], budget["margin"]) == pytest.approx((0.25, 0), abs=1e-5)
    assert (idle["price"], idle["margin"], idle["time"]) == pytest.approx((0, 96, 2), abs=1e-4)


def test_a_cap_that_only_the_start_touches_has_no_price():
    assert optimum(steered("u"), 1, control(U, "y^2 + u^2", "0", ["y <= 1"]))["constraints"][0]["price"] < 1e-5


def test_an_equality_is_listed_once_with_its_price():
    (entry,) = optimum(steered("u", 0), 1, control(U, "u^2", "0", ["final(y) == 3"]))["constraints"]
    assert (entry["price"], entry["margin"]) == pytest.approx((6, 0), abs=1e-5)


@pytest.mark.parametrize(("limit", "words"), [("y <= 2", "by 0.5 at t = 3"), ("y >= 2", "by 1 at t = 0")])
def test_limits_that_cannot_be_met_are_named(limit, words):
    with pytest.raises(SolveFailed) as failed:
        optimum(steered("1 - u"), 3, control({"u": [0, 0.5]}, "u^2", "0", ["y <= 10", limit], starts=2))
    assert (failed.value.failure.code, failed.value.failure.variable) == ("infeasible", limit)
    assert f"{limit!r} {words}" in str(failed.value)
    assert "y <= 10" not in str(failed.value)


def test_controls_that_no_simulation_can_check_are_not_called_optimal():
    result = optimum(steered("y + u"), 60, control(U, "y^2 + u^2"))
    assert "not_converged" in warning_codes(result) or result["objective"] == pytest.approx(1 + 2**0.5, rel=1e-6)


def test_both_minima_of_sdtr_are_found_whatever_the_chunks():
    """The values are those of Radau collocation in CasADi."""
    result = solve("sdtr", parameters={"tau": 0}, analysis=SDTR | {"starts": 3}, edges=[0, 2, 3, 6])
    assert [one["objective"] for one in result["minima"]] == pytest.approx([1074.9056, 1545.514], rel=1e-6)
    assert (result["starts"][0]["minimum"], result["objective"]) == (1, result["minima"][0]["objective"])
    assert result["baseline_objective"] == pytest.approx(1612.9979, rel=1e-7)


def test_the_tables_give_the_same_course_when_they_are_posted_again():
    result = solve("sdtr", analysis=SDTR)
    again = solve("sdtr", tables=result["tables"])
    np.testing.assert_allclose(again["series"]["D"], result["series"]["D"], rtol=1e-7)
    assert result["objective"] == pytest.approx(2131.798698, rel=1e-6)


def test_pontryagins_conditions_hold_with_an_independent_adjoint():
    """x' = x (1 - x(t - a)) - u(t - b) x, with the cost x + u²/2. The lags have no common measure.

    The adjoint is p' = -1 - p (1 - x(t - a) - u(t - b)) + (p x)(t + a), and the best u is (p x)(t + b) within bounds.
    """
    a, b, end, high = 0.9, 0.5**0.5, 6, 0.8
    model = steered("y*(1 - y(t - a)) - v(t - b)*y", 0.6, definitions={"v": "u"}, parameters={"u": 0.1, "a": a, "b": b})
    result = optimum(model, end, control({"u": [0, high]}, "y + u^2/2", tolerance=1e-8))
    table = result["tables"]["u"]

    def u(t):
        return np.interp(t, table["t"], table["values"])

    def past(t):
        return 0.6 if t < 0 else x(t)[0]

    def forwards(t, y, delayed):
        return [y[0] * (1 - delayed[0][0] - u(t - b)), y[0] + u(t) ** 2 / 2]

    def backwards(s, p, later):
        t = end - s
        return [1 + p[0] * (1 - past(t - a) - u(t - b)) - later[0][0] * past(min(t + a, end))]

    x = method_of_steps(forwards, [0.6, 0], [a], end, lambda t: [0.6, 0], rtol=1e-11, atol=1e-11)
    p = method_of_steps(backwards, [0], [a], end, lambda s: [0], rtol=1e-9, atol=1e-9)
    best = np.clip([p(end - t - b)[0] * past(t + b) if t + b < end else 0 for t in result["t"]], 0, high)
    assert best.max() == high
    np.testing.assert_allclose(result["controls"]["u"], best, atol=1e-3)
    assert result["objective"] == pytest.approx(x(end)[1], rel=1e-7)
