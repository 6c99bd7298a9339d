"""Functions and conditions: their values, their slopes, and that no step passes over their jumps."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from lagwave import SolveFailed
from tests.scenarios import mistakes_in, scalar, solve, sweep

SMOOTH = {
    "ln(x)": math.log,
    "pow(x, 2.5)": lambda x: x**2.5,
    "atan2(x, -2) + atan2(1, x)": lambda x: math.atan2(x, -2) + math.atan2(1, x),
    **{f"{name}(x)": getattr(math, name) for name in ("log10", "log2", "sinh", "cosh", "asin", "acos", "atan", "erf")},
    "if(x > 0.9, sqrt(x - 0.9), x^2)": lambda x: x**2,
    "mod(3*x, 1.1)": lambda x: 3 * x % 1.1,
}
ABRUPT = {
    "sign(x)": np.sign,
    "floor(x)": np.floor,
    "ceil(x)": np.ceil,
    "round(x)": lambda x: np.sign(x) * np.floor(abs(x) + 0.5),
    "mod(x, 2) + 10*mod(x, -2)": lambda x: x % 2 + 10 * (x % -2),
    "heaviside(x) + Heaviside(x - 1)": lambda x: 1.0 * (x >= 0) + (x >= 1),
    "(x < 1) + 2*(x <= 1) + 4*(x > 1) + 8*(x ≥ 1)": lambda x: (x < 1) + 2 * (x <= 1) + 4 * (x > 1) + 8 * (x >= 1),
    "(x == 1) + 2*(x != 0)": lambda x: (x == 1) + 2 * (x != 0),
    "-1 < x <= 2": lambda x: (x > -1) & (x <= 2),
    "x < -2 or x > 0 and not x > 2": lambda x: (x < -2) | ((x > 0) & (x <= 2)),
    "x && !(x > 1) || x + 1 == 3": lambda x: ((x != 0) & (x <= 1)) | (x == 2),
    "x > 0 and log(x) > 0": lambda x: x > 1,
    "ifelse(x, 1/x, 7)": lambda x: np.divide(1, x, out=np.full(len(x), 7.0), where=x != 0),
    "floor(log10(1000*(x != 9)))": lambda x: np.full(len(x), 3),
}


@pytest.mark.parametrize("text", ABRUPT)
def test_values_as_a_series_and_as_a_constant(text):
    x = np.arange(-12, 13) / 4
    varying = solve(scalar("0", definitions={"x": "t - 3", "f": text}), x + 3)["series"]["f"]
    fixed = solve(scalar("0", text, parameters={"x": 1}), [1], analysis=sweep({"x": list(x)}, ["y(1)"], extrema=False))
    assert list(varying) == list(fixed["metrics"]["y(1)"]) == pytest.approx(list(1.0 * ABRUPT[text](x)))


@pytest.mark.parametrize("text", SMOOTH)
def test_values_and_slopes_at_an_equilibrium(text):
    function = SMOOTH[text]
    model = {"equations": {"x": f"{function(0.5)!r} - ({text}) + 9*(0.5 - x)"}, "initial": {"x": 0.45}}
    assert solve(model, [50])["series"]["x"][0] == pytest.approx(0.5, rel=1e-9)
    found = solve(model, analysis={"kind": "stability"})["equilibria"]
    (root,) = (one["roots"][0] for one in found if one["state"]["x"] == pytest.approx(0.5))
    assert root["re"] == pytest.approx((function(0.5 - 1e-6) - function(0.5 + 1e-6)) / 2e-6 - 9, rel=1e-8)


FIFTY_YEARS = 50 * 365
CALENDAR = {
    "mod(t, 7) >= 5": 2 * (FIFTY_YEARS // 7),
    "mod(floor(t), 7) == 6": FIFTY_YEARS // 7,
    "100 <= mod(t, 365) < 100.001": 0.05,
    "abs(mod(t + 30, 365) - 200) < 0.01": 1,
    "t - 365*floor(t/365) > 364.5 and mod(t, 2) < 1": 12.5,
    "max(0, 0.01 - abs(mod(-t, 365) - 9))": 50e-4,
    "exp(-(mod(t, 365) - 100)^2/1e-4)": 0.5 * math.sqrt(math.pi),
    "mod(ceil(t), 365) == 1": 50,
    "sin(2*pi*t/365) > 0.99999": 50 * 365 * math.acos(0.99999) / math.pi,
    "mod(clock, 365) < 0.01": 0.5,
    "abs(clock - 700) < 0.01": 0.02,
    "max(0, 0.01 - abs(clock - 700))": 1e-4,
    "clock > 9000 and clock < 9000.01": 0.01,
    "mod(t^2/18250, 1825) > 1824.9": sum(
        np.sqrt(18250 * 1825 * np.arange(1, 11)) - np.sqrt(18250 * (1825 * np.arange(1, 11) - 0.1))
    ),
}


@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
@pytest.mark.parametrize("rate", CALENDAR)
def test_no_stretch_is_stepped_over_in_fifty_years(rate, method):
    """A sweep has no second solve to fall back on."""
    model = {"equations": {"y": f"a*({rate})", "clock": "1"}, "initial": {"y": 1, "clock": 0}, "parameters": {"a": 1}}
    result = solve(model, [FIFTY_YEARS], solver={"method": method}, analysis=sweep({"a": [1]}, ["final(y)"]))
    assert result["metrics"]["final(y)"][0] - 1 == pytest.approx(CALENDAR[rate], rel=1e-6)


@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
@pytest.mark.parametrize(
    "window", ["500 < y < 500.5", "abs(y - 500) < 0.25", "(y - 500)^2 < 1/16", "mod(y, 600) > 599.5"]
)
def test_nor_is_one_that_only_a_definition_has(window, method):
    analysis = sweep({"initial.y": [1]}, ["integral(inside)"])
    result = solve(scalar("1", definitions={"inside": window}), [1000], solver={"method": method}, analysis=analysis)
    assert result["metrics"]["integral(inside)"][0] == pytest.approx(0.5, rel=1e-8)


def test_a_weekend_costs_no_search_and_echoes_through_a_delay():
    model = {"equations": {"x": "mod(t, 7) >= 5", "y": "x(t - 1.5)"}, "initial": {"x": 0, "y": 0}}
    result = solve(model, [701.5], analysis=sweep({"initial.y": [0]}, ["final(y)"]))
    assert result["metrics"]["final(y)"][0] == pytest.approx(sum(14 * week + 2 for week in range(100)), rel=1e-12)
    assert result["solver"]["steps"] < 1500


def test_a_caputo_model_has_its_weekends():
    model = scalar("mod(t, 7) >= 5", 0, derivative={"kind": "caputo", "order": 0.7})
    expected = sum((15 - begin) ** 0.7 - (13 - begin) ** 0.7 for begin in (5, 12)) / math.gamma(1.7)
    assert solve(model, [15])["series"]["y"][0] == pytest.approx(expected, rel=1e-6)


def test_a_state_in_floor():
    expected = quad(lambda y: 1 / math.floor(y), 1, 6.5, points=range(2, 7))[0]
    assert solve(scalar("floor(y)"), [expected])["series"]["y"][0] == pytest.approx(6.5, rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "code"), [("if(y > 0.5, -1, 1)", "chatter"), ("if(log(-y) > 0, 1, 0)", "not_a_number")]
)
def test_a_condition_that_pulls_from_both_sides_or_has_no_value_fails(rate, code):
    with pytest.raises(SolveFailed) as failed:
        solve(scalar(rate), [2])
    assert failed.value.failure.code == code


@pytest.mark.parametrize(
    ("text", "suggestion"),
    [
        *((f"{name}(y)", None) for name in ("log1p", "expm1", "sinc", "asinh", "erfc", "lgamma", "sqr", "cot", "mean")),
        *((f"{name}(t)", None) for name in ("sinc", "sec", "exp2", "sigmoid", "tanhh")),
        ("fmod(y, 2)", None),
        ("arcsin(y)", "asin"),
        ("Exp(y)", "exp"),
        ("sqtr(y)", "sqrt"),
        ("ceiling(y)", "ceil"),
        ("incidense(t - 1)", "incidence"),
    ],
)
def test_a_hint_never_means_something_else(text, suggestion):
    model = scalar(text, parameters=dict.fromkeys("sincex", 1), definitions={"incidence": "y", "inc": "y"})
    assert mistakes_in(model)[0].suggestion == suggestion


def test_a_models_own_names_win_over_the_new_words():
    words = ("if", "and", "or", "not", "floor", "mod", "ln", "sum")
    model = scalar(
        "not - and*or + if + sign(t - 1) + round(t/2) + floor*mod*ln*sum",
        parameters=dict(zip(words, range(1, 9), strict=True)),
        definitions={"sign": "t", "round": "t"},
    )
    assert solve(model, [2])["series"]["y"][0] == pytest.approx(1 + 2 * (4 - 6 + 1 + 1680) + 0 + 1)
    states = {"equations": dict.fromkeys(words, "1"), "initial": dict.fromkeys(words, 0)}
    metrics = [metric for word in words for metric in (f"peak({word})", f"{word}(2)")]
    found = solve(states, [2], analysis=sweep({"initial.not": [0]}, metrics))["metrics"]
    assert np.ravel(list(found.values())) == pytest.approx(2)
    assert "hides the function" in mistakes_in(scalar("floor(1 - y)", parameters={"floor": 1}))[0].detail


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("if(y > 1, 2)", "three arguments"),
        ("log(y, 10)", "log(x)/log(base)"),
        ("!y > 1", "how far '!' reaches"),
        ("1 if y > 1 else 0", "A condition looks like if("),
        ("t % 7", "mod(a, b)"),
        ("if(y = 1, 1, 0)", "write =="),
    ],
)
def test_mistakes(text, words):
    assert words in mistakes_in(scalar(text))[0].detail


@pytest.mark.parametrize("level", ["1 or 2 and y < 1 + 2*-(", "1 + 2*exp(", "not (", "if(y > 1, 0, "])
def test_deep_nesting_is_refused_and_never_overflows_the_stack(level):
    assert mistakes_in(scalar(level * 200 + "y" + ")" * 200))[0].code == "too_large"
