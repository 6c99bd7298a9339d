import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagwave.mistakes import InvalidInput
from tests.scenarios import analysis_of, mistakes_in, scalar, solve

X = 0.7
VALUES = {
    "1 + 2*x - 3/x": 1 + 2 * X - 3 / X,
    "8/4/2 - 3 - x": -2 - X,
    "2^3^x": 2 ** (3**X),
    "-x^2": -(X**2),
    "x**-2 + 2^-x": X**-2 + 2**-X,
    "x^0 + x^1 + x^7 + x^100 + x^0.5 + x^(3/2)": 1 + X + X**7 + X**100 + X**0.5 + X**1.5,
    "(-x)^3 - -x + +x": -(X**3) + 2 * X,
    "1e2*x + .5 + 5. + 1E-1": 100 * X + 5.6,
    "exp(x) + log(x) + sqrt(x)": math.exp(X) + math.log(X) + math.sqrt(X),
    "sin(x) + 2*cos(x) + 3*tan(x) + 4*tanh(x)": math.sin(X) + 2 * math.cos(X) + 3 * math.tan(X) + 4 * math.tanh(X),
    "abs(-x) + 2*min(x, 3, 1) + 4*max(-1, x)": 7 * X,
    "gamma(x)*pi*π": math.gamma(X) * math.pi**2,
    "step(x) + 2*step(-x) + 4*step(x - x)": 5,
    "−x·3×2 – x⋅x ÷ 2": -6 * X - X * X / 2,
    "x² + x⁻¹ + 1e−1": X**2 + 1 / X + 0.1,
    "x\u00a0+\n\u200bx": 2 * X,
}


@pytest.mark.parametrize("text", VALUES)
@pytest.mark.parametrize("role", ["parameter", "state"])
def test_value(text, role):
    """NumPy evaluates what depends on parameters alone, and compiled code the rest."""
    model = scalar(text, 0, definitions={"value": text}, nonnegative=False)
    if role == "parameter":
        model["parameters"] = {"x": X}
    else:
        model["equations"]["x"], model["initial"]["x"] = 0, X
    series = solve(model, at=[1])["series"]
    assert [series["y"][0], series["value"][0]] == pytest.approx([VALUES[text]] * 2, rel=1e-14)


@pytest.mark.parametrize("name", ["lambda", "del", "E", "I", "N", "β1", "τ", "pi", "gamma", "exp", "_", "None"])
def test_any_identifier_is_a_name(name):
    assert solve(scalar(name, 0, parameters={name: 2}), at=[1])["series"]["y"] == [2]
    decay = {"equations": {name: f"-{name}(t - 1)"}, "initial": {name: 1}}
    assert solve(decay, at=[0.5])["series"][name] == pytest.approx([0.5])


def test_a_state_named_like_a_function_leaves_the_function_callable():
    model = {"equations": {"gamma": "gamma(4) + gamma(t - 5)"}, "initial": {"gamma": 1}}
    assert solve(model, at=[1])["series"]["gamma"] == pytest.approx([8])


def test_letters_that_look_alike_are_one_name():
    model = scalar("\u00b5 + β₁", 0, parameters={"\u03bc": 1, "β1": 2})
    assert solve(model, at=[1], parameters={"\u00b5": 5})["series"]["y"] == [7]


def test_an_unknown_name_is_shown_in_place():
    (mistake,) = mistakes_in(scalar("exp(-mu*tau)*bta1*y", parameters={"mu": 1, "tau": 1, "beta1": 1}))
    assert (mistake.pointer, mistake.column, mistake.suggestion) == ("/model/equations/y", 14, "beta1")
    assert mistake.detail == (
        "equations.y, column 14: unknown name 'bta1'. Did you mean 'beta1'?\n  exp(-mu*tau)*bta1*y\n               ^^^^"
    )


@pytest.mark.parametrize(
    ("text", "code", "column", "words"),
    [
        ("a y", "missing_operator", 3, "'*'"),
        ("2y", "missing_operator", 2, "'*'"),
        ("(a)(y)", "missing_operator", 4, "'*'"),
        ("a(1 - y)", "missing_operator", 1, "'*'"),
        ("y(1 - a)", "invalid_lag", 1, "'*'"),
        ("ay", "unknown_name", 1, "'a*y'"),
        ("arctan(y)", "unknown_name", 1, "'atan'"),
        ("gamma*y", "unknown_name", 1, "is a function"),
        ("1 + y(t + 1)", "invalid_lag", 5, "the lag is -1"),
        ("y(t - a/0)", "invalid_lag", 1, "the lag is inf"),
        ("y(1 - y)", "invalid_lag", 1, "t minus a lag"),
        ("exp(y, 2)", "invalid_call", 1, "one argument"),
        ("min(y)", "invalid_call", 1, "two or more"),
        ("a*(y + 1", "syntax", 3, "never closed"),
        ("y)", "syntax", 2, "found ')'"),
        ("y +", "syntax", 4, "found the end"),
        ("", "syntax", 1, "found the end"),
        ("0,5*y", "syntax", 2, "decimals with a point"),
        ("y > 1 ? 1 : 0", "syntax", 7, "if(condition, a, b)"),
        ("1e999", "syntax", 1, "too large"),
        ("__import__('os').getpid()", "syntax", 12, "unexpected character"),
        ("(" * 101 + "y" + ")" * 101, "too_large", 102, "nested too deeply"),
        ("-" * 5000 + "y", "too_large", 102, "nested too deeply"),
    ],
)
def test_mistake_in_an_expression(text, code, column, words):
    (mistake,) = mistakes_in(scalar(text, parameters={"a": 1}))
    assert (mistake.code, mistake.column) == (code, column)
    assert words in mistake.detail


def test_long_and_deep_expressions_within_the_limits_work():
    assert solve(scalar("+".join(["t"] * 2000), 0), at=[1])["series"]["y"] == pytest.approx([1000])
    assert solve(scalar("abs(" * 100 + "t" + ")" * 100, 0), at=[2])["series"]["y"] == pytest.approx([2])


@given(st.text("yta12.e+-*/^(), ²−") | st.text())
def test_any_text_is_a_model_or_a_located_mistake(text):
    mistakes = ()
    try:
        analysis_of({"model": scalar(text, parameters={"a": 1}), "time": {"end": 1}})
    except InvalidInput as refusal:
        mistakes = refusal.mistakes
    assert all(m.pointer == "/model/equations/y" and 1 <= m.column <= len(text) + 1 for m in mistakes)
